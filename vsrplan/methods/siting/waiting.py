"""The states that the master need not know yet, where only the worst state counts.

Leaving a state out relaxes the problem, so a bound from the others holds. A new device can be
bypassed, so no sites make a state worse than its ceiling: its objective with no new device.
"""

import numpy as np

from vsrplan.arrays import Floats
from vsrplan.dc.state import OptimalFlow
from vsrplan.methods.siting.problem import Siting
from vsrplan.run.clock import Deadline
from vsrplan.solve.exchange import Sites


class WaitingStates:
    """Keeps no solver: a state in doubt gets a small program with the proposed devices alone."""

    def __init__(self, siting: Siting, ceilings: Floats, deadline: Deadline) -> None:
        self._siting = siting
        self.ceilings = ceilings
        self._deadline = deadline
        self._worst_first: list[int] = np.argsort(-ceilings, kind="stable").tolist()
        self._values: dict[tuple[Sites, int], float] = {}

    @property
    def first(self) -> int:
        return self._worst_first[0]

    def remove(self, at: int) -> None:
        self._worst_first.remove(at)

    def worst(self, sites: Sites, above: float, enough: float) -> tuple[int | None, float]:
        """The worst state at these sites and its objective; None and `above` if none passes that.

        Once an objective reaches `enough`, the states that might be worse still are not tried.
        """
        worst = None
        for at in self._worst_first:
            if self.ceilings[at] <= above or above >= enough:
                break
            value = self._value(at, sites)
            if value > above:
                worst = at
                above = value
        return worst, above

    def _value(self, at: int, sites: Sites) -> float:
        """Attainable, even if time has run out."""
        siting = self._siting
        ceiling = float(self.ceilings[at])
        if (sites, at) not in self._values and not self._deadline.passed:
            state = OptimalFlow(siting.circuits[at], siting.goal, siting.equipped(sites))
            self._values[sites, at] = min(state.value(state.exact(self._deadline)), ceiling)
        return self._values.get((sites, at), ceiling)
