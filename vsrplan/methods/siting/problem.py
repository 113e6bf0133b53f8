"""The siting problem, and a quick estimate of what a set of sites is worth."""

from dataclasses import dataclass, replace

import numpy as np

from vsrplan.arrays import Floats
from vsrplan.dc.state import StateProgram
from vsrplan.grid.circuit import Circuit
from vsrplan.grid.devices import Devices
from vsrplan.methods.answer import blackout
from vsrplan.methods.shortfall import is_infeasible, rescue, shortfall
from vsrplan.methods.weighted import combined
from vsrplan.run.clock import Deadline
from vsrplan.solve.exchange import Sites, Trial

CHOSEN_CANDIDATES = 40
FIRST_ESTIMATE_SECONDS = 30  # allowed past the time limit, so that there is an answer at all


@dataclass(frozen=True, eq=False)
class Siting:
    circuits: list[Circuit]
    goal: str
    worst: bool
    installed: Devices
    candidates: Devices

    @property
    def weights(self) -> Floats:
        weights: Floats = np.array([c.state.weight for c in self.circuits])
        total = float(weights.sum())
        return weights / total if total else weights + 1 / len(weights)

    def total(self, objectives: Floats | list[float]) -> float:
        return combined(objectives, self.weights, self.worst)

    def equipped(self, sites: Sites) -> Devices:
        return self.installed.joined(self.candidates.on(sites))

    def trial(self, objectives: list[float], slopes: list[Floats]) -> Trial:
        """From each state's minimised objective and its slope on every branch."""
        weights = self.weights
        if self.worst:
            # The other states break ties, since two equally bad ones need two devices.
            weights = 1e-3 * weights + (np.array(objectives) >= max(objectives) - 1e-6)
        promise = weights @ np.array([self.candidates.promise(slope) for slope in slopes])
        return Trial(
            -self.total(objectives),
            dict(zip(self.candidates.branch.tolist(), promise, strict=True)),
        )

    def infeasible_trial(self, shortfalls: list[float], slopes: list[Floats]) -> Trial:
        """From the shortfall of each infeasible state, and its slope on every branch."""
        promise = np.sum([self.candidates.promise(slope) for slope in slopes], axis=0)
        by_branch = dict(zip(self.candidates.branch.tolist(), promise, strict=True))
        return Trial(-np.inf, by_branch, sum(shortfalls))


@dataclass(frozen=True)
class Choice:
    """Objectives are minimised. `sites` is None if no set was found that serves every state."""

    sites: Sites | None
    objective: float
    bound: float
    status: str


class Estimate:
    """Evaluates sites by two small LPs a state. The value is attainable, if not always the best."""

    def __init__(self, siting: Siting, deadline: Deadline) -> None:
        self._siting, self._deadline = siting, deadline
        self._last: list[StateProgram | None] = [None] * len(siting.circuits)
        self._flows: list[Floats | None] = [None] * len(siting.circuits)

    def __call__(self, sites: Sites) -> Trial:
        siting, objectives, slopes = self._siting, [], []
        shorts = []
        for at, circuit in enumerate(siting.circuits):
            if self._deadline.passed:
                return Trial(-np.inf, {}, np.inf)
            state = self._last[at] = StateProgram(
                circuit, siting.goal, siting.equipped(sites), like=self._last[at]
            )
            flow = self._flows[at]
            outcome = (
                state.exact(self._deadline) if flow is None else state.two_lp(self._deadline, flow)
            )
            if outcome.found and not sites:
                self._flows[at] = state.network.flows(outcome.x)
            if outcome.status == "infeasible":
                shorts.append(shortfall(circuit, siting.goal, state.installed, self._deadline))
            objectives.append(state.value(outcome))
            slopes.append(state.network.slope(outcome) if outcome.duals else 0 * circuit.x)
        if shorts:
            return siting.infeasible_trial([s.power for s in shorts], [s.slope for s in shorts])
        return siting.trial(objectives, slopes)


def promising(siting: Siting, count: int, deadline: Deadline) -> Devices:
    """The candidates with the greatest sensitivity: of the objective, and of any infeasibility."""
    candidates = siting.candidates
    if len(candidates) <= CHOSEN_CANDIDATES:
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
    return candidates.on(helpful)


def _most_sensitive(siting: Siting, sites: Sites, count: int, deadline: Deadline) -> Sites:
    """At `sites`, and after the best few more are placed."""
    # With no first estimate there would be no shortlist, and a bound for no candidates at all.
    estimate = Estimate(siting, deadline.at_least(FIRST_ESTIMATE_SECONDS))
    branches = siting.candidates.branch
    best = np.zeros(len(branches))
    for _ in range(count + 1):
        by_branch = estimate(sites).promise
        promise = np.array([by_branch.get(k, 0.0) for k in branches.tolist()])
        best = np.maximum(best, promise)
        promise[np.isin(branches, list(sites))] = 0
        if promise.max() <= 0 or deadline.passed:
            break
        sites |= {int(branches[promise.argmax()])}
    ranked = np.argsort(-best, kind="stable")[: max(CHOSEN_CANDIDATES, 3 * count)]
    return frozenset(branches[ranked[best[ranked] > 0]].tolist())
