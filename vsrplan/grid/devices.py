"""Variable series reactors."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from vsrplan.arrays import Floats, Ints, Mask, Table


@dataclass(frozen=True, eq=False)
class Devices(Table):
    """Devices or candidates. A setting is added reactance as a fraction of the branch's own.

    A device takes any setting from `low` to `high`, or 0 when it is bypassed.
    """

    branch: Ints
    low: Floats
    high: Floats

    @classmethod
    def none(cls) -> "Devices":
        return cls(np.zeros(0, dtype=np.intp), np.zeros(0), np.zeros(0))

    @property
    def least(self) -> Floats:
        return np.minimum(self.low, 0.0)

    @property
    def most(self) -> Floats:
        return np.maximum(self.high, 0.0)

    @property
    def reach(self) -> Floats:
        return np.maximum(-self.least, self.most)

    def on(self, branches: Iterable[int]) -> "Devices":
        return self.take(np.isin(self.branch, list(branches)))

    def permits(self, setting: Floats, tolerance: float = 1e-7) -> Mask:
        in_range = (setting >= self.low - tolerance) & (setting <= self.high + tolerance)
        return in_range | (np.abs(setting) <= tolerance)

    def nearest(self, setting: Floats) -> Floats:
        """The closest permitted settings."""
        in_range = np.clip(setting, self.low, self.high)
        return np.where(np.abs(setting) < np.abs(setting - in_range), 0.0, in_range)

    def promise(self, slope: Floats) -> Floats:
        """First-order gain of each device, from the gain per unit setting on every branch."""
        return np.maximum(slope[self.branch] * self.least, slope[self.branch] * self.most)
