"""Power moved from one part of the grid to another, on top of a schedule."""

from dataclasses import dataclass

import numpy as np

from vsrplan.arrays import Floats, Ints, Mask, mask
from vsrplan.grid.circuit import Circuit


@dataclass(frozen=True, eq=False)
class End:
    """Either units, each in proportion to its room, or new plants or loads of equal size."""

    room: Floats  # by unit, in per unit
    buses: Mask

    @classmethod
    def of_units(cls, c: Circuit, inside: Mask, raised: bool) -> "End":
        """The generators at these buses, from their output in `c`."""
        room = c.pmax - c.p if raised else c.p - c.pmin
        taking_part = c.running & c.is_generator & inside[c.unit_bus]
        return cls(np.where(taking_part, room.clip(min=0), 0.0), np.zeros(len(inside), dtype=bool))

    @classmethod
    def at_buses(cls, c: Circuit, buses: Ints) -> "End":
        return cls(np.zeros(len(c.p)), mask(len(c.load), buses))

    @property
    def most(self) -> float:
        """All its units run out together."""
        return np.inf if self.buses.any() else float(self.room.sum())

    def shares(self, c: Circuit) -> tuple[Floats, Floats]:
        """By unit and by bus. What an outage takes away, the rest of the end takes over."""
        room = np.where(c.running, self.room, 0.0)
        room = 1.0 * np.isinf(room) if np.isinf(room).any() else room
        buses = 1.0 * (self.buses & c.live)
        total = room.sum() + buses.sum()
        return room / (total or 1.0), buses / (total or 1.0)


@dataclass(frozen=True, eq=False)
class Transfer:
    source: End
    sink: End
    cutoff: float  # the least share of the transfer that lets a branch limit it

    @property
    def most(self) -> float:
        return min(self.source.most, self.sink.most)

    def change(self, c: Circuit) -> tuple[Floats, Floats]:
        """Per unit moved: the rise of each unit's output, and the fall of each bus's load.

        Nothing moves in a state that has lost a whole end.
        """
        units, buses = self.source.shares(c)
        lowered, loaded = self.sink.shares(c)
        whole = (units.any() or buses.any()) and (lowered.any() or loaded.any())
        return (units - lowered) * whole, (buses - loaded) * whole

    def injection(self, c: Circuit) -> Floats:
        units, buses = self.change(c)
        return c.at_buses(units) + buses
