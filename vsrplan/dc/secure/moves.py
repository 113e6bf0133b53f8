"""How the injections of an outage state differ from those of the base state."""

import numpy as np
from scipy import sparse

from vsrplan.arrays import Floats, Ints, indices
from vsrplan.dc.network import NetworkBlock
from vsrplan.grid.circuit import Circuit, Room
from vsrplan.solve.program import Outcome


class Moves:
    """By bus, the difference is `matrix @ x[columns] + constant`.

    What is cut off injects nothing, and the units that still run move within their room. With a
    `price`, the balance may fail at that price per unit.
    """

    def __init__(
        self, network: NetworkBlock, after: Circuit, room: Room, price: float | None
    ) -> None:
        c = network.circuit
        program = network.program
        self._network = network
        self._after = after
        self.dead = c.live & ~after.live
        stopped = np.flatnonzero(c.running & ~after.running)
        self._moving = np.flatnonzero(room.moves & (c.pmax > c.pmin))
        moving = self._moving
        self._change = program.variables(-room.down[moving], room.up[moving])
        output = [(network.p[moving], 1.0), (self._change, 1.0)]
        self._capacity_rows = program.rows([*output], c.pmin[moving], c.pmax[moving])

        struck = np.append(c.unit_bus[stopped], np.flatnonzero(self.dead))
        first_of_island = np.unique(c.island[struck], return_index=True)[1]
        self.slack_buses = indices([]) if price is None else struck[first_of_island]
        count = len(self.slack_buses)
        self._slack = program.variables(np.zeros(2 * count), np.inf, price or 0.0).reshape(2, -1)

        grows = c.growing & (len(network.growth) > 0)
        growing = np.flatnonzero(self.dead & grows)
        shedding = self.dead[network.shedding]
        swings = network.swings
        dark = self.dead[swings.row]
        parts: list[tuple[Ints, Ints, Floats | float]] = [  # column, bus and coefficient
            (self._change, c.unit_bus[moving], 1.0),
            (network.p[stopped], c.unit_bus[stopped], -1.0),
            (network.growth.repeat(len(growing)), growing, c.growing_load.real[growing]),
            (network.shed[shedding], network.shedding[shedding], -1.0),
            (network.swing[swings.col[dark]], swings.row[dark], swings.data[dark]),
            (self._slack[0], self.slack_buses, 1.0),
            (self._slack[1], self.slack_buses, -1.0),
        ]
        columns = np.concatenate([columns for columns, _, _ in parts])
        self.columns, column = np.unique(columns, return_inverse=True)
        bus = np.concatenate([buses for _, buses, _ in parts])
        value = np.concatenate([np.full(len(buses), a) for _, buses, a in parts])
        self.matrix = sparse.csr_array((value, (bus, column)), (len(c.load), len(self.columns)))
        self.constant: Floats = (c.load.real - c.growing_load.real * grows + c.dc_shunt) * self.dead

        live = np.flatnonzero(c.live)
        shape = (len(c.reference), len(c.load))
        by_island = sparse.csr_array((np.ones(len(live)), (c.island[live], live)), shape)
        level = -(by_island @ self.constant)
        self._balance = program.dense_rows(self.columns, by_island @ self.matrix, level, level)

    def limit_outputs(self, c: Circuit) -> None:
        """The units' limits have changed."""
        moving = self._moving
        self._network.program.bound_rows(self._capacity_rows, c.pmin[moving], c.pmax[moving])

    def injections(self, x: Floats) -> Floats:
        change: Floats = self.matrix @ x[self.columns] + self.constant
        return change

    def outputs(self, x: Floats) -> Floats:
        p = x[self._network.p] * self._after.running
        p[self._moving] += x[self._change]
        return p

    def imbalance(self, x: Floats) -> Floats:
        """At each of `slack_buses`."""
        unbalanced: Floats = x[self._slack].sum(axis=0)
        return unbalanced

    def balance_prices(self, outcome: Outcome) -> Floats:
        """By bus: the objective's change for one more per unit drawn in this state alone."""
        c = self._network.circuit
        return np.where(c.live, outcome.row_duals(self._balance)[c.island], 0.0)

    def capacity_duals(self, outcome: Outcome) -> Floats:
        """By unit: the objective's change as the limit on its output in this state moves up."""
        duals = np.zeros(len(self._after.p))
        duals[self._moving] = outcome.row_duals(self._capacity_rows)
        return duals
