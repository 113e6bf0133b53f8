"""A Model as Ipopt wants it: flat vectors, and exact sparse derivatives.

Rows: P and Q balance of the live buses, the watched ratings, the linear rows, then the limits on
injected voltage. A rating stands as |S|²/(2·rating) ≤ rating/2, so that its residual and
multiplier are in power.
A soft one that is passed by e has e + e²/(2·rating) taken off, which makes |S| ≤ rating + e.
Fixed variables are left out. The patterns are built once; a call only fills in numbers.
"""

from dataclasses import dataclass
from itertools import takewhile
from typing import Any

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from vsrplan.ac.branch import (
    ANGLE,
    PAIRS,
    SETTING,
    TAP,
    TAP_PAIRS,
    V_FROM,
    V_TO,
    BranchFlows,
    TapFlows,
)
from vsrplan.ac.injection import AT_MOST, Injections
from vsrplan.ac.model import INTERFACE_FLOW, Model, Rows, Sparse
from vsrplan.ac.series import injection_limits
from vsrplan.arrays import Complexes, Floats, Ints, Mask


@dataclass(frozen=True, eq=False)
class Multipliers:
    """Of the rows. They stand by bus and by branch, so that another problem can start from them."""

    balance: Complexes  # the price of real and reactive power, by bus
    limits: Floats  # [from-end rating, to-end rating, angle limit] by branch
    rows: dict[str, Floats]  # of the model's linear rows, by name
    injection: Floats  # by branch, per unit of the voltage that may be injected


