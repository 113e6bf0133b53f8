"""Sentences and banners that several views share."""

from collections.abc import Sequence

from vsrplan.records.common import Model, OptimumRecord, PlannedState, Status
from vsrplan.records.secure import SecureState
from vsrplan.report.blocks import Row, text
from vsrplan.report.view import Banner

CLOSED_GAP = 1e-4  # the solvers' own tolerance: an optimal answer's gap up to this is no news
NO_ANSWER = Banner("bad", "There is no answer that holds.")


def answers(status: Status, value: float | None) -> bool:
    return value is not None and status not in ("infeasible", "unbounded", "failed")


def no_answer(status: Status, message: str | None, states: Sequence[Row] = ()) -> str:
    """Names those of `states` that ended as the whole study did."""
    failing = [state for state in states if state.get("status") == status]
    where = ""
    cause: object = message or ""
    if failing:
        where = f" in state {text([state['name'] for state in failing])}"
        cause = cause or failing[0].get("message", "")
    return f"No answer: {status.replace('_', ' ')}{where}. {cause}".strip()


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


def own_load_unserved(states: Sequence[tuple[str, OptimumRecord]]) -> list[str]:
    """A grid may carry a greater load, and yet not the one it has."""
    names = [
        name
        for name, state in states
        if state.get("serves_own_load") is False and (state.get("loadability") or 0) > 1
    ]
    return [f"THE LOAD AS IT STANDS CANNOT BE SERVED in state {text(names)}."] if names else []


def load_cut_off(
    states: Sequence[tuple[str, OptimumRecord | SecureState | PlannedState]],
) -> list[str]:
    cut = [
        (name, state["load_cut_off_mw"])
        for name, state in states
        if state["load_cut_off_mw"] and state["status"] != "infeasible"
    ]
    if not cut:
        return []
    most = max(mw for _, mw in cut)
    names = text([name for name, _ in cut])
    return [f"LOAD IS CUT OFF, and not counted: up to {most:,.1f} MW in state {names}."]


def settings_unknown(states: Sequence[tuple[str, OptimumRecord]]) -> list[str]:
    names = [
        name
        for name, state in states
        if state["status"] == "time_limit" and "dispatch_mw" not in state
    ]
    return [f"The settings were not worked out in state {text(names)}."] if names else []


def unchecked_banner(why: str) -> Banner:
    return Banner(
        "open",
        f"NOT CHECKED IN AC: {why}. The DC model leaves out voltages, reactive power and losses.",
    )


def solved_banner(
    model: Model, unchecked: str, states: Sequence[tuple[str, OptimumRecord]] = ()
) -> Banner:
    """Of an optimum that has an answer."""
    if model == "dc":
        return unchecked_banner(unchecked)
    short = [name for name, state in states if (state.get("loadability") or 1) < 1]
    if short:
        return Banner(
            "bad", f"Solved in AC, but the study's own load cannot be carried in: {text(short)}"
        )
    return Banner(
        "good",
        "Solved with the full AC equations; every reported operating point is within all limits.",
    )
