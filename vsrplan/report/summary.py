"""The answer of each command in a sentence."""

from vsrplan.report.blocks import Data, plural, text

_BY_STATE = ("loadability", "dispatch", "allocate", "operate", "operator")


def is_answer(r: Data) -> bool:
    if "status" not in r:
        return bool(r.get("converged", True) and r.get("passed", True))
    found = any(
        r.get(key) is not None
        for key in ("loadability", "cost", "loss_mw", "objective", "total_cost")
    )
    holds = r.get("ac_secure", True)
    return found and holds and r["status"] not in ("infeasible", "unbounded", "failed")


def headline(r: Data) -> str:
    if "status" in r and not is_answer(r):
        failing = [s for s in r.get("states", []) if s.get("status") == r["status"]]
        if r["command"] == "allocate" and r.get("message"):
            failing = []  # the message names the states that matter
        where = f" in state {text([s['name'] for s in failing])}" if failing else ""
        cause = r.get("message") or (failing[0].get("message", "") if failing else "")
        return f"No answer: {r['status'].replace('_', ' ')}{where}. {cause}".strip()
    return " ".join([*_unserved(r), _SENTENCES[r["command"]](r), *_omissions(r)])


def _states(r: Data) -> list[Data]:
    """Of an optimum by state that has an answer; the Operator's result is its one state."""
    if r["command"] not in _BY_STATE or not is_answer(r):
        return []
    return r.get("states") or [r | {"name": r["state"]}]


def _unserved(r: Data) -> list[str]:
    """What the answer does not serve, which must be read before it."""
    states = _states(r)
    sentences = []
    if states and r.get("infeasible_states"):
        why = "no candidates can save" if r.get("hopeless_states") else "no settings can save"
        names = text(r["infeasible_states"])
        sentences.append(f"INFEASIBLE AND LEFT OUT: {why} state {names}.")
    if light := [
        s["name"] for s in states if s.get("serves_own_load") is False and s["loadability"] > 1
    ]:
        sentences.append(f"THE LOAD AS IT STANDS CANNOT BE SERVED in state {text(light)}.")
    return sentences


def _omissions(r: Data) -> list[str]:
    states = _states(r)
    sentences = []
    if cut := [s for s in states if s.get("load_cut_off_mw") and s["status"] != "infeasible"]:
        most = max(s["load_cut_off_mw"] for s in cut)
        names = text([s["name"] for s in cut])
        sentences.append(
            f"LOAD IS CUT OFF, and not counted: up to {most:,.1f} MW in state {names}."
        )
    screening = r.get("screening", {}) if states else {}
    studied = [s["outage"] for s in states]
    if dropped := [row for row in screening.get("infeasible", []) if [row] not in studied]:
        sentences.append(f"Infeasible with no devices and not studied: outage {text(dropped)}.")
    if unset := [
        s["name"] for s in states if s["status"] == "time_limit" and "dispatch_mw" not in s
    ]:
        sentences.append(f"The settings were not worked out in state {text(unset)}.")
    return sentences


def ac_verdict(r: Data, validation: Data | None, unchecked: str) -> tuple[str, str]:
    """good, bad or open; and a sentence."""
    tone, words = _ac_verdict(r, validation, unchecked)
    if _unserved(r):
        tone = "bad"
    elif _omissions(r) and tone == "good":
        tone = "open"
    return tone, " ".join([*_unserved(r), words, *_omissions(r)])


