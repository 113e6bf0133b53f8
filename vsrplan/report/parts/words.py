"""Sentences and banners that several views share."""

from collections.abc import Sequence

from vsrplan.records.common import Model, OptimumRecord, Status
from vsrplan.report.blocks import Row, number, plural, text
from vsrplan.report.names import Names
from vsrplan.report.view import Banner

CLOSED_GAP = 1e-4  # the solvers' own tolerance: an optimal answer's gap up to this is no news
LEAST_SHED_MW = 1e-6  # less is the solver's rounding
BOUND = (
    "Proven bound: no choice among the candidates does better. Gap: how far the answer is from it."
)
LOADABILITY = "Loadability: the greatest load that can be served, as a multiple of the present one."
NO_ANSWER = Banner("bad", "There is no answer that holds.")


def answers(status: Status, value: float | None) -> bool:
    return value is not None and status not in ("infeasible", "unbounded", "failed")


def no_answer(
    names: Names, status: Status, message: str | None, states: Sequence[Row] = ()
) -> list[str]:
    """Names those of `states` that ended as the whole study did."""
    failing = [state for state in states if state.get("status") == status]
    where = ""
    cause = message or ""
    if failing:
        where = f" in state {names.states(str(state['name']) for state in failing)}"
        cause = cause or str(failing[0].get("message", ""))
    first = f"No answer: {status.replace('_', ' ')}{where}."
    return [first, names.within(cause)] if cause else [first]


def devices_on(names: Names, rows: Sequence[int], adjective: str = "") -> str:
    """Such as "a new device on A - B (row 4)"."""
    noun = f"{adjective} device".strip()
    counted = f"a {noun}" if len(rows) == 1 else plural(len(rows), noun)
    return f"{counted} on {names.branches(rows)}"


def new_devices_give(names: Names, rows: Sequence[int]) -> str:
    if not rows:
        return "No new device is chosen, which gives"
    return f"{capital(devices_on(names, rows, 'new'))} {'gives' if len(rows) == 1 else 'give'}"


def capital(words: str) -> str:
    """Unlike `capitalize`, it leaves the names inside alone."""
    return words[:1].upper() + words[1:]


def in_states(states: Sequence[Row]) -> str:
    """The end of a question about these states."""
    lost = any(state["outage"] or state["generator_outage"] for state in states)
    return ", with the grid intact and after each outage" if lost else ""


def quality(model: Model, status: Status, gap: float | None) -> str:
    words = f"{model.upper()}, {status.replace('_', ' ')}"
    if (gap or 0) > (CLOSED_GAP if status == "optimal" else 0):
        words += f", gap {gap:.3%}"
    return f"({words})"


def reference(value: float | None, status: Status, style: str, unit: str) -> str:
    """A value to compare the answer with."""
    if value is not None:
        return f"{text(value, style)}{unit}"
    return "an unknown value" if status == "time_limit" else "no solution"


def own_load_unserved(names: Names, states: Sequence[tuple[str, OptimumRecord]]) -> list[str]:
    """A grid may carry a greater load, and yet not the one it has."""
    short = names.states(
        name
        for name, state in states
        if state.get("serves_own_load") is False and (state.get("loadability") or 0) > 1
    )
    return [f"THE LOAD AS IT STANDS CANNOT BE SERVED in state {short}."] if short else []


def load_cut_off(names: Names, states: Sequence[Row]) -> list[str]:
    cut = {
        str(state["name"]): mw
        for state in states
        if (mw := number(state, "load_cut_off_mw")) and state.get("status") != "infeasible"
    }
    if not cut:
        return []
    most = max(cut.values())
    return [f"LOAD IS CUT OFF, and not counted: up to {most:,.1f} MW in state {names.states(cut)}."]


def load_shed(names: Names, states: Sequence[Row], when: str = "") -> list[str]:
    shed = {str(s["name"]): mw for s in states if (mw := number(s, "shed_mw") or 0) > LEAST_SHED_MW}
    if not shed:
        return []
    worst = sorted(shed, key=lambda name: -shed[name])
    return [f"LOAD IS SHED: up to {shed[worst[0]]:,.2f} MW{when} in state {names.states(worst)}."]


def settings_unknown(names: Names, states: Sequence[tuple[str, OptimumRecord]]) -> list[str]:
    unknown = names.states(
        name
        for name, state in states
        if state["status"] in ("time_limit", "failed") and "dispatch_mw" not in state
    )
    return [f"The settings were not worked out in state {unknown}."] if unknown else []


def unchecked_banner(why: str) -> Banner:
    return Banner(
        "open",
        f"NOT CHECKED IN AC: {why}. The DC model leaves out voltages, reactive power and losses.",
    )


def solved_banner(
    names: Names, model: Model, unchecked: str, states: Sequence[tuple[str, OptimumRecord]] = ()
) -> Banner:
    """Of an optimum that has an answer."""
    if model == "dc":
        return unchecked_banner(unchecked)
    short = [name for name, state in states if (state.get("loadability") or 1) < 1]
    if short:
        return Banner(
            "bad",
            f"Solved in AC, but the study's own load cannot be carried in: {names.states(short)}",
        )
    return Banner(
        "good",
        "Solved with the full AC equations; every reported operating point is within all limits.",
    )
