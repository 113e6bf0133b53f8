"""One state in DC, with devices at given sites."""

from dataclasses import replace

import numpy as np

from vsrplan.arrays import Floats
from vsrplan.dc.state import Hints, OptimalFlow
from vsrplan.grid.circuit import Circuit
from vsrplan.grid.devices import Controls
from vsrplan.grid.goal import Goal
from vsrplan.methods.one_state.answer import TIME_IS_UP, Answer
from vsrplan.methods.one_state.interface import Sensitivity, no_slopes
from vsrplan.methods.one_state.shortfall import shortfall
from vsrplan.run.clock import Deadline
from vsrplan.run.context import Context
from vsrplan.solve.milp import Solver
from vsrplan.solve.program import Outcome

_EXPLAINED = {
    "infeasible": "No dispatch keeps within the limits.",
    "unbounded": "Nothing limits the objective.",
    "failed": "The solver failed.",
    "time_limit": TIME_IS_UP,
}


def dc_answer(program: OptimalFlow, outcome: Outcome, baseline: float | None = None) -> Answer:
    """Checked by a plain power flow at the reported dispatch and settings."""
    circuit = program.circuit
    message = _EXPLAINED.get(outcome.status, "")
    answer = Answer(circuit, program.goal, outcome.status, message, baseline=baseline)
    if not outcome.found:
        return answer
    point = program.point(outcome)
    if broken := point.violations():
        message = f"The answer breaks a limit: {broken[0].describe(circuit.network)}."
        return replace(answer, status="failed", message=message)
    answer = replace(answer, objective=program.value(outcome), point=point, bound=outcome.bound)
    if outcome.duals is None:
        return answer
    prices = program.network.prices(outcome) / circuit.base_mva if program.cost else None
    return replace(answer, binding=program.binding(outcome, point), prices=prices)


def solve_dc(
    circuit: Circuit,
    goal: Goal,
    devices: Controls,
    deadline: Deadline,
    solver: Solver | None = None,
    two_lp: bool = False,
) -> tuple[Answer, OptimalFlow]:
    """With and without the devices; exactly, or by the two LPs of Sahraei-Ardakani and Hedman."""
    plain = OptimalFlow(circuit, goal)
    first = plain.relax(deadline)
    baseline = plain.value(first) if first.found else None
    if not circuit.closed[devices.branch].any() or first.status == "unbounded":
        return dc_answer(plain, first, baseline), plain
    equipped = OptimalFlow(circuit, goal, devices, like=plain)
    if two_lp and first.found:
        outcome = equipped.two_lp(deadline, plain.network.flows(first.x))
    else:
        outcome = equipped.exact(deadline, solver)
    if first.found and not outcome.found and outcome.status != "unbounded":
        # Every device can be bypassed, so the first LP is still an answer.
        bypassed = replace(
            first,
            status="time_limit" if outcome.status == "time_limit" else "feasible",
            bound=outcome.bound,
        )
        return dc_answer(plain, bypassed, baseline), plain
    return dc_answer(equipped, equipped.tidied(outcome, deadline), baseline), equipped


class DcEstimator:
    """Two small LPs a state, which keep the directions that the flows have with no new device."""

    def __init__(self, goal: Goal) -> None:
        self._goal = goal
        self._hints: dict[Circuit, Hints] = {}
        self._flows: dict[Circuit, Floats] = {}

    def sensitivity(
        self, circuit: Circuit, installed: Controls, new: Controls, context: Context, measure: bool
    ) -> Sensitivity:
        deadline = context.deadline
        devices = installed.joined(new)
        program = OptimalFlow(circuit, self._goal, devices, like=self._hints.get(circuit))
        flow = self._flows.get(circuit)
        outcome = program.exact(deadline) if flow is None else program.two_lp(deadline, flow)
        self._hints[circuit] = program.hints
        if outcome.found and not len(new):
            self._flows[circuit] = program.network.flows(outcome.x)
        flat = no_slopes(circuit)
        if outcome.status != "infeasible":
            slopes = program.network.slopes(outcome) if outcome.duals else flat
            return Sensitivity(program.value(outcome), slopes)
        if not measure:
            return Sensitivity(np.inf, flat, np.inf)
        short = shortfall(circuit, self._goal, devices, deadline)
        return Sensitivity(np.inf, short.slopes, short.power)
