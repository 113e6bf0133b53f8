"""What a study watches, where that is not the case's own limits."""

from dataclasses import dataclass, field

import numpy as np

from vsrplan.arrays import Floats, Ints, Mask, Table, indices, total_at


@dataclass(frozen=True, eq=False)
class Members(Table):
    """The branches of every interface. Each counts the real power that enters it at `end`."""

    interface: Ints
    branch: Ints
    end: Ints  # 0 is the from end, and 1 the to end

    @classmethod
    def none(cls) -> "Members":
        return cls(indices([]), indices([]), indices([]))

    @property
    def sign(self) -> Floats:
        """Of a lossless flow from the from end."""
        return 1.0 - 2.0 * self.end

    def totals(self, entering: Floats, count: int) -> Floats:
        """By interface, from the power that enters each member."""
        return total_at(self.interface, entering, count).astype(float)


@dataclass(frozen=True)
class Interface:
    name: str
    ratings_mw: tuple[float, float, float]  # A, B and C. They hold both ways


@dataclass(frozen=True, eq=False)
class Monitored:
    """By default every limit is the case's own. Branches that a plan adds are always watched."""

    unwatched: Ints = field(default_factory=lambda: indices([]))  # branches
    band_pu: Floats | None = None  # [least, most] by bus; NaN keeps the case's
    deviation_pu: Floats | None = None  # [drop, rise] by bus, from the base state to an outage
    interfaces: tuple[Interface, ...] = ()
    members: Members = field(default_factory=Members.none)

    def ratings(self, own: Floats) -> Floats:
        watched = own.copy()
        watched[self.unwatched] = np.inf
        return watched

    def voltage_limit(self, side: int, own: Floats) -> Floats:
        if self.band_pu is None:
            return own
        return np.where(np.isnan(self.band_pu[side]), own, self.band_pu[side])

    def interface_limits_mw(self, column: str) -> Floats:
        at = "ABC".index(column)
        return np.array([each.ratings_mw[at] for each in self.interfaces], dtype=float)

    def deviation_limited(self, live: Mask) -> Ints:
        if self.deviation_pu is None:
            return indices([])
        return np.flatnonzero(live & np.isfinite(self.deviation_pu).any(axis=0))
