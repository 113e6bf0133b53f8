"""The best of the candidates for one state in AC, and what each device gains."""

from dataclasses import replace

import numpy as np

from vsrplan.ac.settings import SPARSITY_ALLOWANCE, Budget
from vsrplan.ac.solver import Solution
from vsrplan.controls import promise
from vsrplan.controls.working import added_shift
from vsrplan.grid.devices import Controls
from vsrplan.methods.one_state.ac import IDLE_ALLOWANCE, AcSolver
from vsrplan.methods.one_state.ac_modules import (
    first_permitted,
    has_rivals,
    needed,
    try_every_set,
    try_whole_sites,
)
from vsrplan.methods.one_state.answer import TIME_IS_UP, Gains, gains_by_bypassing
from vsrplan.methods.one_state.interface import Offer
from vsrplan.run.clock import Deadline
from vsrplan.solve.exchange import Search, Sites, Trial

SEARCH_WIDTH = 6  # candidates really tried at each step, at one NLP each
SAME_OBJECTIVE = 1e-6  # as a share: a smaller difference is Ipopt's noise
LEAST_WORTH = 1e-300  # so that shares of the total are defined


def best_of_offer(solver: AcSolver, offer: Offer, deadline: Deadline) -> Solution:
    candidates = offer.candidates
    budget = None
    if offer.budget is not None:
        budget = Budget.share_of(offer.budget, candidates, solver.circuit)
    allowance = SPARSITY_ALLOWANCE if len(candidates) else IDLE_ALLOWANCE
    unlimited = solver.with_devices(offer.installed.joined(candidates), deadline, allowance, budget)
    rules = offer.rules
    if not rules.leaves_a_choice or unlimited.status == "infeasible":
        return unlimited
    used = needed(offer, [unlimited.point])
    if not has_rivals(candidates) and rules.permits(used.key.tolist()):
        return unlimited
    return _best_few(solver, offer, budget, unlimited, deadline)


def _best_few(
    solver: AcSolver, offer: Offer, budget: Budget | None, unlimited: Solution, deadline: Deadline
) -> Solution:
    """A local search. `unlimited` is the optimum with any number of the candidates."""
    candidates = offer.candidates
    rules = offer.rules
    most = rules.most
    solutions: dict[Sites, Solution] = {}

    def evaluate(sites: Sites) -> Trial:
        devices = offer.installed.joined(candidates.on(sites))
        found = solver.with_devices(devices, deadline, budget=budget)
        solutions[sites] = found
        guide = found if found.solved else solver.shortfall(devices, deadline)
        slopes = guide.slopes if guide.solved else unlimited.slopes
        gains = dict(zip(candidates.key.tolist(), promise(candidates, slopes), strict=True))
        if found.solved:
            return Trial(-found.objective, gains)
        return Trial(-np.inf, gains, guide.objective if guide.solved else np.inf)

    noise = SAME_OBJECTIVE * abs(unlimited.objective)
    search = Search(evaluate, deadline, SEARCH_WIDTH, noise, rules.permits)
    if search.value(frozenset()) == -np.inf:
        most_used = np.argsort(-np.abs(unlimited.point.values(candidates)))
        search.run(most, first_permitted(rules, candidates.key[most_used].tolist()))
    search.run(most)
    if candidates.module_number.any():
        try_whole_sites(search, rules, deadline, SEARCH_WIDTH, noise)
        search.run(most, search.best(most))
    tried_all = not solutions[search.best(most)].solved and try_every_set(search, rules)
    best = solutions[search.best(most)]
    if deadline.passed:
        return replace(best, status="time_limit", message=TIME_IS_UP)
    if best.solved or tried_all:
        return best
    which = "permitted" if offer.count is None else offer.count
    message = f"The search found no {which} sites that serve this state, which is not a proof."
    return replace(best, status="failed", message=message)


def bypass_gains(solver: AcSolver, solution: Solution, used: Controls, deadline: Deadline) -> Gains:
    def optimum(devices: Controls) -> float | None:
        found = solver.program(deadline).best(devices, solution)
        return found.objective if found.solved else None

    return gains_by_bypassing(used, solution.objective, optimum, deadline)


def estimated_gains(baseline: Solution, solution: Solution, used: Controls) -> Gains:
    """The trapezoid rule along the way from no devices to these settings, scaled to the total."""
    along_the_way = (baseline.slope + solution.slope) * solution.point.setting
    turned = added_shift(solution.point.circuit)
    along_the_way += (baseline.shift_slope + solution.shift_slope) * turned
    worth = np.maximum(along_the_way[used.branch], LEAST_WORTH)
    shares = (baseline.objective - solution.objective) * worth / worth.sum()
    return Gains("estimated", dict(zip(used.branch.tolist(), shares.tolist(), strict=True)))
