"""How the units' outputs after an outage follow from those before it."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from vsrplan.ac.model import Model
from vsrplan.ac.point import WITHIN_LIMIT
from vsrplan.arrays import Floats, Mask, mask
from vsrplan.grid.circuit import Circuit, Room
from vsrplan.grid.security import Security
from vsrplan.grid.state import Outage


@dataclass(frozen=True, eq=False)
class Ties:
    """The reference bus's units take the change in losses, and beyond that keep to their room.

    What they take over beyond the losses is what the other units give up, less the load that is
    cut off. That is linear, with one row for each island of the base state.
    """

    before: Circuit
    after: Circuit
    room: Room
    balancing: Mask  # the units that take the change in losses
    others: Floats  # [row, unit]: 1 for every other unit of the island, running still or not
    cut_off: Floats  # [row, bus]: 1 for each bus that the island loses
    least: Floats  # by row: what the balancing units may take over
    most: Floats

    @classmethod
    def of(cls, security: Security, outage: Outage) -> "Ties":
        before = security.base
        c = security.circuit(outage)
        room = security.room(c)
        balancing = c.running & c.is_generator & mask(len(c.load), c.reference)[c.unit_bus]
        buses = before.island == np.arange(len(before.reference))[:, None]
        units = buses[:, c.unit_bus] & before.running
        others = units & ~balancing
        cut_off = buses & ~c.live
        changes = (others & (room.moves | ~c.running)).any(axis=1) | cut_off.any(axis=1)
        rows = changes & (units & balancing).any(axis=1)
        own = (units & balancing)[rows]
        least = -np.where(own, room.down, 0.0).sum(axis=1)
        most = np.where(own, room.up, 0.0).sum(axis=1)
        return cls(before, c, room, balancing, 1.0 * others[rows], 1.0 * cut_off[rows], least, most)

    @property
    def row_name(self) -> str:
        return f"taken over, {self.after.state.name}"

    def limits(self, base: Floats) -> tuple[Floats, Floats]:
        """Of each unit's output, given those before the outage."""
        c = self.after
        low = np.where(self.balancing, c.pmin, np.clip(base - self.room.down, c.pmin, c.pmax))
        high = np.where(self.balancing, c.pmax, np.clip(base + self.room.up, c.pmin, c.pmax))
        return low, high

    def hold(self, base: Floats, after: Floats, factor: float) -> bool:
        change = after - base
        within = (change >= -self.room.down - WITHIN_LIMIT) & (
            change <= self.room.up + WITHIN_LIMIT
        )
        taken = -self.others @ change - self.cut_off @ self.before.grown(factor).real
        fair = (taken >= self.least - WITHIN_LIMIT) & (taken <= self.most + WITHIN_LIMIT)
        return bool(within[self.after.running & ~self.balancing].all() and fair.all())

    def made_up(self, base: Floats, factor: float) -> Floats:
        """A first guess: what the outage takes away is shared in proportion to the room left."""
        c = self.after
        p = base * c.running
        low, high = self.limits(base)
        lost = self.before.grown(factor).real * ~c.live - self.before.at_buses(base - p)
        for island in np.unique(self.before.island[lost != 0]):
            surplus = lost[self.before.island == island].sum()
            spare = np.clip(p - low if surplus > 0 else high - p, 0.0, abs(surplus))
            spare *= self.room.moves & (self.before.island[c.unit_bus] == island)
            if spare.any():
                p = p - surplus * spare / max(spare.sum(), abs(surplus))
        return p

    def to_outputs(self, model: Model, base: Floats, factor: float) -> None:
        """In a model of this state alone."""
        model.bound("p", slice(None), *self.limits(base))
        model.rows.pop("dc lines", None)  # both terminals are fixed
        given = self.others @ base - self.cut_off @ self.before.grown(factor).real
        free = self.others @ self.room.moves > 0
        if free.any():
            bounds = ((self.least - given)[free], (self.most - given)[free])
            model.constrain(self.row_name, {"p": -self.others[free]}, *bounds)

    def to_first_state(self, model: Model, at: int) -> None:
        """In a model of several states, of which this is number `at`."""
        c = self.after
        before = self.before
        units = np.arange(len(c.p))
        own = units + at * len(units)
        change = model.select("p", own) - model.select("p", units)
        tied = c.running & ~self.balancing
        rigid = tied & ~self.room.moves
        fixed = rigid & (before.pmin == before.pmax)
        # The base state's bounds hold for these, and twice over they would be degenerate.
        model.bound("p", own[rigid], -np.inf, np.inf)
        model.bound("p", own[fixed], before.pmin[fixed], before.pmin[fixed])
        k = np.flatnonzero(tied & ~fixed & ~self.room.unlimited)
        name = f"room, {c.state.name}"
        model.constrain(name, {"p": change[k]}, -self.room.down[k], self.room.up[k])
        if len(self.least):
            terms = {"p": -sparse.csr_array(self.others) @ change}
            if "growth" in model.variables:
                terms["growth"] = -(self.cut_off @ before.growing_load.real)[:, None]
            lost = self.cut_off @ before.load.real
            model.constrain(self.row_name, terms, self.least + lost, self.most + lost)
