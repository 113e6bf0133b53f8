"""A quick estimate of what a set of sites is worth, and the candidates that it favours."""

from dataclasses import replace

import numpy as np

from vsrplan.arrays import Floats
from vsrplan.grid.devices import Controls
from vsrplan.methods.one_state.answer import blackout
from vsrplan.methods.one_state.dc import DcEstimator
from vsrplan.methods.one_state.interface import Sensitivity
from vsrplan.methods.one_state.shortfall import is_infeasible, rescue
from vsrplan.methods.siting.problem import AS_BAD, Siting
from vsrplan.run.clock import Deadline
from vsrplan.run.context import Context
from vsrplan.solve.exchange import Sites, Trial

CHOSEN_CANDIDATES = 40  # branches: about as many as the exact method proves in minutes
CANDIDATES_PER_SITE = 3  # so that a large count still has a choice
FIRST_ESTIMATE_SECONDS = 30  # allowed past the time limit, so that there is an answer at all


class Estimate:
    """Evaluates sites in DC. The value is attainable, if not always the best.

    With `lazy`, and once the empty set is evaluated, a worst-state problem skips the states that
    are better than the worst even with no new device. Only the promises' tie-breaks differ.
    """

    def __init__(self, siting: Siting, deadline: Deadline, lazy: bool = False) -> None:
        self._siting = siting
        self._context = Context(deadline.at_least(FIRST_ESTIMATE_SECONDS))
        self._estimator = DcEstimator(siting.goal)
        self._lazy = lazy and siting.worst
        self._plain: dict[int, Sensitivity] = {}  # by state, with no new device
        self.ceilings: Floats | None = None  # their objectives, if states are skipped

    def __call__(self, sites: Sites) -> Trial:
        siting = self._siting
        context = self._context
        new = siting.candidates.on(sites)
        ceilings = np.full(len(siting.circuits), np.inf) if self.ceilings is None else self.ceilings
        states = dict(self._plain)
        worst = -np.inf
        for at in np.argsort(-ceilings, kind="stable").tolist():
            if ceilings[at] < worst - AS_BAD:
                break
            if context.deadline.passed:
                return Trial(-np.inf, {}, np.inf)
            states[at] = self._estimator.sensitivity(
                siting.circuits[at], siting.installed, new, context, measure=True
            )
            worst = max(worst, states[at].objective)
        if self._lazy and not sites:
            self._plain = states
            self.ceilings = np.array([state.objective for state in states.values()])
        return siting.trial(list(states.values()))


def promising(siting: Siting, count: int, deadline: Deadline) -> Controls:
    """The candidates with the greatest sensitivity: of the objective, and of any infeasibility.

    Whole branches are kept, with all their kinds and modules.
    """
    candidates = siting.candidates
    if len(np.unique(candidates.branch)) <= CHOSEN_CANDIDATES:
        return candidates
    served = []
    needed = frozenset[int]()
    helpful = frozenset[int]()
    for circuit in siting.circuits:
        if blackout(circuit, siting.goal):
            continue
        if is_infeasible(circuit, siting.goal, siting.installed, deadline):
            found = rescue(circuit, siting.goal, siting.installed, candidates, deadline)
            helpful |= found.helpful
            if found.sites is None:
                continue
            needed |= found.sites
        served.append(circuit)
    if served:
        helpful |= _most_sensitive(replace(siting, circuits=served), needed, count, deadline)
    return candidates.at(helpful)


def _most_sensitive(siting: Siting, sites: Sites, count: int, deadline: Deadline) -> frozenset[int]:
    """The branches: at `sites`, and after the best few more are placed."""
    estimate = Estimate(siting, deadline)
    candidates = siting.candidates
    branches = candidates.branch
    best = np.zeros(branches.max() + 1)
    for _ in range(count + 1):
        by_key = estimate(sites).promise
        promise = np.array([by_key.get(key, 0.0) for key in candidates.key.tolist()])
        # A site promises what all its modules do.
        promise = np.bincount(candidates.site_number, promise)[candidates.site_number]
        np.maximum.at(best, branches, promise)
        promise[np.isin(branches, candidates.on(sites).branch)] = 0
        if promise.max() <= 0 or deadline.passed:
            break
        placed = candidates.site_number == candidates.site_number[promise.argmax()]
        sites |= set(candidates.key[placed].tolist())
    length = max(CHOSEN_CANDIDATES, CANDIDATES_PER_SITE * count)
    ranked = np.argsort(-best, kind="stable")[:length]
    return frozenset(ranked[best[ranked] > 0].tolist())
