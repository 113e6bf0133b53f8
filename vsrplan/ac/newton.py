"""Sparse Newton power flow, with reactive limits and a shared slack."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from vsrplan.ac.branch import ANGLE, V_FROM, V_TO, BranchFlows
from vsrplan.ac.point import Point
from vsrplan.ac.regulation import NO_TEAMS, Teams
from vsrplan.ac.sharing import SlackSharing, reactive_output
from vsrplan.ac.start import case_angles, flat_angles
from vsrplan.ac.switching import LimitSwitching
from vsrplan.ac.tied_buses import level_angles, level_magnitudes
from vsrplan.arrays import Complexes, Floats, Ints, Mask, indices, mask, total_at
from vsrplan.grid.circuit import Circuit

TOLERANCE = 1e-8  # per unit
TIE_TOLERANCE = 1e-7  # per unit, at the ends of a tie
MAX_ITERATIONS = 30
MOST_STALLED = 10  # steps that do not lower the least mismatch so far
DIVERGED = 1e12  # per unit of mismatch
SAME_START = np.radians(1)  # two starts whose angles differ by less are not both tried
HEALTHY_VOLTAGE = 0.8  # per unit; only below it can a power flow be called a low-voltage root
KEPT_FACTORS_GAIN = 0.1  # a factorisation is kept while each step leaves this share of the error
PIVOT_THRESHOLD = 0.01  # low, so that SuperLU keeps to the fill-reducing order
LOAD_STEPS = (0.0, 0.25, 0.5, 0.7, 0.85, 0.95, 1.0)  # from the unloaded grid up to the real one


@dataclass(frozen=True, eq=False)
class PowerFlow:
    converged: bool
    iterations: int
    mismatch: float
    point: Point
    at_limit: Ints  # by bus: +1 or -1 where a reactive limit replaced the voltage setpoint
    settled: bool = True  # no unit is at a reactive limit that its regulator would leave
    low_root: bool = False  # the equations were solved only where no grid can run


class Newton:
    """Holds the Jacobian's pattern and ordering, which every state of one network shares.

    Bus i has the unknowns 2i (angle) and 2i+1 (voltage) and the equations 2i (P) and 2i+1 (Q).
    A quantity that is held gets an identity row, so outages and limits never change the pattern.
    """

    def __init__(self, circuit: Circuit) -> None:
        f = circuit.from_bus
        t = circuit.to_bus
        size = len(circuit.load)
        self._place = 2 * _fill_reducing_order(size, f, t).repeat(2) + np.tile([0, 1], size)
        rows = [2 * bus + part for part in (0, 1) for bus in (f, t) for _ in range(4)]
        columns = [2 * f, 2 * t, 2 * f + 1, 2 * t + 1] * 4
        bus = np.arange(size)
        self._rows = np.concatenate([*rows, 2 * bus, 2 * bus + 1])
        self._columns = np.concatenate([*columns, 2 * bus + 1, 2 * bus + 1])
        every = self._place[np.arange(2 * size)]
        keys = np.concatenate([self._place[self._columns], every]).astype(np.int64) * (2 * size)
        keys += np.concatenate([self._place[self._rows], every])
        entries, self._entry = np.unique(keys, return_inverse=True)
        self._indices = (entries % (2 * size)).astype(np.int32)
        self._starts = np.searchsorted(entries // (2 * size), np.arange(2 * size + 1))

    def solve(
        self,
        circuit: Circuit,
        setting: Floats | None = None,
        reactive_limits: bool = False,
        shares: Floats | None = None,
        start: PowerFlow | None = None,
    ) -> PowerFlow:
        """From `start`, then from the case's own voltages, then flat, then by raising the load.

        `shares` spreads each island's imbalance over the units; by default the slack takes it.
        """
        setting = np.zeros(len(circuit.x)) if setting is None else setting
        attempt = partial(self._solve, setting=setting, limits=reactive_limits, shares=shares)
        low_root = False
        if start is not None:
            warm = attempt(circuit, start.point.va, start.point.vm, start.at_limit)
            if warm.converged and not self.is_low_root(warm):
                return warm
            low_root = warm.converged
        no_limit = np.zeros(len(circuit.vm), dtype=int)
        stored = attempt(circuit, case_angles(circuit), circuit.vm, no_limit)
        usable = stored.converged and not self.is_low_root(stored)
        # Stored voltages near the nose may belong to the lower root, however healthy they look.
        if usable and not self._sags_with_support(stored).any():
            return stored
        level = flat_angles(circuit)
        tried = np.all(circuit.vm == 1) and np.allclose(level, case_angles(circuit), 0, SAME_START)
        flat = stored if tried else attempt(circuit, level, np.ones(len(circuit.vm)), no_limit)
        if flat.converged and not self.is_low_root(flat):
            return flat
        if usable:
            return stored
        if not (low_root or stored.converged or flat.converged):
            return stored
        raised = _raise_load(attempt, circuit)
        if raised.converged and not self.is_low_root(raised):
            return raised
        return replace(stored, converged=False, low_root=True)

    def follow(self, c: Circuit, setting: Floats, shares: Floats, start: PowerFlow) -> PowerFlow:
        """With reactive limits, and from `start` alone: for a caller that has other means."""
        point = start.point
        return self._solve(c, point.va, point.vm, start.at_limit, setting, True, shares)

    def is_low_root(self, flow: PowerFlow, rise: Floats | None = None) -> bool:
        """Past the limit of angle or of voltage stability.

        `rise` estimates how each voltage answers support. If none sags, it saves a factorisation.
        """
        point = flow.point
        c = point.circuit
        across = point.va[c.from_bus] - point.va[c.to_bus] - c.shift
        if np.any(np.cos(across[c.closed & (np.abs(across) > np.pi / 2)]) < 0):
            return True
        low = c.live & (point.vm < HEALTHY_VOLTAGE)
        if not low.any() or (rise is not None and not _sagging(c, rise)[low].any()):
            return False
        return bool(self._sags_with_support(flow)[low].any())

    def _sags_with_support(self, flow: PowerFlow) -> Mask:
        """The buses whose voltage would fall if every bus got more reactive power."""
        point = flow.point
        c = point.circuit
        sharing = SlackSharing(c, None)
        floating = c.live & ~(controlled_buses(c) & (flow.at_limit == 0))
        free = np.column_stack([c.live & ~sharing.slack, floating]).ravel()
        support = np.column_stack([0.0 * floating, floating]).ravel()
        try:
            rise = self._factorise(c, point.flows, point.vm, free, sharing)(support)[1::2]
        except RuntimeError:  # singular: on the nose itself
            return np.zeros(len(floating), dtype=bool)
        return _sagging(c, rise)

    def _solve(
        self,
        c: Circuit,
        va: Floats,
        vm: Floats,
        at_limit: Ints,
        setting: Floats,
        limits: bool,
        shares: Floats | None,
    ) -> PowerFlow:
        sharing = SlackSharing(c, shares)
        controlled = controlled_buses(c)
        switching = LimitSwitching(c, controlled, at_limit)
        iterations = 0
        while True:
            holding = switching.holding
            given = c.at_buses(c.p) + 1j * switching.reactive_power()
            teams = switching.teams.among(holding)
            alone = holding & ~mask(len(vm), teams.bus)
            vm = np.where(alone, switching.target, vm)
            vm[teams.held] = teams.target
            vm = level_magnitudes(c, vm, alone | mask(len(vm), teams.held))
            va = level_angles(c, va, sharing.slack)
            va, vm, made, steps, error = self._iterate(
                c, setting, va, vm, given, alone, sharing, teams
            )
            iterations += steps
            if not (limits and error < TOLERANCE and switching.switch(made.imag, vm)):
                break
        if sharing.shared:
            va = va + np.append((c.va - va)[c.reference], 0.0)[c.island]
        p = sharing.output(made.real)
        q = reactive_output(c, made.imag, controlled)
        point = Point(c, va, vm, p, q, setting)
        converged = error < TOLERANCE
        return PowerFlow(converged, iterations, error, point, switching.at_limit, switching.settled)

    def _iterate(
        self,
        c: Circuit,
        setting: Floats,
        va: Floats,
        vm: Floats,
        given: Complexes,
        holding: Mask,
        sharing: SlackSharing,
        teams: Teams,
    ) -> tuple[Floats, Floats, Complexes, int, float]:
        """Newton's method; a factorisation is kept for as long as it cuts the error tenfold."""
        free = np.column_stack([c.live & ~sharing.slack, c.live & ~holding]).ravel()
        step_for = None
        previous = np.inf
        errors = []
        # Across a tie the last digit of a voltage is worth about as much as the tolerance.
        tied = mask(len(vm), np.append(c.from_bus[c.ties], c.to_bus[c.ties]))
        weight = np.where(tied, TOLERANCE / TIE_TOLERANCE, 1.0).repeat(2)
        for step in range(MAX_ITERATIONS + 1):
            flows = BranchFlows(c, va, vm, setting)
            made = c.load_at(vm) + c.shunt.conj() * vm**2 + flows.leaving_buses()
            wrong = made - given
            wrong.imag[teams.bus] = made.imag[teams.bus] - teams.due(made.imag)
            residual = np.column_stack([sharing.unexplained(wrong.real), wrong.imag]).ravel() * free
            error = float(np.abs(residual * weight).max(initial=0.0))
            errors.append(error)
            stalled = step - np.argmin(errors) >= MOST_STALLED
            # Worse than its start and with a voltage below zero, it does not come back.
            lost = not error < DIVERGED or (error > errors[0] and np.any(vm[c.live] <= 0))
            if error < TOLERANCE or lost or stalled or step == MAX_ITERATIONS:
                break
            if step_for is None or error > KEPT_FACTORS_GAIN * previous:
                try:
                    step_for = self._factorise(c, flows, vm, free, sharing, teams)
                except RuntimeError:  # singular
                    break
            previous = error
            change = step_for(residual)
            va = va - change[0::2]
            vm = vm - change[1::2]
        if not np.isfinite(error) or np.any(vm[c.live] <= 0):
            error = np.inf
        return va, vm, made, step, error

    def _factorise(
        self,
        c: Circuit,
        flows: BranchFlows,
        vm: Floats,
        free: Mask,
        sharing: SlackSharing,
        teams: Teams = NO_TEAMS,
    ) -> Callable[[Floats], Floats]:
        """The function that turns a residual into a step, which leaves the teams' buses where they are."""
        local = flows.gradient[:, [ANGLE, ANGLE, V_FROM, V_TO]]
        local[:, 1] *= -1
        shunt = 2 * c.shunt.conj() * vm + c.current_load
        values = np.concatenate([local.real.ravel(), local.imag.ravel(), shunt.real, shunt.imag])
        values *= free[self._columns]
        data = np.bincount(self._entry, np.concatenate([values * free[self._rows], ~free]))
        jacobian = csc_array((data, self._indices, self._starts), (len(free),) * 2, copy=True)
        jacobian.eliminate_zeros()
        order: Literal["NATURAL", "COLAMD"] = "NATURAL"
        if len(teams.bus):
            jacobian = teams.bordered(jacobian, self._place)
            order = "COLAMD"
        lu = splu(
            jacobian, permc_spec=order, diag_pivot_thresh=PIVOT_THRESHOLD, relax=1, panel_size=1
        )

        def solve(right: Floats) -> Floats:
            placed = np.zeros(jacobian.shape[0])
            placed[self._place] = right
            step: Floats = lu.solve(placed)[self._place]
            return step

        if not sharing.shared:
            return solve
        # A shared slack adds one rank-one term an island; islands do not interact, so
        # Sherman-Morrison serves them all in one more solve.
        k = np.flatnonzero(mask(len(free), 2 * np.flatnonzero(sharing.slack))[self._rows])

        def slack_change(step: Floats) -> Floats:
            by_bus = total_at(self._rows[k] // 2, values[k] * step[self._columns[k]], len(vm))
            return sharing.imbalance(by_bus).repeat(2)

        response = solve(np.column_stack([sharing.ratio, 0 * sharing.ratio]).ravel() * free)
        response /= 1 - slack_change(response)

        def solve_shared(right: Floats) -> Floats:
            change = solve(right)
            return change + response * slack_change(change)

        return solve_shared


def controlled_buses(c: Circuit) -> Mask:
    return c.regulated | mask(len(c.load), c.reference)


def _sagging(c: Circuit, rise: Floats) -> Mask:
    """Beside a series capacitor or a star leg the voltage falls on the upper root too."""
    negative = c.closed & (c.x < 0)
    beside = mask(len(c.vm), np.append(c.from_bus[negative], c.to_bus[negative]))
    sagging: Mask = (rise < -TOLERANCE) & ~beside
    return sagging


def _raise_load(attempt: Callable[..., PowerFlow], c: Circuit) -> PowerFlow:
    """Follow the upper root from the unloaded grid, where it is the only one nearby."""
    va = flat_angles(c)
    vm = np.ones(len(c.vm))
    at_limit = np.zeros(len(c.vm), dtype=int)
    for share in LOAD_STEPS:
        part = replace(c, load=share * c.load, current_load=share * c.current_load, p=share * c.p)
        flow = attempt(part, va, vm, at_limit)
        if flow.converged:
            va = flow.point.va
            vm = flow.point.vm
            at_limit = flow.at_limit
    return flow


def _fill_reducing_order(size: int, start: Ints, end: Ints) -> Ints:
    """Each bus's place in a minimum-degree ordering, which SuperLU gives only with a factor."""
    bus = np.arange(size)
    values = np.concatenate([-np.ones(2 * len(start)), np.full(size, 2.0 * len(start) + 1)])
    where = (np.concatenate([start, end, bus]), np.concatenate([end, start, bus]))
    pattern = csc_array((values, where), shape=(size, size))
    factors = splu(pattern, permc_spec="MMD_AT_PLUS_A", options={"SymmetricMode": True})
    return indices(factors.perm_c)
