"""AC power flows of the case as it stands, and after its outages."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from vsrplan.ac.many import ManyFlows, Variant
from vsrplan.ac.newton import Newton, PowerFlow
from vsrplan.ac.stepping import Regulated, regulate
from vsrplan.arrays import Floats, indices
from vsrplan.grid.circuit import Circuit, voltage_limits
from vsrplan.grid.state import Outage, State
from vsrplan.problem.problem import Problem
from vsrplan.run.clock import Deadline


def energised(problem: Problem, state: State) -> Circuit:
    return problem.energised(state, "supplied", dc_lines=problem.options.dc_lines)


def slack_shares(problem: Problem, c: Circuit) -> Floats | None:
    return c.capacity_shares() if problem.options.distributed_slack else None


class CaseFlows:
    """An outage starts from the base state's answer and positions, where there is one."""

    def __init__(self, problem: Problem, deadline: Deadline) -> None:
        c = energised(problem, problem.base)
        self._problem = problem
        self._limits = problem.options.reactive_limits
        self._newton = Newton(c)
        self._base = self._regulated(c, None, deadline)
        self._position = self._base.flow.point.circuit.adjustable.position
        self._many = ManyFlows(self._newton, self._base.flow, self._limits)

    def circuit(self, state: State) -> Circuit:
        """The loss of a branch that keeps the grid whole changes little, so little is made anew."""
        lost = state.outage.branches
        if (
            len(lost) == 1
            and not state.outage.units
            and self._emergency.closed[lost[0]]
            and not self._problem.network.is_bridge[lost[0]]
        ):
            c = replace(self._emergency.opened(indices(lost)), state=state)
        else:
            c = energised(self._problem, state)
        return c.adjusted(self._position)

    def ahead(self, circuits: Sequence[Circuit]) -> list[PowerFlow | None]:
        """Those that can be solved together."""
        bypassed = np.zeros(len(self._emergency.x))
        return self._many.solve(
            [Variant(c, bypassed, slack_shares(self._problem, c)) for c in circuits]
        )

    def solved(self, c: Circuit, ahead: PowerFlow | None, deadline: Deadline) -> Regulated:
        if not c.state.outage:
            return self._base
        if ahead is not None and not len(c.adjustable):
            return Regulated(ahead)
        before = self._base.flow
        return self._regulated(c, ahead or (before if before.converged else None), deadline)

    @cached_property
    def _emergency(self) -> Circuit:
        """The intact grid, under the limits that hold after an outage."""
        problem = self._problem
        vmin, vmax = voltage_limits(problem.network, emergency=True)
        return replace(
            energised(problem, problem.after(problem.base, Outage())), vmin=vmin, vmax=vmax
        )

    def _regulated(self, c: Circuit, start: PowerFlow | None, deadline: Deadline) -> Regulated:
        def solve(at: Circuit, near: PowerFlow | None) -> PowerFlow:
            return self._newton.solve(at, None, self._limits, slack_shares(self._problem, at), near)

        return regulate(solve, c, start, deadline)
