"""Choosing sites by greedy addition and exchange. Fast, and proves nothing."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from itertools import combinations, islice
from math import comb, inf

from vsrplan.run.clock import Deadline

Sites = frozenset[int]
TRY_EVERY_SET_UP_TO = 100
LESS_SHORT = 1e-6  # per unit; a smaller fall of the shortfall is the solver's noise


@dataclass(frozen=True)
class Trial:
    value: float  # higher is better; -inf if the sites leave a state infeasible
    promise: dict[int, float]  # estimated gain of adding each candidate
    shortfall: float = 0.0  # how far from feasible; `promise` is then about this


class Search:
    """`width` is how many of the most promising candidates are really tried at each step."""

    def __init__(
        self,
        evaluate: Callable[[Sites], Trial],
        deadline: Deadline,
        width: int,
        tolerance: float,
        permits: Callable[[Sites], bool] = lambda _: True,
    ) -> None:
        self._permits = permits
        self._evaluate = evaluate
        self._deadline = deadline
        self._width = width
        self._tolerance = tolerance
        self.trials: dict[Sites, Trial] = {}

    def value(self, sites: Sites) -> float:
        if sites not in self.trials:
            self.trials[sites] = self._evaluate(sites)
        return self.trials[sites].value

    def best(self, count: int) -> Sites:
        """The best set tried so far; the smallest among equals."""
        allowed = [sites for sites in self.trials if len(sites) <= count]
        top = max(map(self.value, allowed))
        return min((s for s in allowed if self.value(s) >= top - self._tolerance), key=len)

    def run(self, count: int, start: Collection[int] = ()) -> Sites:
        sites = self.grow(frozenset(start), count)
        while not self._deadline.passed:
            swaps = (
                self._extended(sites - {k}, but=k)
                for k in sorted(sites)
                if self._permits(sites - {k})
            )
            better = next((s for s in swaps if self._better(s, sites)), None)
            if better is None:
                break
            sites = self.grow(better, count)
        return self.best(count)

    def grow(self, sites: Sites, count: int) -> Sites:
        self.value(sites)
        while len(sites) < count:
            more = self._extended(sites)
            if not self._better(more, sites):
                break
            sites = more
        return sites

    def exhaust(self, candidates: Collection[int], count: int) -> bool:
        """Try every set of `count`, if they are few. False if some are left untried."""
        count = min(count, len(candidates))
        if comb(len(candidates), count) > TRY_EVERY_SET_UP_TO:
            return False
        for sites in combinations(candidates, count):
            if self._deadline.passed:
                break
            if self._permits(frozenset(sites)):
                self.value(frozenset(sites))
        return not self._deadline.passed

    def trim(self, sites: Sites) -> Sites:
        """Without the devices that add nothing."""
        floor = self.value(sites) - self._tolerance
        for k in sorted(sites, key=lambda k: not self._permits(sites - {k})):
            if self._deadline.passed or not self._permits(sites - {k}):
                continue
            if self.value(sites - {k}) >= floor:
                sites -= {k}
        return sites

    def _better(self, one: Sites, other: Sites) -> bool:
        if one not in self.trials:
            return False
        if self.value(one) == self.value(other) == -inf:
            return self.trials[one].shortfall < self.trials[other].shortfall - LESS_SHORT
        return self.value(one) > self.value(other) + self._tolerance

    def _rank(self, sites: Sites) -> tuple[float, float]:
        return self.value(sites), -self.trials[sites].shortfall

    def _extended(self, sites: Sites, but: int = -1) -> Sites:
        if self._deadline.passed:
            return sites
        self.value(sites)
        promise = self.trials[sites].promise
        hopeful = [k for k in promise if k not in sites and k != but and promise[k] > 0]
        best = sites
        ranked = sorted(hopeful, key=lambda k: -promise[k])
        for k in islice((k for k in ranked if self._permits(sites | {k})), self._width):
            if not self._deadline.passed and self._rank(sites | {k}) > self._rank(best):
                best = sites | {k}
        return best
