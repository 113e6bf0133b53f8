"""An expansion plan as a result."""

from collections import Counter
from typing import cast

import numpy as np

from vsrplan.errors import listing
from vsrplan.grid.plan import Plan
from vsrplan.problem.economics import warn_beyond_curve
from vsrplan.problem.plans import plan_record
from vsrplan.problem.problem import Problem
from vsrplan.records.common import PlannedState, SiteRecord
from vsrplan.records.expand import (
    AcPlannedState,
    CorridorRecord,
    ExpandRecord,
    NewSite,
    OtherPlan,
    StagedLine,
)
from vsrplan.run.context import Context
from vsrplan.solve.program import relative_gap
from vsrplan.studies.expand.ac import AcOutcome
from vsrplan.studies.expand.ac_check import AcPlan
from vsrplan.studies.expand.dc import METHODS
from vsrplan.studies.expand.methods import DcOutcome
from vsrplan.studies.expand.problem import Expansion
from vsrplan.studies.expand.security import NO_SHED_MW, CheckedPlan

STATES_NAMED = 4  # in one message
_ENDED = {
    "rounds": "the limit on rounds was reached",
    "time_limit": "the time limit was reached",
    "no_candidate": "no choice of the candidates was found that mends it",
}
_NO_PLAN = {
    "infeasible": "No permitted choice of the candidates serves every state; "
    "shed_cost shows what is lacking.",
    "time_limit": "No secure plan was found in time.",
}


def dc_record(
    problem: Problem, context: Context, expansion: Expansion, dc: DcOutcome
) -> ExpandRecord:
    record = _without_plan(problem, expansion, dc)
    if dc.best is None:
        record["message"] = _NO_PLAN.get(
            dc.status, "No secure plan was found, though there may be one."
        )
        return record
    if expansion.law != "disjunctive":
        context.warn(
            f"the {expansion.law} model relaxes the voltage law: the plan may fail a DC power flow"
        )
    return _with_plan(problem, context, record, dc.best, dc.bound)


def ac_record(
    problem: Problem, context: Context, expansion: Expansion, dc: DcOutcome, ac: AcOutcome
) -> ExpandRecord:
    """The DC plan's bound proves nothing about AC, so there is none."""
    assert dc.best is not None
    best = ac.best
    outcome = DcOutcome("feasible")
    message = ""
    if best.failing:
        unfinished = ac.ended == "time_limit"
        outcome = DcOutcome("time_limit" if unfinished else "failed")
        verdict = "is NOT SHOWN to hold" if unfinished else "still fails"
        failing = listing((case.state.name for case in best.failing), STATES_NAMED)
        message = f"The best plan {verdict} in AC in state {failing}: {_ENDED[ac.ended]}."
    record = _with_plan(problem, context, _without_plan(problem, expansion, outcome), best, -np.inf)
    assert record["plan"] is not None
    return {
        **record,
        "model": "ac",
        "heuristic": True,
        "ac_secure": not best.failing,
        "ended": ac.ended,
        "message": message,
        "banks": record["plan"]["banks"],
        "rounds": [
            {"round": number, "total_cost": plan.total, "failing_states": len(plan.failing)}
            for number, plan in enumerate(ac.rounds, 1)
        ],
        "dc_plan": _costed({"status": dc.status, "total_cost": None}, dc.best),
        "extra_cost": best.total - dc.best.total,
        "extra_investment": best.costs.investment - dc.best.costs.investment,
    }


def with_comparison(record: ExpandRecord, dc: DcOutcome, lines_only: DcOutcome) -> ExpandRecord:
    """What the same study builds with no new devices, and the lines that the devices avoid."""
    other: OtherPlan = {"status": lines_only.status, "bound": lines_only.bound, "total_cost": None}
    if lines_only.best is None or dc.best is None:
        return {**record, "without_devices": other}
    ours = dc.best
    theirs = lines_only.best
    return {
        **record,
        "without_devices": _costed(other, theirs),
        "saving": theirs.total - ours.total,
        "avoided_lines": _circuits_beyond(theirs.plan, ours.plan),
        "extra_lines": _circuits_beyond(ours.plan, theirs.plan),
    }


