"""Sparse Newton power flow, with reactive limits and a shared slack."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from vsrplan.ac.branch import ANGLE, V_FROM, V_TO, BranchFlows
from vsrplan.ac.point import Point
from vsrplan.ac.start import flat_angles
from vsrplan.grid.arrays import Complexes, Floats, Ints, Mask, mask, total_at
from vsrplan.grid.circuit import Circuit
from vsrplan.grid.network import REFERENCE

TOLERANCE = 1e-8  # per unit
MAX_ITERATIONS = 30
MAX_SWITCHING_ROUNDS = 40
MAX_RELEASES = 2  # a bus that keeps leaving and hitting its limit stays on it


@dataclass(frozen=True, eq=False)
class PowerFlow:
    converged: bool
    iterations: int
    mismatch: float
    point: Point
    at_limit: Ints  # by bus: +1 or -1 where a reactive limit replaced the voltage setpoint


class Newton:
    """Holds the Jacobian's pattern and ordering, which every state of one network shares.

    Bus i has the unknowns 2i (angle) and 2i+1 (voltage) and the equations 2i (P) and 2i+1 (Q).
    A quantity that is held gets an identity row, so outages and limits never change the pattern.
    """

    def __init__(self, circuit: Circuit) -> None:
        f, t, size = circuit.from_bus, circuit.to_bus, len(circuit.load)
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
        """From `start`, then from the case's own voltages, then flat.

        `shares` spreads each island's imbalance over the units; by default the slack takes it.
        """
        for near in [start] * (start is not None) + [None]:
            if (flow := self._solve(circuit, setting, reactive_limits, shares, near)).converged:
                return flow
        flat = replace(circuit, vm=np.ones(len(circuit.vm)), va=flat_angles(circuit))
        again = self._solve(flat, setting, reactive_limits, shares, None)
        return again if again.converged else flow

    def _solve(
        self,
        c: Circuit,
        setting: Floats | None,
        reactive_limits: bool,
        shares: Floats | None,
        start: PowerFlow | None,
    ) -> PowerFlow:
        setting = np.zeros(len(c.x)) if setting is None else setting
        sharing = _Sharing(c, shares)
        controlled = c.regulated | mask(len(c.load), c.reference)
        target = c.voltage_targets()
        qmin, qmax = c.at_buses(c.qmin), c.at_buses(c.qmax)
        va, vm = (c.va, c.vm) if start is None else (start.point.va, start.point.vm)
        at_limit = np.zeros(len(vm), dtype=int) if start is None else start.at_limit * controlled
        releases, iterations = np.zeros(len(vm), dtype=int), 0
        for _ in range(MAX_SWITCHING_ROUNDS):
            holding = controlled & (at_limit == 0)
            q = np.select([at_limit > 0, at_limit < 0], [qmax, qmin], c.at_buses(c.q))
            given = c.at_buses(c.p) + 1j * q
            va, vm, made, steps, error = self._iterate(
                c, setting, va, np.where(holding, target, vm), given, holding, sharing
            )
            iterations += steps
            if not (reactive_limits and error < TOLERANCE):
                break
            wanted = _switch(c, at_limit, holding, made.imag, vm - target, releases)
            if np.array_equal(wanted, at_limit):
                break
            at_limit = wanted
        else:
            error = np.inf
        p, q = sharing.output(made.real), _reactive_output(c, made.imag, controlled)
        if sharing.shared:
            va = va + np.append((c.va - va)[c.reference], 0.0)[c.island]
        return PowerFlow(
            error < TOLERANCE, iterations, error, Point(c, va, vm, p, q, setting), at_limit
        )

    def _iterate(
        self,
        c: Circuit,
        setting: Floats,
        va: Floats,
        vm: Floats,
        given: Complexes,
        holding: Mask,
        sharing: "_Sharing",
    ) -> tuple[Floats, Floats, Complexes, int, float]:
        """Newton's method; a factorisation is kept for as long as it cuts the error tenfold."""
        free = np.column_stack([c.live & ~sharing.slack, c.live & ~holding]).ravel()
        step_for, previous = None, np.inf
        for step in range(MAX_ITERATIONS + 1):
            flows = BranchFlows(c, va, vm, setting)
            made = c.load + c.shunt.conj() * vm**2 + flows.leaving_buses()
            wrong = made - given
            residual = np.column_stack([sharing.unexplained(wrong.real), wrong.imag]).ravel() * free
            error = float(np.abs(residual).max(initial=0.0))
            if error < TOLERANCE or not error < 1e12 or step == MAX_ITERATIONS:
                break
            if step_for is None or error > 0.1 * previous:
                try:
                    step_for = self._factorise(c, flows, vm, free, sharing)
                except RuntimeError:  # singular
                    break
            previous = error
            change = step_for(residual)
            va, vm = va - change[0::2], vm - change[1::2]
        if not np.isfinite(error) or np.any(vm[c.live] <= 0):
            error = np.inf
        return va, vm, made, step, error

    def _factorise(
        self, c: Circuit, flows: BranchFlows, vm: Floats, free: Mask, sharing: "_Sharing"
    ) -> Callable[[Floats], Floats]:
        """The function that turns a residual into a step."""
        local = flows.gradient[:, [ANGLE, ANGLE, V_FROM, V_TO]]
        local[:, 1] *= -1
        shunt = 2 * c.shunt.conj() * vm
        values = np.concatenate([local.real.ravel(), local.imag.ravel(), shunt.real, shunt.imag])
        values *= free[self._columns]
        data = np.bincount(self._entry, np.concatenate([values * free[self._rows], ~free]))
        jacobian = csc_array((data, self._indices, self._starts), (len(free),) * 2, copy=True)
        jacobian.eliminate_zeros()
        lu = splu(jacobian, permc_spec="NATURAL", diag_pivot_thresh=0.01, relax=1, panel_size=1)

        def solve(right: Floats) -> Floats:
            placed = np.empty_like(right)
            placed[self._place] = right
            return lu.solve(placed)[self._place]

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


