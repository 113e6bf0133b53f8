"""What a plan is compared with: buying nothing, and doing without each of its devices."""

import logging
from collections.abc import Callable
from functools import partial

import numpy as np

from vsrplan.arrays import Floats
from vsrplan.studies.invest.levels import ByLevel
from vsrplan.studies.invest.master import Master
from vsrplan.studies.invest.progress import CheckedPlan
from vsrplan.studies.invest.search import EXACT, PlanSearch

log = logging.getLogger(__name__)

LARGE = 1000  # buses; from here on the comparisons are not converged to the last digit
LARGE_ACCURACY = 1e-5
# Rounds of cutting: the search has left most of the cuts that are needed.
POLISHING_ROUNDS = 20
ROUNDS_WITHOUT_ONE = 10


def buying_nothing(search: PlanSearch, levels: ByLevel | None = None) -> CheckedPlan | None:
    if search.deadline.passed:
        return None
    nothing = np.zeros(len(search.investment.candidates))
    plan = levels.operate(search, nothing) if levels and len(search.investment.installed) else None
    return plan or search.operate(search.loose_master(), nothing, _accuracy(search), prove=True)


def device_savings(search: PlanSearch, levels: ByLevel | None = None) -> dict[int, float]:
    """By its first module: the yearly operating cost that each site saves, the others staying.

    A device that does not pay is dropped. Every figure is of the plan that is finally reported.
    """
    progress = search.progress
    if progress.best is None or not progress.best.site.any() or search.deadline.passed:
        return {}
    log.info("each device's saving")
    if levels is not None:
        progress.offer(levels.operate(search, progress.best.site))
        return _savings(search, partial(levels.operate, search), partial(_each_without, search))
    master = search.loose_master()
    progress.offer(search.operate(master, progress.best.site, _accuracy(search), POLISHING_ROUNDS))
    accuracy = max(search.target / 100, EXACT)
    return _savings(
        search,
        lambda site: search.operate(master, site, accuracy, ROUNDS_WITHOUT_ONE, prove=True),
        partial(_weakest_last, search, master),
    )


def _savings(
    search: PlanSearch,
    operate: Callable[[Floats], CheckedPlan | None],
    each_without: Callable[[Floats], list[tuple[int, Floats]]],
) -> dict[int, float]:
    progress = search.progress
    assert progress.best is not None
    total_without: dict[int, float] = {}
    left = each_without(progress.best.site)
    while left and not search.deadline.passed:
        k, site = left.pop()
        plan = operate(site)
        if plan is None:
            continue
        if plan.total < progress.total and not search.edited:
            progress.best = plan
            total_without = {}
            left = each_without(plan.site)
        elif not search.deadline.passed:  # or it was cut short, and would overstate the saving
            total_without[k] = plan.total
    search.report()
    costs = search.investment.annual_costs
    modules = search.investment.bought(progress.best.site)
    return {
        k: total + costs[modules[k]].sum() - progress.total for k, total in total_without.items()
    }


def _accuracy(search: PlanSearch) -> float:
    return EXACT / 10 if len(search.investment.problem.network.buses) < LARGE else LARGE_ACCURACY


def _weakest_last(search: PlanSearch, master: Master, site: Floats) -> list[tuple[int, Floats]]:
    """A drop starts the round anew, so should come early."""

    def estimated_total(sites: Floats) -> float:
        with master.at_sites(sites):
            return search.dive(master).objective

    return sorted(_each_without(search, site), key=lambda pair: -estimated_total(pair[1]))


def _each_without(search: PlanSearch, site: Floats) -> list[tuple[int, Floats]]:
    """Each device, and the sites without it."""
    bought = search.investment.bought(site)
    return [(k, np.where(modules, 0.0, site)) for k, modules in bought.items()]
