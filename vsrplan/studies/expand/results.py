"""An expansion plan as a result, and as MATPOWER cases."""

from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from vsrplan.errors import listing
from vsrplan.grid.plan import Plan
from vsrplan.io.case import write_case
from vsrplan.io.plans import plan_record
from vsrplan.methods.planned import as_case, planned_circuit
from vsrplan.problem.conditions import conditions
from vsrplan.problem.problem import Problem
from vsrplan.run.context import Context
from vsrplan.solve.program import relative_gap
from vsrplan.studies.expand.ac import Round
from vsrplan.studies.expand.dc import METHODS
from vsrplan.studies.expand.methods import Found
from vsrplan.studies.expand.problem import Expansion

_ENDED = {
    "rounds": "the limit on rounds was reached",
    "time_limit": "the time limit was reached",
    "no_candidate": "no choice of the candidates was found that mends it",
}
_NO_PLAN = {
    "infeasible": "No permitted choice of the candidates serves every state; shed_cost shows what is lacking.",
    "time_limit": "No secure plan was found in time.",
}


def plan_result(
    problem: Problem, context: Context, expansion: Expansion, found: Found
) -> dict[str, Any]:
    options, best = problem.options, found.best
    method = problem.choice("method", *METHODS)
    result: dict[str, Any] = {
        "model": "dc",
        "status": found.status,
        "method": method,
        "heuristic": method == "zhang",
        "network_model": expansion.law,
        "cost_unit": options.cost_unit,
        "outage_states_in_model": found.outage_states,
        "history": [{"objective": total, "bound": bound} for total, bound in found.history],
    }
    if best is None:
        nothing = dict.fromkeys(("total_cost", "line_cost", "gap", "plan"))
        message = _NO_PLAN.get(found.status, "No secure plan was found, though there may be one.")
        return (
            result
            | nothing
            | {"bound": found.bound, "lines": [], "sites": [], "states": [], "message": message}
        )
    if expansion.law != "disjunctive":
        context.warn(
            f"the {expansion.law} model relaxes the voltage law: the plan may fail a DC power flow"
        )
    shedding = [state for state in best.states if state["shed_mw"] > 1e-4]
    worst = max((state["shed_mw"] for state in shedding), default=0.0)
    if shedding:
        context.warn(
            f"LOAD IS SHED, up to {worst:.6g} MW, in state {listing((s['name'] for s in shedding), 4)}"
        )
    record = plan_record(best.plan, problem.network)
    for line, candidate in zip(record["lines"], np.flatnonzero(best.line_stage), strict=True):
        line["candidate"] = candidate + 1
    new = [site for site in record["sites"] if site["stage"]]
    proven = np.isfinite(found.bound)
    return (
        result
        | best.costs
        | best.tables
        | {
            "total_cost": best.total,
            "bound": min(found.bound, best.total),
            "gap": relative_gap(best.total, found.bound) if proven else None,
            "lines": record["lines"],
            "sites": [site["branch"] for site in new],
            "new_devices": new,
            "shed_mw": worst,
            "states": sorted(best.states, key=lambda state: state["stage"]),
            "plan": record,
        }
    )


def ac_result(
    problem: Problem,
    context: Context,
    expansion: Expansion,
    dc: Found,
    best: Round,
    ended: str,
    rounds: list[dict[str, Any]],
) -> dict[str, Any]:
    """The DC plan's bound proves nothing about AC, so there is none."""
    assert dc.best is not None
    secure, investments = not best.failing, ("line_cost", "device_cost", "bank_cost")
    unfinished = ended == "time_limit"
    status = "feasible" if secure else "time_limit" if unfinished else "failed"
    result = plan_result(problem, context, expansion, Found(status, best.checked))
    verdict = "is NOT SHOWN to hold" if unfinished else "still fails"
    failing = listing((task.state.name for task in best.failing), 4)
    ours, theirs = (
        sum(plan.costs.get(key, 0.0) for key in investments) for plan in (best.checked, dc.best)
    )
    return result | {
        "model": "ac",
        "heuristic": True,
        "ac_secure": secure,
        "ended": ended,
        "message": ""
        if secure
        else f"The best plan {verdict} in AC in state {failing}: {_ENDED[ended]}.",
        "banks": result["plan"]["banks"],
        "rounds": rounds,
        "dc_plan": dc.best.costs
        | {"total_cost": dc.best.total, "status": dc.status, "lines": _named(dc.best.plan)},
        "extra_cost": best.checked.total - dc.best.total,
        "extra_investment": ours - theirs,
    }


def _named(plan: Plan) -> list[dict[str, int]]:
    return [
        {"from_bus": line.from_bus, "to_bus": line.to_bus, "stage": line.stage}
        for line in plan.lines
    ]


def comparison(found: Found, without: Found) -> dict[str, Any]:
    """What the same study builds with no new devices, and the lines that the devices avoid."""
    other: dict[str, Any] = {"status": without.status, "bound": without.bound, "total_cost": None}
    if without.best is None or found.best is None:
        return {"without_devices": other}

    def corridors(plan: Plan) -> Counter[tuple[int, int]]:
        return Counter((line.from_bus, line.to_bus) for line in plan.lines)

    def listed(counted: Counter[tuple[int, int]]) -> list[dict[str, int]]:
        return [
            {"from_bus": f, "to_bus": t, "circuits": count} for (f, t), count in counted.items()
        ]

    ours, theirs = corridors(found.best.plan), corridors(without.best.plan)
    lines = _named(without.best.plan)
    return {
        "without_devices": other
        | without.best.costs
        | {"total_cost": without.best.total, "lines": lines},
        "saving": without.best.total - found.best.total,
        "avoided_lines": listed(theirs - ours),
        "extra_lines": listed(ours - theirs),
    }


def save_cases(
    problem: Problem, context: Context, plan: Plan, states: list[dict[str, Any]], path: Path
) -> list[str]:
    """Each stage's grid, at the load, dispatch and settings of its most loaded base state."""
    bases, by_name, paths = (conditions(problem), {state["name"]: state for state in states}, [])
    for stage in sorted({state.stage for state in bases}):
        peak = max(
            (state for state in bases if state.stage == stage), key=lambda state: state.load_scale
        )
        circuit, setting = planned_circuit(problem, context, plan, peak, by_name[peak.name])
        paths.append(path.with_stem(f"{path.stem}_stage{stage}") if stage else path)
        write_case(as_case(circuit, setting), paths[-1])
    return [str(path) for path in paths]
