"""The limits of one state of a secure dispatch, as rows on the intact grid's flows.

With the intact flows w, the steers u of the state's own devices and its moves Δ, the flow that the
angles drive over branch k is

    q = w + b·(X·u + S·Δ + X·t),   where   t = (I − b·X)⁻¹·(w + b·(X·u + S·Δ)) on the lost branches

is the transfer that leaves those empty. X and S give angles from transfers and from injections.
The branch carries P = q − u.
"""

from dataclasses import dataclass

import numpy as np

from vsrplan.arrays import Floats, Ints, Mask, indices
from vsrplan.controls import Slopes
from vsrplan.dc.controls import ControlBlock
from vsrplan.dc.network import ANGLE, INTERFACE, RATING, ROWS_AT_ONCE, SLACK
from vsrplan.dc.secure.intact import IntactFlows
from vsrplan.dc.secure.moves import Moves
from vsrplan.errors import InputError
from vsrplan.grid.circuit import Circuit
from vsrplan.grid.devices import Controls
from vsrplan.grid.limits import Binding
from vsrplan.grid.topology import bridges
from vsrplan.solve.program import Outcome, Term

Limit = tuple[int, int]  # RATING or ANGLE and the branch, or INTERFACE and which one


@dataclass(frozen=True)
class Leeway:
    """The price per unit at which a limit may be passed; None if it must hold."""

    rating: float | None = None
    other: float | None = None  # angle limits, and the balance after the loss of a unit
    most_overload: float = 0.0  # that an optimum can have: it bounds the devices' flows


@dataclass(frozen=True, eq=False)
class OwnDevices:
    """The fast devices that work in a state."""

    controls: Controls
    site: Ints
    flow_bounds: Floats | None  # None where the caller bounds the steers, and no model is needed


