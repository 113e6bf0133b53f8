"""The DC network of one state, as a block of a Program.

A branch obeys Δθ − shift = x·tap·(P + u), where u is 0 unless a device steers it. u acts as a
pair of injections, so the angles can be eliminated by shift factors. Ratings and angle limits
become rows only once an answer breaks them.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from vsrplan.arrays import Floats, Ints, Mask, indices, mask
from vsrplan.dc.bounds import greatest_loadability
from vsrplan.dc.factors import ShiftFactors, incidence, susceptances
from vsrplan.dc.flow import leaving
from vsrplan.grid.circuit import Circuit
from vsrplan.solve.program import Outcome, Program, Term

RATING, ANGLE = 0, 1
ROWS_AT_ONCE = 25
SLACK = 2e-7  # per unit; a limit broken by less is not added
_NONE = indices([])


class NetworkBlock:
    """`steered` branches get variables for P and u. `loose` ones get P, and no voltage law here.

    With `explicit`, the angles stay as variables, which suits a small grid with many of either.
    `shared` holds the output columns of units that do as in another state, and -1 for the rest.
    With `elastic`, the `slack` variables add or take any power at any bus.
    """

    def __init__(
        self,
        program: Program,
        circuit: Circuit,
        steered: Ints = _NONE,
        loose: Ints = _NONE,
        grow: bool = False,
        shed: bool = False,
        explicit: bool = False,
        near: ShiftFactors | None = None,
        shared: Ints | None = None,
        elastic: bool = False,
    ) -> None:
        c = self.circuit = circuit
        self.program, self.explicit, size = program, explicit, len(c.load)
        self.loose = mask(len(c.x), loose)
        self.factors = ShiftFactors(c, susceptances(c) * ~self.loose, near)
        self.watched: Mask = np.zeros((2, len(c.x)), dtype=bool)
        self._limit_rows = np.full((2, len(c.x)), -1)
        self._angle_rows: list[tuple[Ints, Ints, Floats]] = []
        self.flow, self.steer = np.full((2, len(c.x)), -1)
        own = np.union1d(steered, loose).astype(int)
        self.flow[own] = program.variables(-c.rating[own], c.rating[own])
        self.steer[steered] = program.variables(np.full(len(steered), -np.inf), np.inf)
        self._limited = np.array([c.closed & (self.flow < 0), c.closed & ~self.loose])
        self.p = np.full(len(c.p), -1) if shared is None else shared.copy()
        self.p[self.p < 0] = program.variables(c.pmin[self.p < 0], c.pmax[self.p < 0])
        self.growth = program.variables(0.0, greatest_loadability(c)) if grow else _NONE
        self.shedding = np.flatnonzero(c.load.real > 0) if shed else _NONE
        self.shed = program.variables(0.0, c.load.real[self.shedding])

        fixed = steered[~self.loose[steered]]
        on = np.flatnonzero((c.pmin != 0) | (c.pmax != 0))
        grows = np.flatnonzero(c.growing & grow)
        injections = [  # column, bus and coefficient
            (self.p[on], c.unit_bus[on], 1.0),
            (self.shed, self.shedding, 1.0),
            (self.steer[fixed], c.from_bus[fixed], 1.0),
            (self.steer[fixed], c.to_bus[fixed], -1.0),
            (self.flow[loose], c.from_bus[loose], -1.0),
            (self.flow[loose], c.to_bus[loose], 1.0),
            (self.growth.repeat(len(grows)), grows, -c.load.real[grows]),
        ]
        self.slack = _NONE
        if elastic:
            live = np.flatnonzero(c.live)
            self.slack = program.variables(np.zeros(2 * len(live)), np.inf)
            injections.append((self.slack[: len(live)], live, 1.0))
            injections.append((self.slack[len(live) :], live, -1.0))
        self._columns, column = np.unique(
            np.concatenate([j for j, _, _ in injections]), return_inverse=True
        )
        bus = np.concatenate([buses for _, buses, _ in injections])
        value = np.concatenate([np.full(len(buses), a) for _, buses, a in injections])
        self._injection = sparse.coo_array((value, (bus, column)), shape=(size, len(self._columns)))
        standing = c.load.real * ~(c.growing & grow) + c.shunt.real
        self._constant = leaving(c, self.factors.susceptance * c.shift) - standing
        self._balance_power()
        b = self.factors.susceptance[fixed]
        self.tie(fixed, b, [(self.flow[fixed], -1.0), (self.steer[fixed], -1.0)], 0.0, 0.0)
        sending, receiving, delivered, loss = c.links()
        if len(sending):
            program.rows([(self.p[receiving], 1.0), (self.p[sending], delivered)], -loss, -loss)

    def tie(self, branches: Ints, factor: Any, terms: list[Term], lower: Any, upper: Any) -> Ints:
        """Rows: lower ≤ factor·(Δθ − shift) + terms ≤ upper, one for each branch."""
        c, count = self.circuit, len(branches)
        if not count:
            return _NONE
        factor = factor * np.ones(count)
        start, end, offset = c.from_bus[branches], c.to_bus[branches], -factor * c.shift[branches]
        if self.explicit:
            terms = [(self._angle[start], factor), (self._angle[end], -factor), *terms]
            return self.program.rows(terms, lower - offset, upper - offset)
        sensitivity = self.factors.sensitivities(branches) * factor[:, None]
        offset += sensitivity @ self._constant
        dense = sensitivity @ self._injection
        first, second = self.factors.piece[start], self.factors.piece[end]
        if np.any(apart := first != second):
            terms = [
                (self._angle[first], factor * apart),
                (self._angle[second], -factor * apart),
                *terms,
            ]
        rows = self.program.mixed_rows(self._columns, dense, terms, lower - offset, upper - offset)
        self._angle_rows.append((rows, branches, factor))
        return rows

    def watch(self, wanted: Mask) -> None:
        """Add rows for these limits, given as [rating, angle] by branch."""
        c = self.circuit
        new = wanted & ~self.watched & self._limited
        if not new.any():
            return
        k = np.flatnonzero(new[RATING])
        self._limit_rows[RATING, k] = self.tie(
            k, self.factors.susceptance[k], [], -c.rating[k], c.rating[k]
        )
        k = np.flatnonzero(new[ANGLE])
        self._limit_rows[ANGLE, k] = self.tie(
            k, 1.0, [], (c.angle_min - c.shift)[k], (c.angle_max - c.shift)[k]
        )
        self.watched |= new

    def watch_all_that_can_bind(self, implied: Mask) -> None:
        """For a MILP on a small grid, where another round costs more than the rows do.

        `implied` ratings are expected to follow from other rows, and are added only if they do not.
        """
        c = self.circuit
        within_rating = np.abs(c.x * c.tap) * c.rating + np.abs(c.shift) <= np.minimum(
            c.angle_max, -c.angle_min
        )
        limited = np.isfinite(c.angle_min) | np.isfinite(c.angle_max)
        self.watch(
            np.array(
                [np.isfinite(c.rating) & ~implied, limited & ~(within_rating & (self.steer < 0))]
            )
        )

    def price_moves(self, schedule: Floats, price: float) -> None:
        """Add price·|p − schedule| for the generators that can move."""
        c = self.circuit
        free = np.flatnonzero((c.pmax > c.pmin) & c.is_generator)
        up, down = (self.program.variables(np.zeros(len(free)), np.inf, price) for _ in range(2))
        self.program.rows(
            [(self.p[free], 1.0), (up, -1.0), (down, 1.0)], schedule[free], schedule[free]
        )

    def refine(self, x: Floats) -> bool:
        """Add the limits that `x` breaks most. False if it breaks none."""
        c, across = self.circuit, self.across(x)
        flow = self.factors.susceptance * (across - c.shift)
        excess = np.array(
            [np.abs(flow) - c.rating, np.maximum(across - c.angle_max, c.angle_min - across)]
        )
        broken = (excess > SLACK) & self._limited & ~self.watched
        if np.count_nonzero(broken) > ROWS_AT_ONCE:
            excess[RATING, broken[RATING]] /= c.rating[broken[RATING]]
            broken &= excess >= np.sort(excess[broken])[-ROWS_AT_ONCE]
        self.watch(broken)
        return bool(broken.any())

    def across(self, x: Floats) -> Floats:
        """Δθ on every branch within a piece of the grid."""
        angles = self.factors.angles(self._injection @ x[self._columns] + self._constant)
        return angles[self.circuit.from_bus] - angles[self.circuit.to_bus]

    def flows(self, x: Floats) -> Floats:
        plain = self.factors.susceptance * (self.across(x) - self.circuit.shift)
        return np.where(self.flow >= 0, x[self.flow], plain)

    def loaded(self, x: Floats) -> Circuit:
        """The circuit with the load that `x` serves."""
        c = self.circuit
        load = c.grown(x[self.growth[0]] if len(self.growth) else 1.0)
        load[self.shedding] *= 1 - x[self.shed] / c.load.real[self.shedding]
        return replace(c, load=load)

    def limit_duals(self, outcome: Outcome) -> Floats:
        """[rating, angle] by branch: the objective's change as the binding bound moves up."""
        duals = outcome.row_duals(self._limit_rows)
        duals[RATING] += np.where(self.flow >= 0, outcome.reduced_costs[self.flow], 0.0)
        return duals

    def prices(self, outcome: Outcome) -> Floats:
        """The objective's change for one more per unit of load at each bus."""
        duals, c = outcome.row_duals, self.circuit
        if self.explicit:
            return duals(self._balance)
        weight = np.zeros(len(c.x))
        for rows, branches, factor in self._angle_rows:
            weight[branches] += duals(rows) * factor
        congestion: Floats = self.factors.angles(leaving(c, weight))
        energy: Floats = duals(self._balance)[self.factors.piece]
        return energy + congestion

    def slope(self, outcome: Outcome) -> Floats:
        """Fall of the objective per unit setting of a new device, on every branch."""
        c, price = self.circuit, self.prices(outcome)
        per_steer: Floats = price[c.from_bus] - price[c.to_bus] - self.limit_duals(outcome)[RATING]
        return per_steer * self.flows(outcome.x)

    def _balance_power(self) -> None:
        c, program, piece = self.circuit, self.program, self.factors.piece
        size = len(piece)
        # Pieces that only loose branches join can turn against each other; one of them is the datum.
        held = np.where(c.live, mask(size, c.reference), True)
        if self.explicit:
            self._angle = program.variables(np.where(held, 0, -np.inf), np.where(held, 0, np.inf))
            joins = incidence(size, c.from_bus, c.to_bus)
            laplacian = joins @ sparse.diags_array(self.factors.susceptance) @ joins.T
            columns = np.concatenate([self._columns, self._angle])
            matrix, demand = sparse.hstack([self._injection, -laplacian]), -self._constant
        else:
            free = np.bincount(piece, held) == 0
            self._angle = np.full(len(free), -1)
            self._angle[free] = program.variables(np.full(free.sum(), -np.inf), np.inf)
            columns, (bus, column) = self._columns, self._injection.coords
            matrix = sparse.coo_array(
                (self._injection.data, (piece[bus], column)), (len(free), len(columns))
            )
            demand = -np.bincount(piece, self._constant)
        self._balance = program.dense_rows(columns, matrix, demand, demand)
