"""The DC network of one state, as a block of a Program.

A branch obeys Δθ − shift = x·tap·(P + u), where u is 0 unless a control steers it. u acts as a
pair of injections, so the angles can be eliminated by shift factors. Ratings and angle limits
become rows only once an answer breaks them.
"""

from dataclasses import dataclass, replace
from enum import Flag, auto
from typing import Literal

import numpy as np
from scipy import sparse

from vsrplan.arrays import Floats, Ints, Mask, indices, mask
from vsrplan.controls import Slopes
from vsrplan.dc.bounds import greatest_loadability
from vsrplan.dc.factors import ShiftFactors, incidence, susceptances
from vsrplan.dc.flow import leaving
from vsrplan.dc.interfaces import InterfaceRows
from vsrplan.grid.circuit import Circuit
from vsrplan.solve.program import Outcome, Program, Term

# The two limits of a branch, as rows of an array by branch.
RATING = 0
ANGLE = 1
INTERFACE = 2  # a third kind of limit, which goes by interface
ROWS_AT_ONCE = 25  # mending the worst limits mends most of the rest
SLACK = 2e-7  # per unit; a limit broken by less is not added
_NONE = indices([])


@dataclass(frozen=True, eq=False)
class Layout:
    """Which flows and angles have columns."""

    steered: Ints  # branches with columns for P and u
    loose: Ints  # branches with a column for P, and no voltage law here
    # Explicit angles suit a grid with many of either; else shift factors stand in for them.
    angles: Literal["eliminated", "explicit"]


class Freedom(Flag):
    """What may vary besides the units' outputs."""

    NONE = 0
    GROWTH = auto()  # one factor on the growing load
    SHEDDING = auto()  # of any load
    IMBALANCE = auto()  # any power may be added or taken at any bus