class _Sharing:
    """Who makes up each island's imbalance: a bus gives `ratio` times what its slack bus gives."""

    def __init__(self, c: Circuit, shares: Floats | None) -> None:
        self._circuit, self.shared = c, shares is not None
        size = len(c.load)
        self.slack = mask(size, c.reference)
        if shares is None:
            self.slack |= c.regulated & (c.network.buses.kind == REFERENCE)
        on_slack = np.flatnonzero(c.running & self.slack[c.unit_bus])
        first = on_slack[np.unique(c.unit_bus[on_slack], return_index=True)[1]]
        self._share = mask(len(c.p), first).astype(float)
        if shares is not None:
            shares = np.where(c.running, shares, 0.0)
            island = c.island[c.unit_bus]
            self._share = np.where(np.isin(island, island[shares > 0]), shares, self._share)
            by_bus = c.at_buses(self._share)
            ranked = np.argsort(-by_bus, kind="stable")
            ranked = ranked[c.live[ranked]]
            anchors = ranked[np.unique(c.island[ranked], return_index=True)[1]]
            self.slack, self._anchor = mask(size, anchors), anchors[c.island]
            self.ratio = np.where(c.live & ~self.slack, by_bus, 0.0) / by_bus[self._anchor]

    def imbalance(self, by_bus: Floats) -> Floats:
        return by_bus[self._anchor] * self._circuit.live

    def unexplained(self, wrong: Floats) -> Floats:
        return wrong - self.ratio * self.imbalance(wrong) if self.shared else wrong

    def output(self, made: Floats) -> Floats:
        c = self._circuit
        extra, total = (made - c.at_buses(c.p))[c.unit_bus], c.at_buses(self._share)[c.unit_bus]
        return c.p + extra * self._share / np.where(total > 0, total, 1.0)


def _switch(
    c: Circuit, at_limit: Ints, holding: Mask, made: Floats, above: Floats, releases: Ints
) -> Ints:
    """Put buses on the reactive limit they break; free those that no longer need it."""
    wanted = at_limit.copy()
    wanted[holding & (made > c.at_buses(c.qmax) + TOLERANCE)] = 1
    wanted[holding & (made < c.at_buses(c.qmin) - TOLERANCE)] = -1
    has_range = c.at_buses(c.qmax) > c.at_buses(c.qmin)
    release = (at_limit * above > TOLERANCE) & (releases < MAX_RELEASES) & has_range
    wanted[release] = 0
    releases += release
    return wanted


def _reactive_output(c: Circuit, made: Floats, controlled: Mask) -> Floats:
    """Units on one bus work at the same point of their ranges, as in MATPOWER."""
    wide = 2 * (
        np.abs(made)
        + c.at_buses(np.abs(np.nan_to_num([c.qmin, c.qmax], posinf=0, neginf=0)).sum(axis=0))
    )
    low = np.where(np.isfinite(c.qmin), c.qmin, -wide[c.unit_bus])
    span = np.where(np.isfinite(c.qmax), c.qmax, wide[c.unit_bus]) - low
    span = np.where(c.at_buses(span)[c.unit_bus] > 0, span, c.running)
    total = c.at_buses(span)[c.unit_bus]
    shared = low + (made - c.at_buses(low))[c.unit_bus] * span / np.where(total > 0, total, 1.0)
    return np.where(controlled[c.unit_bus] & c.running, shared, c.q)


def _fill_reducing_order(size: int, start: Ints, end: Ints) -> Ints:
    """Each bus's place in a minimum-degree ordering, which SuperLU gives only with a factor."""
    bus = np.arange(size)
    values = np.concatenate([-np.ones(2 * len(start)), np.full(size, 2.0 * len(start) + 1)])
    where = (np.concatenate([start, end, bus]), np.concatenate([end, start, bus]))
    pattern = csc_array((values, where), shape=(size, size))
    return splu(pattern, permc_spec="MMD_AT_PLUS_A", options={"SymmetricMode": True}).perm_c
