"""Ranking the N-1 outages by the DC optimum that each one leaves."""

import logging
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from vsrplan.arrays import Floats
from vsrplan.dc.state import OptimalFlow
from vsrplan.errors import listing
from vsrplan.grid.devices import Controls
from vsrplan.grid.goal import Goal
from vsrplan.grid.naming import branch_record
from vsrplan.grid.network import Network
from vsrplan.grid.state import Outage
from vsrplan.grid.switched import single_outages
from vsrplan.methods.one_state.answer import blackout
from vsrplan.methods.one_state.shortfall import lacks_capacity, shortfall
from vsrplan.problem.problem import Problem
from vsrplan.records.common import OutageValue, RankedOutage, ScreeningRecord, Status
from vsrplan.run.context import Context
from vsrplan.run.workers import Workers

log = logging.getLogger(__name__)

TIME_SHARE = 0.3  # the study itself needs the rest
# Further digits depend on the warm start, and so on how the work was shared.
OBJECTIVE_DIGITS = 9
SHORTFALL_DECIMALS = 6


@dataclass(frozen=True)
class _Screened:
    status: Status
    objective: float = np.inf
    shortfall: float = 0.0
    beyond_devices: bool = False

    @property
    def severity(self) -> tuple[float, bool, float]:
        """Of infeasible outages, those that a device might save come first."""
        objective = float(f"{self.objective:.{OBJECTIVE_DIGITS}g}")
        return -objective, self.beyond_devices, -round(self.shortfall, SHORTFALL_DECIMALS)


def worst_outages(
    problem: Problem, context: Context, goal: Goal, count: int
) -> tuple[list[Outage], ScreeningRecord]:
    """The worst outages, the infeasible ones first, and the record of how they were found."""
    outages, splitting = single_outages(problem.network)
    found = _screen(problem, context, goal, outages)
    ranked = sorted(
        (outage for outage, each in found.items() if each.status in ("optimal", "infeasible")),
        key=lambda outage: (found[outage].severity, outage.branches),
    )
    ranking = [_ranked_record(problem.network, goal, outage, found[outage]) for outage in ranked]
    infeasible = [entry["branch"] for entry in ranking if entry["status"] == "infeasible"]
    if len(infeasible) > count:
        context.warn(
            f"{len(infeasible)} outages are infeasible with no devices and screening keeps only "
            f"{count}; raise --screen to take in branch {listing(infeasible[count:])}"
        )
    return ranked[:count], {
        "ranking": ranking,
        "kept": [entry["branch"] for entry in ranking[:count]],
        "islanding": [k + 1 for k in splitting],
        "infeasible": sorted(infeasible),
        "unranked": sorted(outage.branches[0] + 1 for outage in found.keys() - set(ranked)),
    }


def _screen(
    problem: Problem, context: Context, goal: Goal, outages: list[Outage]
) -> dict[Outage, _Screened]:
    log.info("screening %d outages", len(outages))
    # The heaviest flows go first, in case time runs out.
    flow = _intact(problem, context, goal).flow
    outages = sorted(outages, key=lambda outage: -abs(flow[outage.branches[0]]))
    deadline = context.deadline.share(TIME_SHARE)
    with Workers(problem, context) as workers:
        found = workers.map(partial(_optimum_after, goal), outages, deadline)
    if missed := sum(each.status in ("time_limit", "failed") for each in found):
        context.warn(f"screening did not get an answer for {missed} of {len(outages)} outages")
    return dict(zip(outages, found, strict=True))


def _ranked_record(network: Network, goal: Goal, outage: Outage, found: _Screened) -> RankedOutage:
    reported = goal.reported(found.objective)
    value: OutageValue = {"cost": reported} if goal is Goal.COST else {"loadability": reported}
    return {**branch_record(network, outage.branches[0]), **value, "status": found.status}


@dataclass(frozen=True, eq=False)
class _Intact:
    """The base state's optimum, which each outage starts from."""

    program: OptimalFlow
    flow: Floats


@dataclass
class _KeptIntact:
    by_goal: dict[Goal, _Intact] = field(default_factory=dict)


def _intact(problem: Problem, context: Context, goal: Goal) -> _Intact:
    kept = context.cache.of(_KeptIntact).by_goal
    if goal not in kept:
        circuit = problem.circuit(problem.base)
        program = OptimalFlow(circuit, goal)
        outcome = program.relax(context.deadline)
        flow = program.network.flows(outcome.x) if outcome.found else np.zeros(len(circuit.x))
        kept[goal] = _Intact(program, flow)
    return kept[goal]


def _optimum_after(goal: Goal, problem: Problem, context: Context, outage: Outage) -> _Screened:
    deadline = context.deadline
    if deadline.passed:
        return _Screened("time_limit")
    circuit = problem.circuit(problem.after(problem.base, outage))
    if blackout(circuit, goal):
        return _Screened("infeasible", beyond_devices=True)
    intact = _intact(problem, context, goal)
    outcome = OptimalFlow(circuit, goal, like=intact.program).relax(deadline)
    if outcome.status != "infeasible":
        return _Screened(outcome.status, outcome.objective)
    return _Screened(
        "infeasible",
        shortfall=shortfall(circuit, goal, Controls.none(), deadline).power,
        beyond_devices=lacks_capacity(circuit, goal, deadline),
    )
