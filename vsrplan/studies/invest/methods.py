"""Three ways to the best sites. Each leaves its plan and its proven bound in the progress."""

import logging
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from vsrplan.dc.bounds import needs_bounds
from vsrplan.solve.program import Status, relative_gap
from vsrplan.studies.invest.master import Master, Refinements
from vsrplan.studies.invest.search import EXACT, GAP_SHARE, PlanSearch

log = logging.getLogger(__name__)

TIGHTENINGS = 2
TIGHTENING_SHARE = 0.25  # of the time left
# Early answers only guide the search, so they need be no better than this.
ROOT_ACCURACY = 1e-5
FIRST_PLAN_ACCURACY = 1e-6
LOOSEST_MASTER_GAP = 1e-3
# Rounds of cutting
FIRST_PLAN_ROUNDS = 8
LATER_PLAN_ROUNDS = 10
PHASE_ROUNDS = 300  # a joint cut says little, so the two-phase method needs many
CHECKING_SECONDS = 60  # past the time limit, so that the one MILP's answer is not lost


def benders(search: PlanSearch) -> Status:
    """One cut a state, flow bounds from the best plan so far, and an exact finish.

    The cuts relax the flow directions. A state for which that matters moves into the master in
    full, so the gap can always be closed.
    """
    progress = search.progress
    master = search.master()
    for tightenings_left in range(TIGHTENINGS, -1, -1):
        root = search.converge(master, max(_accuracy(search), ROOT_ACCURACY), integer=False)
        search.report(root.bound)
        if not root.found:
            return root.status
        if search.edited:
            break
        guess = search.dive(master)
        if guess.found:
            rough = max(_accuracy(search), FIRST_PLAN_ACCURACY)
            progress.offer(search.operate(master, master.sites(guess), rough, FIRST_PLAN_ROUNDS))
            search.report()
        if search.is_over or not tightenings_left or not progress.best:
            break
        master = _tightened(search, master)
    return _close_gap(search, master)


def _accuracy(search: PlanSearch) -> float:
    return max(search.target, EXACT) / 10


def _close_gap(search: PlanSearch, master: Master) -> Status:
    progress = search.progress
    while not search.is_over:
        target = search.target
        accuracy = _accuracy(search)
        gap = max(target / 2, min(search.gap / 10, LOOSEST_MASTER_GAP))
        outcome = search.solve(master, gap)
        search.report(outcome.bound)
        if not outcome.found:
            return outcome.status
        plan, costs = search.check(master, outcome, accuracy)
        progress.offer(plan)
        underrated = search.cut(master, outcome, costs)
        if underrated > accuracy and not search.edited:
            # More cuts at these sites cost only LPs, and spare rounds of the MILP.
            site = master.sites(outcome)
            progress.offer(search.operate(master, site, accuracy, LATER_PLAN_ROUNDS))
        search.report()
        if search.gap <= search.target:
            break
        allowed = target * GAP_SHARE * abs(outcome.objective)
        loose = search.loose_states(costs, progress.refinements.embedded, allowed)
        if loose and underrated <= target / 2:
            log.info("%d outage states move into the master", len(loose))
            progress.refinements.embedded |= loose
            if not search.deadline.passed:
                master = _tightened(search, search.master())
        elif not underrated and (gap <= search.target / 2 or not progress.best):
            break  # only rounding is left
    return "feasible"


def _tightened(search: PlanSearch, master: Master) -> Master:
    progress = search.progress
    investment = search.investment
    if progress.best and needs_bounds(investment.installed.joined(investment.candidates)):
        log.info("tightening flow bounds")
        deadline = search.deadline.share(TIGHTENING_SHARE)
        progress.refinements.flow_bounds = master.tight_bounds(progress.total, deadline)
    return search.master()


def one_milp(search: PlanSearch) -> Status:
    """All states in one MILP (Zhang 2017, eq. 7.1-7.19): for small studies, and as a check."""
    master = search.master(Refinements(embedded=set(range(len(search.investment.outages)))))
    while True:
        gap = search.target
        outcome = search.solve(master, gap)
        if outcome.found:
            closing = replace(search, context=search.context.at_least(CHECKING_SECONDS))
            plan, _ = closing.check(master, outcome, EXACT)
            search.progress.offer(plan)
        search.report(outcome.bound)
        # A share of the saving is known only once there is a bound.
        if not outcome.found or search.is_over or search.target >= gap:
            return outcome.status


def two_phase(search: PlanSearch) -> Status:
    """Its cuts cannot rule out sites that serve a state only with the flow directions relaxed.

    Where it ends on such sites, `benders` finds a plan or proves that there is none.
    """
    master = search.master(Refinements())
    stopped = _phase(search, master, local=False) or _phase(search, master, local=True)
    if search.progress.best or stopped == "infeasible" or search.deadline.passed:
        return stopped or "feasible"
    stopped = benders(search)
    if search.progress.best:
        search.context.warn("the two-phase method found no plan, so this one is from benders")
    return stopped


def _phase(search: PlanSearch, master: Master, local: bool) -> Status | None:
    """One phase of the two-phase Benders method of Zhang (2017), section 7.2.3.

    Phase two's `local` cuts fix the flow directions, so they give no bound. A status ends the
    method, and None only the phase.
    """
    worth = search.investment.outage_worth
    for _ in range(PHASE_ROUNDS):
        target = search.target
        outcome = search.solve(master, target / 2)
        if not outcome.found:
            return outcome.status
        plan, costs = search.check(master, outcome, max(target / 10, EXACT))
        search.progress.offer(plan)
        search.report(-np.inf if local else outcome.bound)
        offered = [cost.local_cut if local and cost.local_cut else cost.cut for cost in costs]
        cuts = {at: cut for at, cut in enumerate(offered) if cut is not None}
        infeasible = [at for at, cut in cuts.items() if cut.feasibility]
        for at in infeasible:
            master.outage_costs.add(at, cuts[at])
        if infeasible:
            continue
        if search.gap <= search.target:
            return "feasible"
        if search.target < target / 2:  # the saving is smaller than it seemed
            continue
        if len(cuts) < len(costs) or not costs:
            return "feasible"
        shortfall = sum(
            worth[at] * master.outage_costs.shortfall(at, cut, outcome.x)
            for at, cut in cuts.items()
        )
        # One cut for all outages, each weighted by its hours (Zhang 2017, eq. 7.22, 7.28-7.30).
        master.outage_costs.add_joint(list(cuts.values()), worth)
        if relative_gap(outcome.objective + shortfall, outcome.objective) <= target / 2:
            break
    return None


METHODS: dict[str, Callable[[PlanSearch], Status]] = {
    "benders": benders,
    "exact": benders,
    "two-phase": two_phase,
    "milp": one_milp,
}