def _without_plan(problem: Problem, expansion: Expansion, dc: DcOutcome) -> ExpandRecord:
    method = problem.choice("method", *METHODS)
    return {
        "model": "dc",
        "status": dc.status,
        "method": method,
        "heuristic": method == "zhang",
        "network_model": expansion.law,
        "cost_unit": problem.options.cost_unit,
        "outage_states_in_model": dc.outage_states,
        "history": [{"objective": total, "bound": bound} for total, bound in dc.history],
        "total_cost": None,
        "line_cost": None,
        "gap": None,
        "plan": None,
        "bound": dc.bound,
        "lines": [],
        "sites": [],
        "states": [],
    }


def _with_plan(
    problem: Problem,
    context: Context,
    record: ExpandRecord,
    best: CheckedPlan | AcPlan,
    bound: float,
) -> ExpandRecord:
    states: list[PlannedState | AcPlannedState] = [*best.states]
    shedding = [state for state in states if state["shed_mw"] > NO_SHED_MW]
    most_shed = max((state["shed_mw"] for state in shedding), default=0.0)
    if shedding:
        names = listing((state["name"] for state in shedding), STATES_NAMED)
        context.warn(f"LOAD IS SHED, up to {most_shed:.6g} MW, in state {names}")
    plan = plan_record(best.plan, problem.network)
    for line, candidate in zip(plan["lines"], np.flatnonzero(best.line_stage), strict=True):
        line["candidate"] = int(candidate) + 1
    new_devices = _whole_sites([site for site in plan["sites"] if site["stage"]])
    return {
        **record,
        **best.costs.record(),
        **best.tables,
        "state": best.peak.name,
        "total_cost": best.total,
        "bound": min(bound, best.total),
        "gap": relative_gap(best.total, bound) if np.isfinite(bound) else None,
        "lines": plan["lines"],
        "sites": [site["branch"] for site in new_devices],
        "new_devices": new_devices,
        "shed_mw": most_shed,
        "states": sorted(states, key=lambda state: state["stage"]),
        "plan": plan,
    }


def _whole_sites(parts: list[SiteRecord]) -> list[NewSite]:
    """A plan lists a site once for each stage in which it gains modules."""
    by_branch: dict[int, list[SiteRecord]] = {}
    for part in parts:
        by_branch.setdefault(part["branch"], []).append(part)
    sites = []
    for own in by_branch.values():
        site = cast(NewSite, min(own, key=lambda part: part["stage"]).copy())
        if len(own) > 1:
            added = {part["stage"]: part["modules"] for part in own}
            site["modules"] = sum(added.values())
            site["cost"] = sum(part["cost"] for part in own)
            site["modules_by_stage"] = [added.get(at + 1, 0) for at in range(max(added))]
        sites.append(site)
    return sites


def warn_of_prices(context: Context, expansion: Expansion, best: CheckedPlan | AcPlan) -> None:
    """Of the new devices that the TCSC curve prices outside its range."""
    beyond = expansion.beyond_curve
    position = expansion.positions(best.line_stage)[beyond.branch]
    new = {(site.branch, site.kind) for site in best.plan.sites if site.stage}
    sites = zip(position.tolist(), beyond.kind.tolist(), strict=True)
    built = position[[site in new for site in sites]]
    warn_beyond_curve(context, best.plan.network(expansion.case), built, "new devices")


def _costed(other: OtherPlan, best: CheckedPlan) -> OtherPlan:
    lines: list[StagedLine] = [
        {"from_bus": line.from_bus, "to_bus": line.to_bus, "stage": line.stage}
        for line in best.plan.lines
    ]
    return {**other, **best.costs.record(), "total_cost": best.total, "lines": lines}


def _circuits_beyond(plan: Plan, other: Plan) -> list[CorridorRecord]:
    """By corridor, how many more circuits `plan` builds than `other`."""
    more = Counter((line.from_bus, line.to_bus) for line in plan.lines)
    more -= Counter((line.from_bus, line.to_bus) for line in other.lines)
    return [
        {"from_bus": from_bus, "to_bus": to_bus, "circuits": count}
        for (from_bus, to_bus), count in more.items()
    ]
