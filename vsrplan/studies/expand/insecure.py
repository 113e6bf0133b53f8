"""If no plan is secure: the limits that prevent it, and the best plan without them."""

import logging
from dataclasses import dataclass, replace

import numpy as np

from vsrplan.grid.security import Excess
from vsrplan.grid.state import State
from vsrplan.methods.solvers import milp_solver
from vsrplan.problem.problem import Problem
from vsrplan.run.context import Context
from vsrplan.run.workers import Workers
from vsrplan.solve.program import Status
from vsrplan.studies.expand.dc import plan_in_dc
from vsrplan.studies.expand.master import Master
from vsrplan.studies.expand.methods import DcOutcome, PlanSearch
from vsrplan.studies.expand.problem import Expansion

log = logging.getLogger(__name__)

SHARE_BEFORE_SKIPPING = 0.5  # of the time left; the rest is for the plan


@dataclass(frozen=True)
class Insecurity:
    """Branches count every candidate circuit. The status is that of the search for the least."""

    status: Status
    excesses: tuple[tuple[State, Excess], ...] = ()


@dataclass(frozen=True, eq=False)
class Explained:
    expansion: Expansion  # less whatever was skipped
    dc: DcOutcome
    insecurity: Insecurity | None = None


def explained(
    problem: Problem,
    context: Context,
    expansion: Expansion,
    workers: Workers[Problem],
    dc: DcOutcome,
) -> Explained:
    rules = expansion.secure
    if rules is None or dc.status != "infeasible":
        return Explained(expansion, dc)
    if not expansion.bounds_any_flow:
        context.warn("with negative reactances, the limits that prevent a plan cannot be sought")
        return Explained(expansion, dc)
    log.info("no plan is secure: looking for the least overload")
    skip = problem.options.skip_insecure
    share = context.share(SHARE_BEFORE_SKIPPING if skip else 1.0)
    found = _least_excess(problem, share, expansion, workers)
    if found.excesses and found.status != "optimal":
        context.warn("the excess in `insecure` is the least that was found, and not proven least")
    if skip and found.excesses:
        expansion = replace(expansion, secure=rules.skipping(found.excesses))
        dc = plan_in_dc(problem, context, expansion, workers)
    return Explained(expansion, dc, found)


def _least_excess(
    problem: Problem, context: Context, expansion: Expansion, workers: Workers[Problem]
) -> Insecurity:
    """Over every permitted plan: to build all there is may overload more than to build some."""
    assert expansion.secure is not None
    free = replace(
        expansion,
        lines=tuple(replace(line, cost=0.0) for line in expansion.lines),
        device_costs=np.zeros(len(expansion.candidates)),
        priced=False,
        shed_price=0.0,
        secure=replace(expansion.secure, least_excess=True),
    )
    master = Master(problem, context, free, free.conditions)
    found = PlanSearch(master, milp_solver(problem), workers).exact()
    if found.best is None:
        return Insecurity(found.status)
    candidate_row = np.flatnonzero(free.positions(found.best.line_stage) >= 0)
    excesses = []
    for (condition, outage), (_, response) in found.best.operation.items():
        for excess in response.excesses:
            index = int(candidate_row[excess.index]) if excess.kind == "overload" else excess.index
            excesses.append((condition, replace(excess, outage=outage, index=index)))
    return Insecurity(found.status, tuple(excesses))
