"""The controls of one state, of whatever kinds, as one block of a Program."""

from collections.abc import Callable
from dataclasses import replace
from typing import Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from vsrplan.arrays import Floats, Ints, Mask
from vsrplan.controls import by_series_kind
from vsrplan.controls.rows import BYPASS, FORWARD, REVERSE, BranchColumns, Rows
from vsrplan.grid.circuit import Circuit
from vsrplan.grid.devices import Controls
from vsrplan.solve.modes import OPEN
from vsrplan.solve.program import Outcome, Program

NO_FLOW = 1e-7  # per unit: about the LP's tolerance
NO_PULL = 1e-7  # share of the objective: a range that is worth less holds nothing back

Scalar = TypeVar("Scalar", bound=np.generic)


class Steerable(Protocol):
    """A state in a program. The arrays hold the columns of P and u, by branch."""

    program: Program
    circuit: Circuit
    flow: Ints
    steer: Ints


class ControlBlock:
    """Each kind adds its own rows. Arrays are by control, and those of two rows [forward, reverse].

    `flow_bounds` is [lowest, highest]. `site` and `built` are the columns that say whether a control
    is there, and whether its branch is; -1 means always.
    """

    def __init__(
        self,
        network: Steerable,
        devices: Controls,
        flow_bounds: Floats,
        site: Ints,
        built: Ints | None = None,
    ) -> None:
        c = network.circuit
        branch = devices.branch
        self.program = network.program
        self.devices = devices
        self.flow = network.flow[branch]
        self.steer = _own_steers(network, branch)
        self._branch_count = len(c.x)
        columns = BranchColumns(
            flow=self.flow,
            steer=self.steer,
            site=site,
            built=np.full(len(devices), -1) if built is None else built,
            lowest=flow_bounds[0],
            highest=flow_bounds[1],
            reactance=c.x[branch] * c.tap[branch],
        )
        self._site = site
        self._parts: list[tuple[Ints, Rows]] = []
        self._shifts = np.zeros(len(devices), dtype=bool)  # the others add reactance
        for kind, own in by_series_kind(devices):
            self._parts.append((own, kind.rows(self.program, devices.take(own), columns.take(own))))
            self._shifts[own] = kind.linear_quantity == "shift"
        self.indicator = self._paired(np.intp, lambda _, rows: rows.indicator)
        self.possible = self._paired(np.bool_, lambda _, rows: rows.possible)
        self._range_rows = self._paired(np.intp, lambda _, rows: rows.range_rows)
        self._gapless = self._each(np.bool_, lambda rows: rows.gapless)

    # From an answer to an operating point

    def settings(self, x: Floats) -> Floats:
        """The added reactance, by branch."""
        return self._by_branch(x, ~self._shifts)

    def shifted(self, circuit: Circuit, x: Floats) -> Circuit:
        """The circuit with these controls, and the phase shifts that they add."""
        shift = circuit.shift + self._by_branch(x, self._shifts)
        there = (self._site < 0) | (x[self._site] > NO_FLOW)
        return replace(
            circuit, shift=shift, controls=circuit.controls.joined(self.devices.take(there))
        )

    def idle(self, x: Floats) -> Mask:
        return np.asarray(self._values(x) == 0)

    def unrealised(self, x: Floats) -> Floats:
        """How far u is from what a permitted value gives at this flow; 0 for a real answer."""
        return self._each(np.float64, lambda rows: rows.unrealised(x))

    def strained(self, outcome: Outcome) -> Mask:
        """The controls whose range holds the optimum back, and which therefore matter."""
        if outcome.duals is None:
            return np.zeros(len(self.devices), dtype=bool)
        price = outcome.row_duals(self._range_rows).sum(axis=0)
        pull: Floats = np.abs(price * outcome.x[self.steer])
        return pull > NO_PULL * abs(outcome.objective)

    # Modes, for branching

    def choices(self, device: int, x: Floats, directions: Mask) -> list[int]:
        """The modes that together cover one control, the likeliest first."""
        modes = [FORWARD, REVERSE] if x[self.flow[device]] >= 0 else [REVERSE, FORWARD]
        modes = [mode for mode in modes if directions[int(mode == REVERSE), device]]
        return modes if self._gapless[device] else [*modes, BYPASS]

    def has_modes_of(self, other: "ControlBlock") -> bool:
        """The same controls, each with the same `choices`."""
        return (
            np.array_equal(self.devices.branch, other.devices.branch)
            and np.array_equal(self.possible, other.possible)
            and np.array_equal(self._gapless, other._gapless)
        )

    def along(self, flow: Floats) -> Mask:
        """The direction of these flows only."""
        return self._paired(np.bool_, lambda own, rows: rows.along(flow[own]))

    def modes(self, x: Floats) -> Ints:
        """Of an answer that is real, or nearly."""
        moving = np.where(self.along(x[self.flow])[0], FORWARD, REVERSE)
        return np.where(self._gapless | ~self.idle(x), moving, BYPASS)

    def restrict(self, modes: Ints, directions: Mask | None = None) -> None:
        chosen = np.array([modes == FORWARD, modes == REVERSE])
        bypassed = modes == BYPASS
        undecided = (modes == OPEN) | (bypassed & self._gapless)
        may = (chosen | undecided) & (self.possible if directions is None else directions)
        must = chosen & may & ~self._gapless
        self.program.bound(self.indicator.ravel(), must.ravel(), may.ravel())
        self.program.bound(
            self.steer, np.where(bypassed, 0, -np.inf), np.where(bypassed, 0, np.inf)
        )

    def release(self) -> None:
        self.restrict(np.full(len(self.devices), OPEN))

    def _values(self, x: Floats) -> Floats:
        return self._each(np.float64, lambda rows: rows.values(x))

    def _by_branch(self, x: Floats, among: Mask) -> Floats:
        values = np.zeros(self._branch_count)
        np.add.at(values, self.devices.branch[among], self._values(x)[among])
        return values

    def _each(self, dtype: type[Scalar], ask: Callable[[Rows], NDArray[Scalar]]) -> NDArray[Scalar]:
        """One value for each control, gathered from the kinds."""
        gathered = np.zeros(len(self.devices), dtype=dtype)
        for own, rows in self._parts:
            gathered[own] = ask(rows)
        return gathered

    def _paired(
        self, dtype: type[Scalar], ask: Callable[[Ints, Rows], NDArray[Scalar]]
    ) -> NDArray[Scalar]:
        """Likewise, two values."""
        gathered = np.zeros((2, len(self.devices)), dtype=dtype)
        for own, rows in self._parts:
            gathered[:, own] = ask(own, rows)
        return gathered


def _own_steers(network: Steerable, branch: Ints) -> Ints:
    """Candidates of several kinds on one branch each have a part of its u."""
    steer = network.steer[branch]
    for k in np.flatnonzero(np.bincount(branch) > 1).tolist():
        rows = np.flatnonzero(branch == k)
        steer[rows] = network.program.variables(np.full(len(rows), -np.inf), np.inf)
        columns = np.append(steer[rows], network.steer[k])
        network.program.dense_rows(columns, np.append(np.ones(len(rows)), -1.0), 0.0, 0.0)
    return steer
