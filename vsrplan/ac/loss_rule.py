"""After an outage the reference bus may leave its room, but only by the change in losses."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from vsrplan.ac.model import Model
from vsrplan.arrays import Floats, Ints, Mask
from vsrplan.grid.circuit import Circuit

INTERIOR = 1e-6  # per unit of room in rows that would otherwise leave the barrier none


@dataclass(frozen=True, eq=False)
class LossRule:
    """The reference bus's `due` is what it would supply if the losses had not changed.

    Its room must meet the span from that to its output. All but `units` are by island.
    """

    units: Mask  # the generators at the reference buses
    least: Floats
    most: Floats
    losses: Floats  # before the outage
    helped: Mask  # other generators may move, and so may take some of the change

    def excess(self, c: Circuit, p: Floats) -> Floats:
        """By island: how far these outputs are from keeping the rule."""
        output = _of_units(c, self.units) @ p
        due = c.lacking(p * ~self.units) + self.losses
        above = np.minimum(output, due) - self.most
        below = self.least - np.maximum(output, due)
        excess: Floats = np.maximum(np.maximum(above, below), 0.0)
        return excess

    def constrain(self, model: Model, losses_rise: Mask | bool) -> None:
        """The half of the rule for losses that go one way. The bus may back off for shed load."""
        c = model.circuit
        count = len(c.reference)
        own = _of_units(c, self.units)
        others = _of_units(c, c.running & ~self.units)
        shed = by_island(c.island, c.live, count)
        needed = c.lacking(0 * c.p) + self.losses
        rise = self.helped & losses_rise
        fall = self.helped & ~rise
        sink = {"sink": -shed} if "sink" in model.variables else {}
        rows = {
            "due at most": (~fall, {"p": others, "shed": shed}, needed - self.most),
            "due at least": (~rise, {"p": -others}, self.least - needed),
            "output at most": (fall, {"p": -own}, -self.most),
            "output at least": (rise, {"p": own, "shed": shed}, self.least),
        }
        if sink:
            rows["due at most"][1].update(sink)
            rows["due at least"][1].update(sink=shed)
        for name, (where, terms, floor) in rows.items():
            islands = np.flatnonzero(where & np.isfinite(floor))
            if len(islands):
                chosen = {block: matrix[islands] for block, matrix in terms.items()}
                model.constrain(name, chosen, floor[islands] - INTERIOR, np.inf)


def by_island(island: Ints, among: Mask, count: int) -> sparse.csr_array:
    """The matrix that sums these buses or units by island."""
    members = np.flatnonzero(among)
    entries = (np.ones(len(members)), (island[members], members))
    return sparse.csr_array(entries, shape=(count, len(among)))


def _of_units(c: Circuit, units: Mask) -> sparse.csr_array:
    return by_island(c.island[c.unit_bus], units, len(c.reference))