class StateRows:
    """A rating or an angle limit becomes a row only once an answer breaks it."""

    def __init__(
        self,
        intact: IntactFlows,
        circuit: Circuit,
        lost: Ints,
        leeway: Leeway,
        devices: OwnDevices | None = None,
        moves: Moves | None = None,
    ) -> None:
        self.program = intact.program
        self.circuit = circuit
        self.moves = moves
        self.watched: dict[Limit, int] = {}  # its row
        self._slacks: dict[Limit, Ints] = {}
        self._member_ties: list[tuple[int, int]] = []  # a branch, and the row that gives its P
        self._intact = intact
        self._factors = intact.factors
        self._leeway = leeway
        before = intact.network.circuit
        parted = circuit.splits or (before.live & ~circuit.live).any()  # if only from a star point
        self._lost = _keeping_whole(before, lost) if parted else lost
        self._inverse = self._transfer_matrix()
        self._steered = indices([]) if devices is None else np.unique(devices.controls.branch)
        self.steers = indices([])
        self._ties = indices([])
        self.flow_bounds = None if devices is None else devices.flow_bounds
        self._offsets: dict[int, float] = {}  # by row: what the moves add to its activity
        self.devices = None if devices is None else self._add_devices(devices)
        self.last_column = len(self.program.lower) - 1

    def watch(self, kind: int, branches: Ints) -> None:
        """Add these limits, unless they are there."""
        k = indices(k for k in branches.tolist() if (kind, k) not in self.watched)
        k = k[self.circuit.closed[k]]
        if not len(k):
            return
        low, high = (side[k] for side in self._bounds(kind))
        terms: list[Term] = []
        if kind == ANGLE:
            terms.append((self._intact.network.steer[k], 1.0))
        elif len(self.steers):
            terms.append((self.steer[k], -1.0))
        limits = [(kind, branch) for branch in k.tolist()]
        price = self._leeway.rating if kind == RATING else self._leeway.other
        if price is not None:
            slack = self.program.variables(np.zeros(2 * len(k)), np.inf, price).reshape(2, -1)
            terms += [(slack[0], 1.0), (slack[1], -1.0)]
            self._slacks |= dict(zip(limits, slack.T, strict=True))
        self.watched |= dict(zip(limits, self._rows(k, terms, low, high).tolist(), strict=True))

    def watch_interface(self, at: int) -> None:
        """Each member's P gets a column, and the limit is on their sum."""
        c = self.circuit
        if (INTERFACE, at) in self.watched:
            return
        own = (c.members.interface == at) & c.closed[c.members.branch]
        k = c.members.branch[own]
        if not len(k):
            return
        zero = np.zeros(len(k))
        columns = self.program.variables(zero - np.inf, zero + np.inf)
        terms: list[Term] = [(columns, -1.0)]
        if len(self.steers):
            terms.append((self.steer[k], -1.0))
        self._member_ties += zip(k.tolist(), self._rows(k, terms, zero, zero).tolist(), strict=True)
        factors = c.members.sign[own]
        if self._leeway.rating is not None:
            slack = self.program.variables(np.zeros(2), np.inf, self._leeway.rating)
            self._slacks[INTERFACE, at] = slack
            columns = np.append(columns, slack)
            factors = np.append(factors, [1.0, -1.0])
        limit = c.interface_limit[at]
        row = self.program.dense_rows(columns, factors, -limit, limit)
        self.watched[INTERFACE, at] = int(row[0])

    def refine(self, x: Floats, intact_flow: Floats) -> bool:
        """Add the limits that `x` breaks most. False if it breaks none."""
        c = self.circuit
        driven = self._driven(x, intact_flow)
        slow = self._intact.slow
        turned = driven.copy()
        turned[slow] += x[self._intact.network.steer[slow]]
        driven[self._steered] -= x[self.steers]
        beyond = np.abs(c.interface_flows(driven)) - c.interface_limit > SLACK
        known = len(self.watched)
        for at in np.flatnonzero(beyond).tolist():
            self.watch_interface(at)
        low, high = self._bounds(ANGLE)
        excess = np.array([np.abs(driven) - c.rating, np.maximum(turned - high, low - turned)])
        kind, branch = np.nonzero((excess > SLACK) & c.closed)
        limits = zip(kind.tolist(), branch.tolist(), strict=True)
        new = np.array([limit not in self.watched for limit in limits], dtype=bool)
        if not new.any():
            return len(self.watched) > known
        kind = kind[new]
        branch = branch[new]
        size = np.where(kind == RATING, c.rating[branch], 1.0)
        most = max(ROWS_AT_ONCE, len(self.watched))
        worst = np.argsort(-excess[kind, branch] / size)[:most]
        for each in (RATING, ANGLE):
            self.watch(each, branch[worst][kind[worst] == each])
        return True

    def rerate(self, circuit: Circuit) -> None:
        """The same state under other ratings."""
        changed = circuit.rating != self.circuit.rating
        self.circuit = circuit
        for (kind, k), row in self.watched.items():
            if kind == RATING and changed[k]:
                offset = self._offsets.get(row, 0.0)
                self.program.bound_row(row, -circuit.rating[k] - offset, circuit.rating[k] - offset)

    def reached(self, limit: Limit, outcome: Outcome) -> tuple[str, float]:
        """Of a limit that binds: its kind, and the flow at which it stands."""
        row = self.watched[limit]
        flow = outcome.row_values[row] + self._offsets.get(row, 0.0)
        return self._name(*limit, above=outcome.row_duals(indices([row]))[0] < 0), abs(flow)

    def slack_columns(self) -> Ints:
        return indices(column for slack in self._slacks.values() for column in slack)

    def flows(self, x: Floats, intact_flow: Floats) -> Floats:
        flow = self._driven(x, intact_flow)
        flow[self._steered] -= x[self.steers]
        return flow * self.circuit.closed

    def passed(self, x: Floats, least: float) -> list[tuple[str, int, float]]:
        """The kind, the branch and the excess of each limit that `x` pays to pass."""
        found = []
        for (kind, k), slack in self._slacks.items():
            if slack[1] < len(x) and x[slack].sum() > least:
                above = x[slack[1]] > x[slack[0]]
                found.append((self._name(kind, k, above), k, float(x[slack].sum())))
        return found

    def binding(self, outcome: Outcome, least: float) -> list[Binding]:
        c = self.circuit
        duals = outcome.row_duals(indices(self.watched.values()))
        found = []
        for (kind, k), dual in zip(self.watched, duals.tolist(), strict=True):
            if abs(dual) > least:
                name = self._name(kind, k, above=dual < 0)
                limit = {"overload": c.rating, "angle_min": c.angle_min, "angle_max": c.angle_max}
                limit["interface"] = c.interface_limit
                per_radian = abs(self._factors.susceptance[k]) if kind == ANGLE else 1.0
                found.append(Binding(name, k, float(limit[name][k]), abs(dual) * per_radian))
        return found

    def cut_off_prices(self, outcome: Outcome) -> Floats | float:
        """By bus: what this state would add to the price of a load that it does not have to serve."""
        if self.moves is None or not self.moves.dead.any():
            return 0.0
        branches, weight = self._pulls(outcome)
        congestion = weight @ self._by_injection(branches, self._distribution(branches))
        return (self.moves.balance_prices(outcome) + congestion) * self.moves.dead

    def slopes(self, outcome: Outcome, intact_flow: Floats) -> Slopes:
        """Fall of the objective per unit that a new control moves, in this state alone."""
        branches, weight = self._pulls(outcome)
        every = np.arange(len(intact_flow))
        per_steer = weight @ self._by_transfer(branches, self._distribution(branches), every)
        rated = [(k, row) for (kind, k), row in self.watched.items() if kind == RATING]
        for k, row in (*rated, *self._member_ties):
            per_steer[k] -= outcome.row_duals(indices([row]))[0]
        per_steer *= self.circuit.closed
        return {
            "setting": per_steer * self.flows(outcome.x, intact_flow),
            "shift": per_steer * self._factors.susceptance,
        }

    def _pulls(self, outcome: Outcome) -> tuple[Ints, Floats]:
        """The branches whose q stands in a row that binds, and those rows' duals."""
        rows = [(k, row) for (kind, k), row in self.watched.items() if kind != INTERFACE]
        rows += self._member_ties
        branches = np.append(indices(k for k, _ in rows), self._steered[: len(self._ties)])
        duals = outcome.row_duals(np.append(indices(row for _, row in rows), self._ties))
        return branches[duals != 0], duals[duals != 0]

    def _name(self, kind: int, branch: int, above: bool) -> str:
        if kind == RATING:
            return "overload"
        if kind == INTERFACE:
            return "interface"
        return "angle_max" if above == (self._factors.susceptance[branch] > 0) else "angle_min"

    def _bounds(self, kind: int) -> tuple[Floats, Floats]:
        """An angle limit stands as the flow that it would drive."""
        c = self.circuit
        if kind == RATING:
            return -c.rating, c.rating
        b = np.where(c.closed, self._factors.susceptance, 1.0)
        one = b * (c.angle_min - c.shift)
        other = b * (c.angle_max - c.shift)
        return np.minimum(one, other), np.maximum(one, other)

    def _transfer_matrix(self) -> Floats:
        lost = self._lost
        own = self._factors.susceptance[lost, None] * self._factors.across(lost)[:, lost]
        try:
            return np.linalg.inv(np.eye(len(lost)) - own).astype(float)
        except np.linalg.LinAlgError:
            c = self.circuit
            raise InputError(
                f"{c.network.name}: the reactances around a loop cancel in state {c.state.name}"
            ) from None

    def _add_devices(self, devices: OwnDevices) -> ControlBlock | None:
        """P + u = q on each device's branch."""
        k = self._steered
        unlimited = np.full(len(k), np.inf)
        self.flow: Ints = np.full(len(self.circuit.x), -1)
        self.steer: Ints = np.full(len(self.circuit.x), -1)
        if devices.flow_bounds is not None:
            self.flow[k] = self.program.variables(-unlimited, unlimited)
        self.steers = self.program.variables(-unlimited, unlimited)
        self.steer[k] = self.steers
        if devices.flow_bounds is None:
            return None
        zero = np.zeros(len(k))
        self._ties = self._rows(k, [(self.flow[k], -1.0), (self.steers, -1.0)], zero, zero)
        return ControlBlock(self, devices.controls, devices.flow_bounds, devices.site)

    def _rows(self, branches: Ints, terms: list[Term], low: Floats, high: Floats) -> Ints:
        """low ≤ q + terms ≤ high."""
        spread = self._distribution(branches)
        columns = [self._intact.columns(self._lost), self.steers]
        matrix = [spread, self._by_transfer(branches, spread, self._steered)]
        offset = np.zeros(len(branches))
        if self.moves is not None:
            by_injection = self._by_injection(branches, spread)
            columns.append(self.moves.columns)
            matrix.append(by_injection @ self.moves.matrix)
            offset = by_injection @ self.moves.constant
        terms = [(self._intact.columns(branches), 1.0), *terms]
        rows = self.program.mixed_rows(
            np.concatenate(columns), np.hstack(matrix), terms, low - offset, high - offset
        )
        if self.moves is not None:
            self._offsets |= dict(zip(rows.tolist(), offset.tolist(), strict=True))
        return rows

    def _distribution(self, branches: Ints) -> Floats:
        """The share of each lost branch's flow that each of these takes over."""
        angles = self._factors.across(self._lost)[:, branches].T
        return self._factors.susceptance[branches, None] * angles @ self._inverse

    def _by_transfer(self, branches: Ints, spread: Floats, others: Ints) -> Floats:
        """The change of q on `branches` for a transfer across each of `others`."""
        both = np.append(branches, self._lost)
        if len(others) < len(both):
            angles = self._factors.across(others)[:, both].T
        else:
            angles = self._factors.across(both)[:, others]
        return self._after_loss(both, angles, spread)

    def _by_injection(self, branches: Ints, spread: Floats) -> Floats:
        both = np.append(branches, self._lost)
        return self._after_loss(both, self._factors.shift_factors.sensitivities(both), spread)

    def _after_loss(self, both: Ints, angles: Floats, spread: Floats) -> Floats:
        flows = self._factors.susceptance[both, None] * angles
        return flows[: len(spread)] + spread @ flows[len(spread) :]

    def _driven(self, x: Floats, intact_flow: Floats) -> Floats:
        """q on every branch."""
        c = self.circuit
        factors = self._factors
        steer = x[self.steers]
        across = steer[steer != 0] @ factors.across(self._steered[steer != 0])
        if self.moves is not None:
            angles = factors.shift_factors.angles(self.moves.injections(x))
            across += angles[c.from_bus] - angles[c.to_bus]
        driven: Floats = intact_flow + factors.susceptance * across
        transfer = self._inverse @ driven[self._lost]
        driven += factors.susceptance * (transfer @ factors.across(self._lost))
        return driven


def _keeping_whole(c: Circuit, lost: Ints) -> Ints:
    """As many of these as can go without a split. The rest lead only to dead buses, and stay empty."""
    closed: Mask = c.closed.copy()
    for k in lost.tolist():
        closed[k] = bridges(len(c.load), c.from_bus, c.to_bus, closed)[k]
    return lost[~closed[lost]]
