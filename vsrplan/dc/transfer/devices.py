"""The greatest transfer with devices, which are set anew after each outage unless they are slow.

An element that counts without devices limits the transfer with them. Any other must not be taken
past its limit by the devices themselves, or further past it than it was.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vsrplan.arrays import Floats, Ints, indices
from vsrplan.controls import fast
from vsrplan.dc.bounds import flow_limits, needs_bounds
from vsrplan.dc.controls import ControlBlock
from vsrplan.dc.network import ROWS_AT_ONCE, SLACK
from vsrplan.dc.sites import merged_sites, site_columns
from vsrplan.dc.state import FLOW_MARGIN
from vsrplan.dc.transfer.limits import Limit, Limits
from vsrplan.dc.transfer.states import NO_FACTOR, TransferStates
from vsrplan.grid.circuit import Circuit
from vsrplan.grid.devices import Controls
from vsrplan.grid.security import INTACT
from vsrplan.grid.site_rules import SiteRules
from vsrplan.grid.state import Outage
from vsrplan.run.clock import Deadline
from vsrplan.solve.program import Outcome, Program, Term

STATES_AT_ONCE = 4
MOST_HINTS = 6  # other states' settings that are tried before an outage gets variables of its own
ENDLESS = 100  # times the load: a transfer that reaches this is called unlimited
LEAST_DUAL = 1e-7


@dataclass(frozen=True, eq=False)
class Setting:
    """By branch with a device: added reactance, and added shift."""

    reactance: Floats
    shift: Floats


class _Linear:
    """One state. Rows are elements, and `steer` has a column for each branch with a device."""

    def __init__(self, states: TransferStates, outage: Outage, branches: Ints) -> None:
        flows = states.of(outage)
        self.flow = flows.flow[:, 0]
        self.factor = flows.factor[:, 0]
        self.limit = flows.limit[:, 0]
        self.steer = states.by_steer(outage, branches)
        self._branches = branches
        self._susceptance = states.factors.susceptance[branches]
        counts = np.abs(self.factor) >= max(states.transfer.cutoff, NO_FACTOR)
        sides = np.array([[1.0], [-1.0]])
        # By side and element: side·(flow + steer·u) + slope·transfer ≤ most.
        self.slope = np.where(counts & (sides * self.factor > 0), np.abs(self.factor), 0.0)
        self.most = np.where(self.slope > 0, self.limit, np.maximum(self.limit, sides * self.flow))

    def excess(self, amount: float, u: Floats) -> Floats:
        steered = self.flow + self.steer @ u
        return np.array([steered, -steered]) + self.slope * amount - self.most

    def steers(self, amount: float, setting: Setting) -> Floats:
        """u = s·P + b·shift, where P itself depends on u."""
        k = self._branches
        plain = self.flow[k] + self.factor[k] * amount
        coupled = np.eye(len(k)) - setting.reactance[:, None] * self.steer[k]
        steers = np.linalg.solve(
            coupled, setting.reactance * plain + self._susceptance * setting.shift
        )
        return steers.astype(float)


class _Steerable:
    """Columns for P and u on some branches."""

    def __init__(self, program: Program, circuit: Circuit, branches: Ints) -> None:
        self.program = program
        self.circuit = circuit
        unlimited = np.full(len(branches), np.inf)
        self.flow: Ints = np.full(len(circuit.x), -1)
        self.steer: Ints = np.full(len(circuit.x), -1)
        self.flow[branches] = program.variables(-unlimited, unlimited)
        self.steer[branches] = program.variables(-unlimited, unlimited)


@dataclass(frozen=True, eq=False)
class _Opened:
    linear: _Linear
    steer: Ints  # columns by branch with a device; -1 where it is out
    block: ControlBlock
    rows: dict[tuple[int, int], int]  # by side and element


class TransferProgram:
    """Minimises minus the transfer. Its plan is the settings of each state that needs any."""

    def __init__(
        self,
        states: TransferStates,
        limits: Limits,
        installed: Controls,
        rules: SiteRules,
        known: Sequence[Outage] = (),
    ) -> None:
        self._states = states
        self.by_state = limits.by_state
        program = self.program = Program()
        base = states.security.base
        self.ceiling = min(states.transfer.most, ENDLESS * (np.abs(base.load.real).sum() + 1))
        self._floor = min(*limits.by_state.values(), self.ceiling)
        self.amount = program.variables(self._floor, self.ceiling, -1.0)
        self.decisions = site_columns(program, rules)
        site = np.append(np.full(len(installed), -1), self.decisions)
        self.devices, self._site = merged_sites(program, installed.joined(rules.candidates), site)
        self.branches = np.unique(self.devices.branch)
        slow = ~fast(self.devices)
        self._slow_columns = _Steerable(program, base, np.unique(self.devices.branch[slow]))
        no_bounds = np.outer([-np.inf, np.inf], np.ones(slow.sum()))
        self._slow = ControlBlock(
            self._slow_columns, self.devices.take(slow), no_bounds, self._site[slow]
        )
        self._slow_steer = self._slow_columns.steer[self.branches]
        self.slow_branches = self._slow_steer >= 0
        self.opened: dict[Outage, _Opened] = {}
        for outage in dict.fromkeys([INTACT, *known]):
            self._open(outage)

    @property
    def blocks(self) -> Sequence[ControlBlock]:
        return [state.block for state in self.opened.values()]

    def refine(self, x: Floats) -> bool:
        added = [self._refine(state, x) for state in self.opened.values()]
        return any(added)

    def complete(self, x: Floats, deadline: Deadline) -> dict[Outage, Setting] | None:
        amount = float(x[self.amount[0]])
        plan = {outage: self._setting(state.block, x) for outage, state in self.opened.items()}
        bypassed = self._setting(None, x)
        hints = [plan[INTACT], bypassed, *list(plan.values())[1:][-MOST_HINTS:]]
        untouched = not bypassed.shift.any()
        unserved = []
        for outage, allowed in sorted(self.by_state.items(), key=lambda pair: pair[1]):
            if outage in self.opened:
                continue
            if untouched and allowed >= amount - SLACK:
                plan[outage] = bypassed
                continue
            linear = _Linear(self._states, outage, self.branches)
            serving = (
                h for h in hints if linear.excess(amount, linear.steers(amount, h)).max() <= SLACK
            )
            if (setting := next(serving, None)) is not None:
                plan[outage] = setting
                continue
            unserved.append(outage)
            if len(unserved) >= STATES_AT_ONCE or deadline.passed:
                break
        for outage in unserved:
            self._open(outage)
        return None if unserved else plan

    def tried(self, outage: Outage, amount: float, setting: Setting) -> tuple[bool, Floats]:
        """Whether a state holds at these settings, and the flows on the devices' branches."""
        linear = _Linear(self._states, outage, self.branches)
        u = linear.steers(amount, setting)
        k = self.branches
        flow = linear.flow[k] + linear.factor[k] * amount + linear.steer[k] @ u
        return bool(linear.excess(amount, u).max() <= SLACK), flow

    def binding(self, outcome: Outcome) -> list[Limit]:
        """As they stand with no devices; the one that holds the transfer back most comes first."""
        found = []
        for outage, state in self.opened.items():
            linear = state.linear
            duals = np.abs(outcome.row_duals(indices(state.rows.values())))
            for (_, k), dual in zip(state.rows, duals.tolist(), strict=True):
                if dual > LEAST_DUAL:
                    numbers = (
                        linear.flow[k],
                        linear.factor[k],
                        linear.limit[k],
                        -outcome.objective,
                    )
                    found.append(
                        (dual * abs(linear.factor[k]), Limit(outage, k, *map(float, numbers)))
                    )
        return [limit for _, limit in sorted(found, key=lambda pair: -pair[0])]

    def _setting(self, block: ControlBlock | None, x: Floats) -> Setting:
        base = self._states.security.base
        circuit = self._slow.shifted(base, x)
        circuit = block.shifted(circuit, x) if block else circuit
        reactance = block.settings(x) if block else np.zeros(len(base.x))
        return Setting(reactance[self.branches], (circuit.shift - base.shift)[self.branches])

    def _open(self, outage: Outage) -> None:
        c = self._states.security.circuit(outage)
        linear = _Linear(self._states, outage, self.branches)
        working = fast(self.devices) & self.devices.working(c.closed)
        controls = self.devices.take(working)
        k = np.unique(controls.branch)
        columns = _Steerable(self.program, c, k)
        steer = columns.steer[self.branches]
        if len(k):  # P = flow + factor·transfer + steer·u
            terms: list[Term] = [
                (columns.flow[k], -1.0),
                (np.repeat(self.amount, len(k)), linear.factor[k]),
            ]
            self._add_rows(steer, linear.steer[k], terms, -linear.flow[k], -linear.flow[k])
        block = ControlBlock(
            columns, controls, self._flow_bounds(c, linear, controls), self._site[working]
        )
        self.opened[outage] = _Opened(linear, steer, block, {})

    def _flow_bounds(self, c: Circuit, linear: _Linear, controls: Controls) -> Floats:
        k = controls.branch
        sides = np.array([[1.0], [-1.0]])
        uncounted = sides * linear.factor[k] - linear.slope[:, k]
        most = linear.most[:, k] + np.maximum(uncounted * self._floor, uncounted * self.ceiling)
        if np.isinf(most).any():
            moved = max(abs(self._floor), self.ceiling)
            derived = flow_limits(c, k, self.devices, strict=needs_bounds(controls)) + moved
            most = np.where(np.isinf(most), derived, most)
        return np.array([-most[1] - FLOW_MARGIN, most[0] + FLOW_MARGIN])

    def _add_rows(
        self, steer: Ints, by_steer: Floats, terms: list[Term], low: Floats, high: Floats
    ) -> Ints:
        """A branch may have a fast and a slow candidate, each with its own u."""
        columns = np.append(steer, self._slow_steer)
        there = columns >= 0
        matrix = np.hstack([by_steer, by_steer])[:, there]
        return self.program.mixed_rows(columns[there], matrix, terms, low, high)

    def _refine(self, state: _Opened, x: Floats) -> bool:
        linear = state.linear
        u = sum(
            np.where(columns >= 0, x[columns], 0.0) for columns in (state.steer, self._slow_steer)
        )
        excess = linear.excess(float(x[self.amount[0]]), np.asarray(u))
        broken = [
            pair
            for pair in map(tuple, np.argwhere(excess > SLACK).tolist())
            if pair not in state.rows
        ]
        worst = sorted(broken, key=lambda pair: -excess[pair] / linear.limit[pair[1]])[
            :ROWS_AT_ONCE
        ]
        if not worst:
            return False
        side, k = np.array(worst).T
        sign = 1.0 - 2.0 * side
        terms: list[Term] = [(np.repeat(self.amount, len(k)), linear.slope[side, k])]
        most = linear.most[side, k] - sign * linear.flow[k]
        rows = self._add_rows(
            state.steer, sign[:, None] * linear.steer[k], terms, np.full(len(k), -np.inf), most
        )
        state.rows.update(
            zip(zip(side.tolist(), k.tolist(), strict=True), rows.tolist(), strict=True)
        )
        return True
