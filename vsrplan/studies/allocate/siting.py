"""The siting problem, and a quick estimate of what a set of sites is worth."""

from dataclasses import dataclass

import numpy as np

from vsrplan.clock import Deadline
from vsrplan.dc.state import StateProgram
from vsrplan.grid.arrays import Floats
from vsrplan.grid.circuit import Circuit
from vsrplan.grid.devices import Devices
from vsrplan.studies.search import Sites, Trial
from vsrplan.studies.weighted import combined

CHOSEN_CANDIDATES = 40


@dataclass(frozen=True, eq=False)
class Siting:
    circuits: list[Circuit]
    goal: str
    worst: bool
    installed: Devices
    candidates: Devices

    @property
    def weights(self) -> Floats:
        weights = np.array([c.state.weight for c in self.circuits])
        return weights / weights.sum() if weights.sum() else weights + 1 / len(weights)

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


@dataclass(frozen=True)
class Choice:
    """Objectives are minimised."""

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
        for at, circuit in enumerate(siting.circuits):
            state = self._last[at] = StateProgram(
                circuit, siting.goal, siting.equipped(sites), like=self._last[at]
            )
            flow = self._flows[at]
            outcome = (
                state.exact(self._deadline) if flow is None else state.two_lp(self._deadline, flow)
            )
            if outcome.found and not sites:
                self._flows[at] = state.network.flows(outcome.x)
            objectives.append(state.value(outcome))
            slopes.append(state.network.slope(outcome) if outcome.duals else 0 * circuit.x)
        return siting.trial(objectives, slopes)


def promising(siting: Siting, count: int, deadline: Deadline) -> Devices:
    """The candidates with the greatest sensitivity, before and after the best few are placed."""
    if len(siting.candidates) <= CHOSEN_CANDIDATES:
        return siting.candidates
    estimate, sites = Estimate(siting, deadline), frozenset[int]()
    branches, best = siting.candidates.branch, np.zeros(len(siting.candidates))
    for _ in range(count + 1):
        promise = np.array(list(estimate(sites).promise.values()))
        best = np.maximum(best, promise)
        promise[np.isin(branches, list(sites))] = 0
        if promise.max() <= 0 or deadline.passed:
            break
        sites |= {int(branches[promise.argmax()])}
    ranked = np.argsort(-best, kind="stable")[: max(CHOSEN_CANDIDATES, 3 * count)]
    return siting.candidates.take(np.sort(ranked[best[ranked] > 0]))
