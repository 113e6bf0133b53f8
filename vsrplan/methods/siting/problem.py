"""The siting problem, and a choice of sites for it."""

from dataclasses import dataclass
from math import inf
from typing import Self

import numpy as np

from vsrplan.arrays import Floats
from vsrplan.controls import promise
from vsrplan.grid.circuit import Circuit
from vsrplan.grid.devices import VARIANTS_APART, Controls
from vsrplan.grid.goal import Goal
from vsrplan.grid.site_rules import SiteRules
from vsrplan.methods.one_state.interface import Sensitivity
from vsrplan.methods.weighted import combined
from vsrplan.records.common import Status
from vsrplan.solve.exchange import Sites, Trial
from vsrplan.solve.milp import final_status

AS_BAD = 1e-6  # a state this near to the worst is a worst state too
TIE_BREAK = 1e-3  # the weight of the other states, when only the worst counts


@dataclass(frozen=True, eq=False)
class Siting:
    circuits: list[Circuit]
    goal: Goal
    worst: bool  # only the worst state counts
    installed: Controls
    candidates: Controls  # one row for each module; a set of sites holds their keys
    total_modules: int | None = None

    def rules(self, count: int | None) -> SiteRules:
        return SiteRules(self.candidates, count, self.total_modules)

    @property
    def weights(self) -> Floats:
        weights: Floats = np.array([circuit.state.weight for circuit in self.circuits])
        total = float(weights.sum())
        return weights / total if total else weights + 1 / len(weights)

    def total(self, objectives: Floats | list[float]) -> float:
        return combined(objectives, self.weights, self.worst)

    def equipped(self, sites: Sites) -> Controls:
        return self.installed.joined(self.candidates.on(sites).merged())

    def trial(self, states: list[Sensitivity]) -> Trial:
        """What a set of sites is worth. While a state is not served, only shortfalls count."""
        promises = np.array([promise(self.candidates, state.slopes) for state in states])
        shortfalls = [state.shortfall for state in states if state.shortfall is not None]
        if shortfalls:
            short = [state.shortfall is not None for state in states]
            return Trial(-inf, self._by_key(promises[short].sum(axis=0)), sum(shortfalls))
        objectives = np.array([state.objective for state in states])
        weights = self.weights
        if self.worst:
            # The other states break ties, since two equally bad ones need two devices.
            weights = TIE_BREAK * weights + (objectives >= objectives.max() - AS_BAD)
        return Trial(-self.total(objectives), self._by_key(weights @ promises))

    def _by_key(self, gains: Floats) -> dict[int, float]:
        return dict(zip(self.candidates.key.tolist(), gains, strict=True))


@dataclass(frozen=True)
class Choice:
    """Objectives are minimised. `sites` is None if no set was found that serves every state."""

    sites: Sites | None
    objective: float
    bound: float
    status: Status

    @classmethod
    def without_value(cls, status: Status, sites: Sites | None = None) -> Self:
        return cls(sites, inf, -inf, status)

    def status_at(self, objective: float, gap: float) -> Status:
        """Once the sites are worked out to this objective: optimal only if the bound proves it."""
        stopped = self.status
        return final_status(
            "feasible" if stopped == "locally_optimal" else stopped, objective, self.bound, gap
        )


@dataclass(frozen=True, eq=False)
class Choices:
    """`siting` is the problem that was solved: less its hopeless states, perhaps on a shortlist."""

    siting: Siting
    by_count: dict[int, Choice]
    history: list[tuple[float, float]]  # of the objective and the bound


def branch_rows(sites: Sites) -> list[int]:
    """As a result lists them: from 1, and each once."""
    return sorted({key % VARIANTS_APART + 1 for key in sites})
