"""The transfer at which an AC power flow, with reactive limits, first breaks a limit or ends.

A rating counts as in DC: by the DC factor, and in the transfer's direction. A voltage limit counts
unless that state breaks it before the transfer too.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from vsrplan.ac.many import AT_ONCE, ManyFlows, Variant
from vsrplan.ac.newton import Newton, PowerFlow
from vsrplan.dc.transfer.states import NO_FACTOR, TransferStates
from vsrplan.grid.circuit import Circuit
from vsrplan.grid.devices import NO_CONTROLS
from vsrplan.grid.limits import Violation
from vsrplan.grid.security import INTACT, Security
from vsrplan.grid.state import Outage
from vsrplan.grid.transfer import Transfer
from vsrplan.run.clock import Deadline
from vsrplan.run.context import Context

ACCURACY = 1e-4  # per unit of transfer: 0.01 MW on 100 MVA
FIRST_STEP = 0.25  # per unit; the steps that look for a bracket double from here
MOST_STEPS = 14
_VOLTAGES = ("low_voltage", "high_voltage")


@dataclass(frozen=True)
class AcLimit:
    """The state holds at `amount`, and not just above it. With no `broken` limit, it collapses."""

    outage: Outage
    amount: float
    broken: Violation | None


@dataclass(frozen=True, eq=False)
class Question:
    security: Security
    transfer: Transfer


class AcStates:
    def __init__(self, states: TransferStates) -> None:
        self.states = states
        self._newton = Newton(states.security.base)
        self._base: dict[float, PowerFlow] = {}
        self._many: dict[float, ManyFlows] = {}  # by transfer
        self._solved: dict[tuple[Outage, float], PowerFlow] = {}

    def solve_ahead(self, outages: Sequence[Outage], amount: float) -> None:
        """Together, which is quicker. `forget` frees them."""
        if amount not in self._many:
            self._many = {at: many for at, many in self._many.items() if 0 in (at, amount)}
            self._many[amount] = ManyFlows(self._newton, self.flow(INTACT, amount), True)
        circuits = [self._circuit(outage, amount) for outage in outages]
        flows = self._many[amount].solve([Variant(c, 0 * c.x, None) for c in circuits])
        for outage, flow in zip(outages, flows, strict=True):
            if flow is not None:
                self._solved[outage, amount] = flow

    def forget(self) -> None:
        self._solved.clear()

    def _circuit(self, outage: Outage, amount: float) -> Circuit:
        base = self.states.security.base
        dc = self.states.point(outage, amount, np.zeros(len(base.x)), base.shift, NO_CONTROLS)
        return replace(dc.circuit, p=dc.p)

    def flow(self, outage: Outage, amount: float) -> PowerFlow:
        """From the base state's answer at the nearest transfer that has one."""
        if not outage and amount in self._base:
            return self._base[amount]
        if (outage, amount) in self._solved:
            return self._solved[outage, amount]
        if outage:
            self.flow(INTACT, amount)
        solved = [known for known, flow in self._base.items() if flow.converged]
        near = self._base[min(solved, key=lambda known: abs(known - amount))] if solved else None
        found = self._newton.solve(self._circuit(outage, amount), None, True, None, near)
        if not outage:
            self._base[amount] = found
        return found

    def before(self, outage: Outage) -> PowerFlow:
        self._solved[outage, 0.0] = self.flow(outage, 0.0)
        return self._solved[outage, 0.0]

    def needs_before(self, outage: Outage, amount: float) -> bool:
        flow = self._solved.get((outage, amount))
        return flow is None or any(each.kind in _VOLTAGES for each in flow.point.violations())

    def fault(self, outage: Outage, amount: float) -> Violation | Literal["collapse"] | None:
        flow = self.flow(outage, amount)
        if not flow.converged:
            return "collapse"
        broken = flow.point.violations()
        thermal = [each for each in broken if each.kind in ("overload", "interface")]
        if thermal:
            factor = self.states.of(outage).factor[:, 0]
            along = np.append(flow.point.flow, flow.point.interface_flows) * factor
            counts = (np.abs(factor) >= max(self.states.transfer.cutoff, NO_FACTOR)) & (along > 0)
            thermal = [each for each in thermal if counts[self.element(each)]]
        voltage = [each for each in broken if each.kind in _VOLTAGES]
        if voltage and self.before(outage).converged:
            old = {(each.kind, each.index) for each in self.before(outage).point.violations()}
            voltage = [each for each in voltage if (each.kind, each.index) not in old]
        return max([*thermal, *voltage], key=lambda each: each.excess / each.limit, default=None)

    def element(self, broken: Violation) -> int:
        return broken.index + len(self.states.flow) * (broken.kind == "interface")

    def limit(self, outage: Outage, most: float, deadline: Deadline) -> AcLimit | None:
        """None if the state holds at `most`, or at the furthest that is tried if that is infinite."""
        good = 0.0
        step = FIRST_STEP
        bad = None
        for _ in range(MOST_STEPS):
            if self.fault(outage, min(good, most)) is None:
                break
            bad = min(good, most)
            good = bad - step
            step *= 2
        else:
            return AcLimit(outage, -np.inf, None)
        for _ in range(MOST_STEPS if bad is None else 0):
            further = min(good + step, most)
            if self.fault(outage, further) is not None:
                bad = further
                break
            if further == most:
                break
            good = further
            step *= 2
        if bad is None:
            return None
        while bad - good > ACCURACY and not deadline.passed:
            middle = (good + bad) / 2
            good, bad = (middle, bad) if self.fault(outage, middle) is None else (good, middle)
        fault = self.fault(outage, bad)
        return AcLimit(outage, good, fault if isinstance(fault, Violation) else None)


@dataclass(frozen=True)
class Sweep:
    amount: float
    outages: tuple[Outage, ...]


@dataclass
class Swept:
    failing: list[Outage] = field(default_factory=list)
    unsolved: list[Outage] = field(default_factory=list)  # even before the transfer
    complete: bool = True


@dataclass
class _Kept:
    states: AcStates | None = None


def sweep(question: Question, context: Context, task: Sweep) -> Swept:
    """Runs on a worker."""
    swept = Swept()
    kept = context.cache.of(_Kept)
    for first in range(0, len(task.outages), AT_ONCE):
        if context.deadline.passed:
            return replace(swept, complete=False)
        states = kept.states or AcStates(TransferStates(question.security, question.transfer))
        kept.states = states
        block = task.outages[first : first + AT_ONCE]
        states.solve_ahead(block, task.amount)
        states.solve_ahead([o for o in block if states.needs_before(o, task.amount)], 0.0)
        for outage in block:
            if context.deadline.passed:
                return replace(swept, complete=False)
            if states.fault(outage, task.amount) is not None:
                (swept.failing if states.before(outage).converged else swept.unsolved).append(
                    outage
                )
        states.forget()
    return swept
