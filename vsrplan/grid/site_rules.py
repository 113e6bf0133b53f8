"""Which sets of candidates may be built."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from vsrplan.arrays import Floats, indices
from vsrplan.grid.devices import Controls


@dataclass(frozen=True, eq=False)
class SiteRules:
    """Each row of `candidates` is one module, built or not.

    A site's modules are built in order, a branch gets one kind, `count` limits the sites and
    `total_modules` the modules.
    """

    candidates: Controls
    count: int | None = None
    total_modules: int | None = None

    @property
    def most(self) -> int:
        """No permitted set has more rows."""
        candidates = self.candidates
        at_each = np.zeros(candidates.place.max(initial=-1) + 1, dtype=int)
        np.maximum.at(at_each, candidates.place, candidates.module_number + 1)
        by_count = int(np.sort(at_each)[::-1][: self.count].sum())
        return by_count if self.total_modules is None else min(by_count, self.total_modules)

    @property
    def leaves_a_choice(self) -> bool:
        return self.most < len(self.candidates)

    def rows(self) -> tuple[sparse.csr_array, Floats]:
        """matrix @ built ≤ most. The first row is the count's, and the second the modules'."""
        candidates = self.candidates
        size = len(candidates)
        first = candidates.module_number == 0
        later = np.flatnonzero(~first)
        each = sparse.eye_array(size, format="csr")
        in_order = each[later] - each[candidates.module_before[later]]
        places, at, kinds = np.unique(
            candidates.place[first], return_inverse=True, return_counts=True
        )
        opened = sparse.csr_array(
            (np.ones(len(at)), (at, np.flatnonzero(first))), (len(places), size)
        )
        one_kind = opened[np.flatnonzero(kinds > 1)]
        totals = sparse.csr_array(np.array([first, np.ones(size)], dtype=float))
        limits = [np.inf if most is None else most for most in (self.count, self.total_modules)]
        most = np.concatenate([limits, np.zeros(len(later)), np.ones(one_kind.shape[0])])
        return sparse.vstack([totals, in_order, one_kind], format="csr"), most

    def vector(self, keys: Collection[int]) -> Floats:
        return np.isin(self.candidates.key, indices(keys)).astype(float)

    def keys(self, built: Floats) -> frozenset[int]:
        return frozenset(self.candidates.key[built > 0.5].tolist())

    def permits(self, keys: Collection[int]) -> bool:
        chosen = self.candidates.on(keys)
        first = self.candidates.module_number[np.isin(self.candidates.key, chosen.key)] == 0
        sites = chosen.place[first]
        return (
            len(np.unique(sites)) == len(sites)
            and (self.count is None or len(sites) <= self.count)
            and (self.total_modules is None or len(chosen) <= self.total_modules)
            and bool(np.isin(self._needed(keys), chosen.key).all())
        )

    def _needed(self, keys: Collection[int]) -> Floats:
        """The keys of the modules that come before these."""
        before = self.candidates.module_before[self.vector(keys) > 0]
        return self.candidates.key[before[before >= 0]].astype(float)