def _ac_verdict(r: Data, validation: Data | None, unchecked: str) -> tuple[str, str]:
    if validation := validation or (r if r["command"] == "validate" else None):
        failing = [state["name"] for state in validation["states"] if state["verdict"] == "fails"]
        tone = "good" if validation["passed"] else "bad" if failing else "open"
        words = (
            _validate(validation)
            if validation is not r
            else "Every state holds in AC." * validation["passed"]
        )
        return tone, (
            words
            + f" It fails in: {'; '.join(failing[:5])}{' ...' * (len(failing) > 5)}" * bool(failing)
        ).strip() or "Some states are undetermined."
    if r["command"] == "info":
        return (
            "open",
            f"Nothing was solved. The check of the data found {plural(len(r['problems']), 'problem')}.",
        )
    if not is_answer(r):
        return "bad", "There is no answer that holds."
    if r["model"] == "dc":
        return (
            "open",
            f"NOT CHECKED IN AC: {unchecked}. The DC model leaves out voltages, reactive power and losses.",
        )
    if r["command"] == "powerflow":
        broken = sum(len(state["violations"]) for state in r["states"])
        return (
            "bad" if broken else "good",
            f"In AC, {plural(broken, 'limit')} broken in {plural(len(r['states']), 'state')}.",
        )
    if r.get("infeasible_states"):
        return "bad", f"In AC no operating point was found in: {text(r['infeasible_states'])}"
    if short := [
        state.get("name", r.get("state"))
        for state in r.get("states", [r])
        if (state.get("loadability") or 1) < 1
    ]:
        return "bad", f"Solved in AC, but the study's own load cannot be carried in: {text(short)}"
    return (
        "good",
        "Solved with the full AC equations; every reported operating point is within all limits.",
    )


def quality(r: Data) -> str:
    gap = (
        f", gap {r['gap']:.3%}"
        if (r.get("gap") or 0) > (1e-4 if r["status"] == "optimal" else 0)
        else ""
    )
    return f"({r['model'].upper()}, {r['status'].replace('_', ' ')}{gap})"


def _info(r: Data) -> str:
    counts = [
        plural(r[key], noun)
        for key, noun in (("buses", "bus"), ("generators", "generator"), ("branches", "branch"))
    ]
    return f"{', '.join(counts)} and {r['load_mw']:,.1f} MW of load."


def _powerflow(r: Data) -> str:
    if not r["converged"]:
        names = [state["name"] for state in r["states"] if not state["converged"]]
        return f"The power flow did not converge in state {text(names)}."
    if r["model"] == "dc":
        return f"Solved in DC, with {plural(len(r['violations']), 'limit')} broken."
    return f"Converged: {r['loss_mw']:,.3f} MW of losses, voltages from {r['vmin_pu']:.4f} to {r['vmax_pu']:.4f} pu."


def _compared(r: Data, key: str, style: str, unit: str) -> str:
    value = f"{text(r[key], style)}{unit}"
    if "dispatch_mw" not in r and r.get("sites"):
        return f"{value} with devices on branch rows {text(r['sites'])}"
    if not r["devices"]:
        return f"{value} with no device in use"
    without = _other(r, f"baseline_{key}", style, unit)
    if f"installed_{key}" not in r:
        return f"{value} with {plural(len(r['devices']), 'device')}, against {without} without"
    new = plural(sum(d["branch"] not in r["installed"] for d in r["devices"]), "new device")
    old = _other(r, f"installed_{key}", style, unit)
    return (
        f"{value} with {new}, against {old} with the installed ones alone and {without} with none"
    )


def _other(r: Data, key: str, style: str, unit: str) -> str:
    """A value to compare the answer with."""
    if r.get(key) is not None:
        return f"{text(r[key], style)}{unit}"
    return "an unknown value" if r["status"] == "time_limit" else "no solution"


def _loadability(r: Data) -> str:
    where = f" in the worst state, {r['state']}" if len(r["states"]) > 1 else ""
    return f"Loadability is {_compared(r, 'loadability', '.4f', '')}{where} {quality(r)}."


def _dispatch(r: Data) -> str:
    if "baseline_loss_mw" in r:
        return f"The least loss is {_compared(r, 'loss_mw', ',.3f', ' MW')} {quality(r)}."
    return f"The dispatch costs {_compared(r, 'cost', ',.2f', ' $/h')} {quality(r)}."