class NetworkBlock:
    """`shared` holds the output columns of units that do as in another state; -1 for the rest.

    Each column of `swings` says how the buses share a change of load, which a variable then holds.
    """

    def __init__(
        self,
        program: Program,
        circuit: Circuit,
        layout: Layout,
        freedom: Freedom = Freedom.NONE,
        near: ShiftFactors | None = None,
        shared: Ints | None = None,
        swings: sparse.csr_array | None = None,
    ) -> None:
        c = self.circuit = circuit
        self.program = program
        self.explicit = layout.angles == "explicit"
        self.loose = mask(len(c.x), layout.loose)
        self.factors = ShiftFactors(c, susceptances(c) * ~self.loose, near)
        self.watched: Mask = np.zeros((2, len(c.x)), dtype=bool)
        self._limit_rows = np.full((2, len(c.x)), -1)
        self._angle_rows: list[tuple[Ints, Ints, Floats]] = []
        layout = replace(layout, steered=indices(dict.fromkeys(layout.steered.tolist())))
        lawful = layout.steered[~self.loose[layout.steered]]

        self._add_flows(layout)
        self._add_outputs(shared)
        self._add_freedom(freedom)
        self.swings = sparse.coo_array((len(c.load), 0) if swings is None else swings)
        self.swing = (
            _NONE
            if swings is None
            else program.variables(np.zeros(swings.shape[1]), np.zeros(swings.shape[1]))
        )
        self._gather_injections(lawful, layout.loose)
        self._balance_power()
        self._obey_voltage_law(lawful)
        self._link_dc_lines()
        flows = self.member_flows() if np.isfinite(c.interface_limit).any() else _NONE
        self.interfaces = InterfaceRows(program, c.members, flows, c.interface_limit)

    def member_flows(self) -> Ints:
        """Columns for the flows on the interfaces' members; new ones where they have none."""
        members = self.circuit.members.branch
        column = self.flow.copy()
        k = np.unique(members[column[members] < 0])
        column[k] = self.program.variables(np.full(len(k), -np.inf), np.full(len(k), np.inf))
        self.tie(k, self.factors.susceptance[k], [(column[k], -1.0)], 0.0, 0.0)
        return column[members]

    def tie(
        self,
        branches: Ints,
        factor: Floats | float,
        terms: list[Term],
        lower: Floats | float,
        upper: Floats | float,
    ) -> Ints:
        """Rows: lower ≤ factor·(Δθ − shift) + terms ≤ upper, one for each branch."""
        if not len(branches):
            return _NONE
        c = self.circuit
        factors = factor * np.ones(len(branches))
        start = c.from_bus[branches]
        end = c.to_bus[branches]
        offset = -factors * c.shift[branches]
        if self.explicit:
            terms = [(self._angle[start], factors), (self._angle[end], -factors), *terms]
            return self.program.rows(terms, lower - offset, upper - offset)
        sensitivity = self.factors.sensitivities(branches) * factors[:, None]
        offset += sensitivity @ self._constant
        dense = sensitivity @ self._injection
        first = self.factors.piece[start]
        second = self.factors.piece[end]
        apart = first != second
        if apart.any():
            turn = factors * apart
            terms = [(self._angle[first], turn), (self._angle[second], -turn), *terms]
        rows = self.program.mixed_rows(self._columns, dense, terms, lower - offset, upper - offset)
        self._angle_rows.append((rows, branches, factors))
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
        span = np.abs(c.x * c.tap) * c.rating + np.abs(c.shift)
        within_rating = (span <= np.minimum(c.angle_max, -c.angle_min)) & (self.steer < 0)
        limited = np.isfinite(c.angle_min) | np.isfinite(c.angle_max)
        self.watch(np.array([np.isfinite(c.rating) & ~implied, limited & ~within_rating]))

    def price_moves(self, schedule: Floats, price: float) -> None:
        """Add price·|p − schedule| for the generators that can move."""
        c = self.circuit
        free = np.flatnonzero((c.pmax > c.pmin) & c.is_generator)
        up = self.program.variables(np.zeros(len(free)), np.inf, price)
        down = self.program.variables(np.zeros(len(free)), np.inf, price)
        self.program.rows(
            [(self.p[free], 1.0), (up, -1.0), (down, 1.0)], schedule[free], schedule[free]
        )

    def refine(self, x: Floats) -> bool:
        """Add the limits that `x` breaks most. False if it breaks none."""
        c = self.circuit
        across = self.across(x)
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
        grown = replace(c, load=load + self.swings @ x[self.swing] if len(self.swing) else load)
        return replace(c, load=grown.after_shedding(self.shedding, x[self.shed]))

    def imbalance(self, x: Floats) -> Floats:
        """By bus, the power that `x` adds from nowhere."""
        added = np.zeros(len(self.circuit.load))
        if len(self.slack):
            added[self.circuit.live] = np.subtract(*x[self.slack].reshape(2, -1))
        return added

    def limit_duals(self, outcome: Outcome) -> Floats:
        """[rating, angle] by branch: the objective's change as the binding bound moves up."""
        duals = outcome.row_duals(self._limit_rows)
        duals[RATING] += np.where(self.flow >= 0, outcome.reduced_costs[self.flow], 0.0)
        return duals

    def prices(self, outcome: Outcome) -> Floats:
        """The objective's change for one more per unit of load at each bus."""
        c = self.circuit
        duals = outcome.row_duals
        if self.explicit:
            return duals(self._balance)
        weight = np.zeros(len(c.x))
        for rows, branches, factor in self._angle_rows:
            weight[branches] += duals(rows) * factor
        congestion: Floats = self.factors.angles(leaving(c, weight))
        energy: Floats = duals(self._balance)[self.factors.piece]
        return energy + congestion

    def slope(self, outcome: Outcome) -> Floats:
        """Fall of the objective per unit setting of a new reactor, on every branch."""
        return self._steer_slope(outcome) * self.flows(outcome.x)

    def slopes(self, outcome: Outcome) -> Slopes:
        """Likewise, per unit of each quantity that a control may move."""
        per_steer = self._steer_slope(outcome)
        return {
            "setting": per_steer * self.flows(outcome.x),
            "shift": per_steer * self.factors.susceptance,
            "susceptance": np.zeros(len(self.circuit.load)),
        }

    def _steer_slope(self, outcome: Outcome) -> Floats:
        c = self.circuit
        price = self.prices(outcome)
        slope: Floats = price[c.from_bus] - price[c.to_bus] - self.limit_duals(outcome)[RATING]
        return slope - self.interfaces.branch_duals(outcome, len(c.x))

    def _add_flows(self, layout: Layout) -> None:
        """−rating ≤ P ≤ rating, and a free u."""
        c = self.circuit
        own = np.union1d(layout.steered, layout.loose).astype(np.intp)
        self.flow: Ints = np.full(len(c.x), -1)
        self.flow[own] = self.program.variables(-c.rating[own], c.rating[own])
        self.steer: Ints = np.full(len(c.x), -1)
        unlimited = np.full(len(layout.steered), np.inf)
        self.steer[layout.steered] = self.program.variables(-unlimited, unlimited)
        self._limited = np.array([c.closed & (self.flow < 0), c.closed & ~self.loose])

    def _add_outputs(self, shared: Ints | None) -> None:
        """Pmin ≤ p ≤ Pmax."""
        c = self.circuit
        self.p: Ints = np.full(len(c.p), -1) if shared is None else shared.copy()
        own = self.p < 0
        self.p[own] = self.program.variables(c.pmin[own], c.pmax[own])

    def _add_freedom(self, freedom: Freedom) -> None:
        c = self.circuit
        self.growth = _NONE
        if Freedom.GROWTH in freedom:
            self.growth = self.program.variables(0.0, greatest_loadability(c))
        self.shedding = np.flatnonzero(c.sheddable) if Freedom.SHEDDING in freedom else _NONE
        self.shed = self.program.variables(0.0, c.sheddable.real[self.shedding])
        self.slack = _NONE  # the power added at each live bus, then the power taken
        if Freedom.IMBALANCE in freedom:
            self.slack = self.program.variables(np.zeros(2 * np.count_nonzero(c.live)), np.inf)

    def _gather_injections(self, lawful: Ints, loose: Ints) -> None:
        """By bus, the injection is `_injection @ x[_columns] + _constant`."""
        c = self.circuit
        on = np.flatnonzero((c.pmin != 0) | (c.pmax != 0))
        grows = c.growing & (len(self.growth) > 0)
        growing = np.flatnonzero(grows)
        elastic = np.flatnonzero(c.live & (len(self.slack) > 0))
        injections: list[tuple[Ints, Ints, Floats | float]] = [  # column, bus and coefficient
            (self.p[on], c.unit_bus[on], 1.0),
            (self.shed, self.shedding, 1.0),
            (self.steer[lawful], c.from_bus[lawful], 1.0),
            (self.steer[lawful], c.to_bus[lawful], -1.0),
            (self.flow[loose], c.from_bus[loose], -1.0),
            (self.flow[loose], c.to_bus[loose], 1.0),
            (self.growth.repeat(len(growing)), growing, -c.growing_load.real[growing]),
            (self.swing[self.swings.col], self.swings.row, -self.swings.data),
            (self.slack[: len(elastic)], elastic, 1.0),
            (self.slack[len(elastic) :], elastic, -1.0),
        ]
        columns = np.concatenate([columns for columns, _, _ in injections])
        self._columns, column = np.unique(columns, return_inverse=True)
        bus = np.concatenate([buses for _, buses, _ in injections])
        value = np.concatenate([np.full(len(buses), a) for _, buses, a in injections])
        shape = (len(c.load), len(self._columns))
        self._injection = sparse.coo_array((value, (bus, column)), shape=shape)
        standing = c.load.real - c.growing_load.real * grows + c.dc_shunt
        self._constant = leaving(c, self.factors.susceptance * c.shift) - standing

    def _obey_voltage_law(self, steered: Ints) -> None:
        """(Δθ − shift)/(x·tap) = P + u."""
        drop: list[Term] = [(self.flow[steered], -1.0), (self.steer[steered], -1.0)]
        self.tie(steered, self.factors.susceptance[steered], drop, 0.0, 0.0)

    def _link_dc_lines(self) -> None:
        """p[to] + delivered·p[from] = −fixed loss."""
        sending, receiving, delivered, loss = self.circuit.links()
        if len(sending):
            ends: list[Term] = [(self.p[receiving], 1.0), (self.p[sending], delivered)]
            self.program.rows(ends, -loss, -loss)

    def _balance_power(self) -> None:
        """Kirchhoff's current law: at each bus if the angles are explicit, else in each piece."""
        c = self.circuit
        program = self.program
        piece = self.factors.piece
        size = len(piece)
        # Pieces that only loose branches join can turn against each other; one of them is the datum.
        held = np.where(c.live, mask(size, c.reference), True)
        if self.explicit:
            self._angle = program.variables(np.where(held, 0, -np.inf), np.where(held, 0, np.inf))
            joins = incidence(size, c.from_bus, c.to_bus)
            laplacian = joins @ sparse.diags_array(self.factors.susceptance) @ joins.T
            columns = np.concatenate([self._columns, self._angle])
            matrix = sparse.hstack([self._injection, -laplacian])
            demand = -self._constant
        else:
            free = np.bincount(piece, held) == 0
            self._angle = np.full(len(free), -1)
            self._angle[free] = program.variables(np.full(free.sum(), -np.inf), np.inf)
            columns = self._columns
            bus, column = self._injection.coords
            matrix = sparse.coo_array(
                (self._injection.data, (piece[bus], column)), (len(free), len(columns))
            )
            demand = -np.bincount(piece, self._constant).astype(float)
        self._balance = program.dense_rows(columns, matrix, demand, demand)
