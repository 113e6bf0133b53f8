"""The case's own switched shunts and tap changers, where a study lets them move."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from vsrplan.arrays import Floats, Ints, Mask, indices

ON_A_STEP = 1e-7  # per unit: the rounding in a position that was stored, or went through MVAr


@dataclass(frozen=True, eq=False)
class Regulator:
    """Its positions are tap ratios, or susceptances in per unit."""

    kind: str
    key: str  # its name in a result
    on_branch: bool
    place: int
    own: float  # the position that the case gives it
    steps: Floats  # rising
    continuous: bool  # any position between the first step and the last
    regulated_bus: int
    band: tuple[float, float]

    def nearest(self, position: float) -> float:
        if self.continuous:
            return float(np.clip(position, self.steps[0], self.steps[-1]))
        return float(self.steps[np.abs(self.steps - position).argmin()])

    def next_to(self, position: float, way: float) -> float:
        """The first step above or below this position; the end, if there is none."""
        beyond = self.steps[(self.steps - position) * np.sign(way) > ON_A_STEP]
        if not len(beyond):
            return float(self.steps[-1 if way > 0 else 0])
        return float(beyond[0 if way > 0 else -1])


@dataclass(frozen=True, eq=False)
class Adjustable:
    """The regulators of a circuit, and their positions, which its `tap` and `shunt` hold too."""

    regulators: tuple[Regulator, ...]
    on_branch: Mask
    place: Ints
    position: Floats

    @classmethod
    def of(cls, regulators: Sequence[Regulator]) -> "Adjustable":
        """As the case has them."""
        return cls(
            tuple(regulators),
            np.array([each.on_branch for each in regulators], dtype=bool),
            indices(each.place for each in regulators),
            np.array([each.own for each in regulators], dtype=float),
        )

    @classmethod
    def side_by_side(cls, parts: Sequence["Adjustable"], buses: int, branches: int) -> "Adjustable":
        """Of states that stand as the islands of one circuit."""
        places = [
            p.place + at * np.where(p.on_branch, branches, buses) for at, p in enumerate(parts)
        ]
        return cls(
            tuple(each for part in parts for each in part.regulators),
            np.concatenate([part.on_branch for part in parts]),
            np.concatenate(places),
            np.concatenate([part.position for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.regulators)

    @cached_property
    def ends(self) -> Floats:
        """[least, most]"""
        return np.array([each.steps[[0, -1]] for each in self.regulators]).reshape(-1, 2).T

    @cached_property
    def continuous(self) -> Mask:
        return np.array([each.continuous for each in self.regulators], dtype=bool)

    def at(self, position: Floats) -> "Adjustable":
        return replace(self, position=position)

    def working(self, closed: Mask, live: Mask) -> Mask:
        working = self.on_branch.copy()
        working[self.on_branch] = closed[self.place[self.on_branch]]
        working[~self.on_branch] = live[self.place[~self.on_branch]]
        return working

    def nearest(self, position: Floats) -> Floats:
        pairs = zip(self.regulators, position.tolist(), strict=True)
        return np.array([each.nearest(value) for each, value in pairs], dtype=float)


NOTHING_ADJUSTABLE = Adjustable.of(())