class _Pattern:
    """Gathers values from a source vector into a sparse matrix, adding those that coincide."""

    def __init__(self) -> None:
        self._parts: list[list[NDArray[Any]]] = []

    def put(self, row: Ints, column: Ints, source: ArrayLike, sign: ArrayLike = 1.0) -> None:
        part = np.broadcast_arrays(row, column, source, sign)
        present = (part[0] >= 0) & (part[1] >= 0)
        self._parts.append([values[present] for values in part])

    def close(self, width: int, sources: int) -> None:
        row, column, source, sign = map(np.concatenate, zip(*self._parts, strict=True))
        keys, entry = np.unique(row.astype(np.int64) * width + column, return_inverse=True)
        self.structure = (keys // width, keys % width)
        self.gather = sparse.csr_array((sign, (entry, source)), shape=(len(keys), sources))


class Callbacks:
    """`watched` is [from-end rating, to-end rating, angle limit] by branch."""

    def __init__(self, model: Model, watched: Mask) -> None:
        self.model = model
        self.watched = watched
        self.damping = 0.0  # added to the Hessian's diagonal
        c = self._circuit = model.circuit
        # A tap is a local variable only if one can move: it adds half to the derivatives' work.
        self._tapped = bool(c.adjustable.on_branch.any())
        self._locals = TAP + self._tapped
        self._pairs = TAP_PAIRS if self._tapped else PAIRS
        self._first, self._second = np.array(self._pairs).T
        blocks = model.variables.values()
        ends = np.cumsum([len(block.lower) for block in blocks])
        self.block = dict(zip(model.variables, map(slice, [0, *ends], ends), strict=False))
        lower = np.concatenate([block.lower for block in blocks])
        upper = np.concatenate([block.upper for block in blocks])
        if model.excess_unit:  # a limit that has no row needs no excess
            upper[self.block["overload"]][~watched[:2].any(axis=0)] = 0.0
            upper[self.block["angle_min"]][~watched[2]] = 0.0
            upper[self.block["angle_max"]][~watched[2]] = 0.0
        self.free = lower < upper
        self.lower = lower[self.free]
        self.upper = upper[self.free]
        self._full = lower.copy()
        self._column = np.where(self.free, np.cumsum(self.free) - 1, -1)
        degree = max(3, *(len(block.cost) for block in blocks))
        self._cost = np.hstack(
            [np.pad(b.cost, ((0, degree - len(b.cost)), (0, 0))) for b in blocks]
        )
        self._slope = polynomial.polyder(self._cost[:, self.free]) * model.scale
        self._curvature = polynomial.polyder(self._slope)

        self._live = np.flatnonzero(c.live)
        self._end, self._rated = np.nonzero(watched[:2])
        self._limit = c.rating[self._rated]
        self._give = model.excess_unit.get("overload", 0.0)
        self._supply = self._matrix(len(c.load), self._supply_terms())
        self._stack_linear_rows()
        most = injection_limits(model.controls, len(c.x))
        settings = model.variables["setting"]
        acts = c.closed & ((settings.lower != 0) | (settings.upper != 0))
        self._injecting = np.flatnonzero(acts & np.isfinite(most) & (most > 0))
        self._most_injected = most[self._injecting]
        balanced = np.zeros(2 * len(self._live))
        self.row_lower = np.concatenate([balanced, np.full(len(self._limit), -np.inf), self._low])
        self.row_upper = np.concatenate([balanced, self._limit / 2, self._high])
        count = len(self._injecting)
        self._injection_rows = len(self.row_lower) + np.arange(count)
        self.row_lower = np.append(self.row_lower, np.full(count, -np.inf))
        self.row_upper = np.append(self.row_upper, np.full(count, AT_MOST))
        self._injections: Injections | None = None
        self._at: Floats | None = None
        self._lay_out_jacobian()
        self._lay_out_hessian()

    def values(self, x: Floats) -> dict[str, Floats]:
        full = self._full.copy()
        full[self.free] = x
        return {name: full[where] for name, where in self.block.items()}

    def flatten(self, values: dict[str, Floats]) -> Floats:
        return np.concatenate([values[name] for name in self.block])[self.free]

    def objective(self, x: Floats) -> float:
        self._full[self.free] = x
        return self.model.scale * float(
            polynomial.polyval(self._full, self._cost, tensor=False).sum()
        )

    def gradient(self, x: Floats) -> Floats:
        return polynomial.polyval(x, self._slope, tensor=False)

    def constraints(self, x: Floats) -> Floats:
        c = self._circuit
        flows = self.flows(x)
        drawn = c.load_at(self._vm) + self._shunt.conj() * self._vm**2 + flows.leaving_buses()
        balance = (drawn - self._supply @ self._full)[self._live]
        loading = np.abs(flows.power[self._end, self._rated]) ** 2 / (2 * self._limit)
        loading -= self._excess * (1 + self._excess / (2 * self._limit))
        rows = np.concatenate([balance.real, balance.imag, loading, self._linear @ self._full])
        rows[self._interface_rows] += flows.through_interfaces()
        return rows if self._injections is None else np.append(rows, self._injections.rows)

    def jacobianstructure(self) -> tuple[Ints, Ints]:
        return self._jacobian.structure

    def jacobian(self, x: Floats) -> Floats:
        flows = self.flows(x)
        first = flows.gradient
        shunt = 2 * self._shunt.conj() * self._vm + self._circuit.current_load
        power = flows.power[self._end, self._rated] / self._limit
        loading = (power.conj()[:, None] * first[self._end, :, self._rated]).real
        by_bus = (shunt.real, shunt.imag, -(self._vm**2))
        giving = -self._give * (1 + self._excess / self._limit)
        injections = self._injections
        injecting = np.zeros(0) if injections is None else injections.gradient()[: self._locals]
        parts = (first.real, first.imag, loading, *by_bus, [1.0], giving, injecting)
        entries: Floats = self._jacobian.gather @ np.concatenate(parts, axis=None)
        return entries

    def hessianstructure(self) -> tuple[Ints, Ints]:
        return self._hessian.structure

    def hessian(self, x: Floats, multipliers: Floats, objective_factor: float) -> Floats:
        flows = self.flows(x)
        price = self.balance_prices(multipliers)
        rating = self._rating_part(multipliers)
        local = flows.hessian(self.flow_weights(x, multipliers))
        first = flows.gradient[self._end, :, self._rated]
        outer = (first[:, self._first].conj() * first[:, self._second]).real * (
            rating / self._limit
        )[:, None]
        np.add.at(local.T, self._rated, outer)
        if self._injections is not None:
            second = self._injections.hessian()[self._first, self._second]
            local[:, self._injecting] += multipliers[self._injection_rows] * second
        curvature = objective_factor * polynomial.polyval(x, self._curvature, tensor=False)
        curvature += self.damping
        shunt = 2 * (price * self._shunt).real
        giving = -rating * self._give**2 / self._limit
        parts = (local, shunt, -2 * price.imag * self._vm, curvature, giving)
        entries: Floats = self._hessian.gather @ np.concatenate(parts, axis=None)
        return entries

    def flows(self, x: Floats) -> BranchFlows:
        self._full[self.free] = x
        if self._at is None or not np.array_equal(x, self._at):
            self._at = x.copy()
            v = self.values(x)
            self.va = v["va"]
            self._vm = v["vm"]
            self._excess = self._give * v["overload"][self._rated] if self._give else 0.0
            c = self._circuit.adjusted(v["position"]) if "position" in v else self._circuit
            self._shunt = c.shunt + 1j * v["susceptance"]
            kind = TapFlows if self._tapped else BranchFlows
            self._flows = kind(c, v["va"], v["vm"], v["setting"], v["shift"])
            if len(self._injecting):
                self._injections = Injections(c, self._injecting, self._most_injected, v)
        return self._flows

    def flow_weights(self, x: Floats, multipliers: Floats) -> Complexes:
        """The Lagrangian changes by Re Σ weight·dS over the branch ends."""
        c = self._circuit
        price = self.balance_prices(multipliers)
        weight = price[[c.from_bus, c.to_bus]].conj()
        power = self.flows(x).power[self._end, self._rated]
        weight[self._end, self._rated] += (
            self._rating_part(multipliers) * power.conj() / self._limit
        )
        pull = multipliers[self._interface_rows[c.members.interface]]
        np.add.at(weight, (c.members.end, c.members.branch), pull)
        return weight

    def balance_prices(self, multipliers: Floats) -> Complexes:
        price = np.zeros(len(self._circuit.load), dtype=complex)
        count = len(self._live)
        price[self._live] = multipliers[:count] + 1j * multipliers[count : 2 * count]
        return price

    def name_multipliers(self, multipliers: Floats) -> Multipliers:
        limits = np.zeros(self.watched.shape)
        first = 2 * len(self._live)
        last = first + int(np.count_nonzero(self.watched))
        limits[self.watched] = multipliers[first:last]
        by_name = {}
        for name, rows in self.model.rows.items():
            by_name[name] = multipliers[last : last + len(rows.lower)]
            last += len(rows.lower)
        injection = np.zeros(len(self._circuit.x))
        injection[self._injecting] = multipliers[self._injection_rows] / self._most_injected
        return Multipliers(self.balance_prices(multipliers), limits, by_name, injection)

    def flatten_multipliers(self, named: Multipliers) -> Floats:
        price = named.balance[self._live]
        parts = [price.real, price.imag, named.limits[self.watched]]
        for name, rows in self.model.rows.items():
            fits = name in named.rows and len(named.rows[name]) == len(rows.lower)
            parts.append(named.rows[name] if fits else np.zeros(len(rows.lower)))
        return np.concatenate([*parts, named.injection[self._injecting] * self._most_injected])

    def _rating_part(self, multipliers: Floats) -> Floats:
        return multipliers[2 * len(self._live) :][: len(self._rated)]

    def _matrix(self, height: int, terms: dict[str, Sparse]) -> Sparse:
        parts = [(self.block[name].start, sparse.coo_array(part)) for name, part in terms.items()]
        rows = np.concatenate([part.row for _, part in parts])
        columns = np.concatenate([first + part.col for first, part in parts])
        entries = np.concatenate([part.data for _, part in parts])
        return sparse.csr_array((entries, (rows, columns)), shape=(height, len(self._full)))

    def _supply_terms(self) -> dict[str, Sparse]:
        units = self.model.select("va", self._circuit.unit_bus).T
        blocks = self.model.variables.items()
        reliefs = {name: block.relief for name, block in blocks if block.relief is not None}
        return {"p": units, "q": 1j * units} | reliefs

    def _stack_linear_rows(self) -> None:
        c = self._circuit
        model = self.model
        k = np.flatnonzero(self.watched[2])
        across = model.select("va", c.from_bus[k]) - model.select("va", c.to_bus[k])
        terms = {"va": across}
        for name, sign in (("angle_min", 1), ("angle_max", -1)) if model.excess_unit else ():
            terms[name] = model.select(name, k, sign * model.excess_unit[name])
        blocks = [Rows(terms, c.angle_min[k], c.angle_max[k]), *model.rows.values()]
        self._linear = sparse.vstack([self._matrix(len(b.lower), b.terms) for b in blocks], "csr")
        first = 2 * len(self._live) + len(self._rated) + len(k)
        for name in takewhile(lambda name: name != INTERFACE_FLOW, model.rows):
            first += len(model.rows[name].lower)
        self._interface_rows = first + np.arange(len(c.interface_limit))
        self._low = np.concatenate([block.lower for block in blocks])
        self._high = np.concatenate([block.upper for block in blocks])

    def _columns(self, name: str) -> Ints:
        return self._column[self.block[name]]

    def _adjusted(self, on_branch: bool) -> tuple[Ints, Ints]:
        """The places and the columns of the tap changers, or of the switched shunts."""
        adjustable = self._circuit.adjustable
        rows = np.flatnonzero(adjustable.on_branch == on_branch)
        return adjustable.place[rows], self._columns("position")[rows] if len(rows) else rows

    def _excess_columns(self) -> Ints:
        """For each rating row; -1 where it is hard."""
        if not self._give:
            return np.full(len(self._rated), -1)
        return self._columns("overload")[self._rated]

    def _slots(self) -> list[tuple[int, float, Ints]]:
        """Each variable that a branch's flows depend on: local variable, sign and column."""
        c = self._circuit
        va = self._columns("va")
        vm = self._columns("vm")
        slots = [
            (ANGLE, 1.0, va[c.from_bus]),
            (ANGLE, -1.0, va[c.to_bus]),
            (ANGLE, -1.0, self._columns("shift")),
            (V_FROM, 1.0, vm[c.from_bus]),
            (V_TO, 1.0, vm[c.to_bus]),
            (SETTING, 1.0, self._columns("setting")),
        ]
        if self._tapped:
            tap = np.full(len(c.x), -1)
            branch, column = self._adjusted(on_branch=True)
            tap[branch] = column
            slots.append((TAP, 1.0, tap))
        return [(local, sign, np.where(c.closed, column, -1)) for local, sign, column in slots]

    def _lay_out_jacobian(self) -> None:
        c = self._circuit
        pattern = _Pattern()
        buses = len(c.load)
        branches = len(c.x)
        rated = len(self._rated)
        live = len(self._live)
        p_row = np.where(c.live, np.cumsum(c.live) - 1, -1)
        balance_rows = (p_row, np.where(c.live, p_row + live, -1))
        shape = (2, 2, self._locals, branches)  # P or Q, end, local variable, branch
        source = np.arange(np.prod(shape)).reshape(shape)
        for local, sign, column in self._slots():
            for part, row in enumerate(balance_rows):
                pattern.put(row[[c.from_bus, c.to_bus]], column, source[part, :, local], sign)
            k = c.members.branch
            sums = self._interface_rows[c.members.interface]
            pattern.put(sums, column[k], source[0, c.members.end, local, k], sign)
            k = np.arange(rated)
            pattern.put(
                2 * live + k, column[self._rated], source.size + self._locals * k + local, sign
            )
        by_bus = source.size + self._locals * rated + np.arange(3 * buses).reshape(3, buses)
        pattern.put(np.array(balance_rows), self._columns("vm"), by_bus[:2])
        pattern.put(balance_rows[1], self._columns("susceptance"), by_bus[2])
        bus, switched = self._adjusted(on_branch=False)
        pattern.put(balance_rows[1][bus], switched, by_bus[2, bus])
        supply = self._supply[self._live]
        one = by_bus[-1, -1] + 1
        constant = [
            -supply.real,
            -supply.imag,
            sparse.csr_array((rated, len(self._full))),
            self._linear,
        ]
        entries = sparse.vstack(constant, "coo")
        entries.eliminate_zeros()
        pattern.put(entries.row, self._column[entries.col], one, entries.data)
        k = np.arange(rated)
        pattern.put(2 * live + k, self._excess_columns(), one + 1 + k)
        count = len(self._injecting)
        last = one + 1 + rated
        for local, sign, column in self._slots() if count else ():
            where = last + local * count + np.arange(count)
            pattern.put(self._injection_rows, column[self._injecting], where, sign)
        pattern.close(len(self.lower), last + self._locals * count)
        self._jacobian = pattern

    def _lay_out_hessian(self) -> None:
        pattern = _Pattern()
        slots = self._slots()
        buses = len(self._circuit.load)
        branches = len(self._circuit.x)
        source = np.arange(len(self._pairs) * branches).reshape(len(self._pairs), branches)

        def put(one: Ints, other: Ints, where: Ints, sign: float = 1.0) -> None:
            pattern.put(np.maximum(one, other), np.minimum(one, other), where, sign)

        for at, (local, sign, column) in enumerate(slots):
            for other_local, other_sign, other_column in slots[: at + 1]:
                put(
                    column,
                    other_column,
                    source[self._pairs.index((local, other_local))],
                    sign * other_sign,
                )
        vm = self._columns("vm")
        by_bus = source.size + np.arange(buses)
        put(vm, vm, by_bus)
        put(vm, self._columns("susceptance"), by_bus + buses)
        bus, switched = self._adjusted(on_branch=False)
        put(vm[bus], switched, by_bus[bus] + buses)
        every = np.arange(len(self.lower))
        put(every, every, source.size + 2 * buses + every)
        last = source.size + 2 * buses + len(self.lower)
        excess = self._excess_columns()
        put(excess, excess, last + np.arange(len(excess)))
        pattern.close(len(self.lower), last + len(excess))
        self._hessian = pattern