def _weighted(r: Data) -> str:
    """The objective of allocate and operate."""
    kind = r["objective_kind"]
    name = {"mean": "mean loadability", "worst": "worst loadability", "cost": "mean cost"}[kind]
    style, unit = (",.2f", " $/h") if kind == "cost" else (".4f", "")
    counted = len(r["states"]) - len(r["infeasible_states"])
    without = f"{_other(r, 'baseline_objective', style, unit)} with no devices"
    if "installed_objective" in r:
        old = _other(r, "installed_objective", style, unit)
        without = f"{old} with the installed devices alone and {without}"
    words = f"a {name} of {text(r['objective'], style)}{unit} over {plural(counted, 'state')}, "
    return f"{words}against {without} {quality(r)}."


def _allocate(r: Data) -> str:
    sites = (
        f"New devices on branch rows {text(r['sites'])} give"
        if r["sites"]
        else "No new device is chosen, which gives"
    )
    return f"{sites} {_weighted(r)}"


def _operate(r: Data) -> str:
    return f"The best settings give {_weighted(r)}"


def _operator(r: Data) -> str:
    value = (
        f"loadability {r['loadability']:.4f}"
        if "loadability" in r
        else f"cost {r['cost']:,.2f} $/h"
    )
    return (
        f"State {r['state']}: {value} with {plural(len(r['devices']), 'device')} on {quality(r)}."
    )


def _expand(r: Data) -> str:
    parts = [plural(len(r["lines"]), "circuit"), plural(len(r["sites"]), "device")]
    parts += (
        [plural(sum(bank["steps"] for bank in r["banks"]), "shunt step")] if r.get("banks") else []
    )
    words = f"Build {', '.join(parts[:-1])} and {parts[-1]}, "
    words += f"at a total cost of {r['total_cost']:,.3f} {r['cost_unit']} {quality(r)}."
    if r.get("ac_secure"):
        words += f" It holds in AC, for {r['extra_investment']:,.3f} {r['cost_unit']} of equipment above the DC plan."
    if r["heuristic"]:
        words += " The method is heuristic."
    if r["shed_mw"]:
        words += f" LOAD IS SHED: up to {r['shed_mw']:,.2f} MW."
    return words


def _validate(r: Data) -> str:
    words = {"holds": "as planned", "holds_with_adjustment": "with adjustment", "fails": "failing"}
    counts = ", ".join(
        f"{n} {words.get(verdict, verdict)}" for verdict, n in r["verdicts"].items() if n
    )
    outcome = (
        "holds" if r["passed"] else "FAILS" if r["verdicts"]["fails"] else "is NOT SHOWN to hold"
    )
    sentence = f"The plan {outcome} in AC. Of {plural(len(r['states']), 'state')}: {counts}."
    if r.get("redispatch_mw"):
        sentence += f" Up to {r['redispatch_mw']:,.1f} MW is redispatched in a state."
    if r.get("planned_shed_mw"):
        sentence += f" The plan itself sheds up to {r['planned_shed_mw']:,.1f} MW of load."
    return sentence


def _invest(r: Data) -> str:
    unit, total = f"{r['cost_unit']} a year", f"{r['total_cost']:,.4f}"
    if not r["sites"]:
        return (
            f"No new device was found to pay for itself; the cost is {total} {unit} {quality(r)}."
        )
    gain = (
        "make the grid operable"
        if r["saving"] is None
        else f"save {r['saving']:,.4f} {unit} after their own cost"
    )
    return f"Devices on branch rows {text(r['sites'])} {gain}; the total is {total} {unit} {quality(r)}."


def _written(r: Data) -> str:
    return f"Wrote {text(r['files'])}"


_SENTENCES = {
    "report": _written,
    "init": _written,
    "invest": _invest,
    "validate": _validate,
    "expand": _expand,
    "allocate": _allocate,
    "operate": _operate,
    "operator": _operator,
    "info": _info,
    "powerflow": _powerflow,
    "loadability": _loadability,
    "dispatch": _dispatch,
}
