"""Ranking the N-1 outages by the DC optimum that each one leaves."""

import logging
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from vsrplan.arrays import Floats
from vsrplan.dc.state import StateProgram
from vsrplan.errors import listing
from vsrplan.grid.devices import Devices
from vsrplan.grid.naming import branch_record
from vsrplan.grid.state import Outage
from vsrplan.methods.answer import VALUE_KEY, blackout, shown
from vsrplan.methods.shortfall import lacks_capacity, shortfall
from vsrplan.problem.problem import Problem
from vsrplan.problem.states import single_outages
from vsrplan.run.context import Context
from vsrplan.run.workers import Workers

log = logging.getLogger(__name__)

TIME_SHARE = 0.3


@dataclass(frozen=True)
class _Screened:
    status: str
    objective: float = np.inf
    shortfall: float = 0.0
    beyond_devices: bool = False

    @property
    def severity(self) -> tuple[float, bool, float]:
        """Of infeasible outages, those that a device might save come first.

        Rounded, so that ties fall the same way however the work was shared.
        """
        objective = float(f"{self.objective:.9g}")
        return -objective, self.beyond_devices, -round(self.shortfall, 6)


def worst_outages(
    problem: Problem, context: Context, goal: str, count: int
) -> tuple[list[Outage], dict[str, Any]]:
    """The worst outages, the infeasible ones first, and the record of how they were found."""
    outages, splitting = single_outages(problem.network)
    log.info("screening %d outages", len(outages))
    # The heaviest flows go first, in case time runs out.
    flow = _intact(problem, context, goal)[1]
    outages.sort(key=lambda outage: -abs(flow[outage.branches[0]]))
    deadline = context.deadline.share(TIME_SHARE)
    with Workers(problem, context) as workers:
        found = dict(
            zip(outages, workers.map(partial(_optimum_after, goal), outages, deadline), strict=True)
        )
    if missed := sum(each.status in ("time_limit", "failed") for each in found.values()):
        context.warn(f"screening did not get an answer for {missed} of {len(outages)} outages")
    ranked = sorted(
        (o for o, each in found.items() if each.status in ("optimal", "infeasible")),
        key=lambda outage: (found[outage].severity, outage.branches),
    )
    infeasible = [o.branches[0] + 1 for o in ranked if found[o].status == "infeasible"]
    if len(infeasible) > count:
        context.warn(
            f"{len(infeasible)} outages are infeasible with no devices and screening keeps only "
            f"{count}; raise --screen to take in branch {listing(infeasible[count:])}"
        )
    record = {
        "ranking": [
            branch_record(problem.network, o.branches[0])
            | {VALUE_KEY[goal]: shown(goal, found[o].objective), "status": found[o].status}
            for o in ranked
        ],
        "kept": [outage.branches[0] + 1 for outage in ranked[:count]],
        "islanding": [k + 1 for k in splitting],
        "infeasible": sorted(infeasible),
    }
    return ranked[:count], record


@dataclass
class _Intact:
    by_goal: dict[str, tuple[StateProgram, Floats]] = field(default_factory=dict)


def _intact(problem: Problem, context: Context, goal: str) -> tuple[StateProgram, Floats]:
    kept = context.cache.of(_Intact).by_goal
    if goal not in kept:
        state = StateProgram(problem.circuit(problem.base), goal)
        outcome = state.relax(context.deadline)
        flow = state.network.flows(outcome.x) if outcome.found else 0 * state.circuit.x
        kept[goal] = (state, flow)
    return kept[goal]


def _optimum_after(goal: str, problem: Problem, context: Context, outage: Outage) -> _Screened:
    deadline = context.deadline
    if deadline.passed:
        return _Screened("time_limit")
    circuit = problem.circuit(problem.after(problem.base, outage))
    if blackout(circuit, goal):
        return _Screened("infeasible", beyond_devices=True)
    outcome = StateProgram(circuit, goal, like=_intact(problem, context, goal)[0]).relax(deadline)
    if outcome.status != "infeasible":
        return _Screened(outcome.status, outcome.objective)
    return _Screened(
        "infeasible",
        shortfall=shortfall(circuit, goal, Devices.none(), deadline).power,
        beyond_devices=lacks_capacity(circuit, goal, deadline),
    )
