"""One state in DC, with devices at given sites."""

from dataclasses import replace
from typing import Any

from vsrplan.clock import Deadline
from vsrplan.dc.milp import Solver
from vsrplan.dc.program import Outcome, relative_gap
from vsrplan.dc.state import StateProgram
from vsrplan.grid.circuit import Circuit
from vsrplan.grid.devices import Devices
from vsrplan.studies.answer import Answer, shown
from vsrplan.studies.study import Study

STATE_GAP = 1e-7  # one state is cheap to solve, so it is held to more than the study's gap
_EXPLAINED = {
    "infeasible": "No dispatch keeps within the limits.",
    "unbounded": "Nothing limits the objective.",
    "failed": "The solver failed.",
    "time_limit": "The time limit was reached.",
}


def milp_solver(study: Study, **changes: Any) -> Solver:
    options = study.options
    if options.solver != "highs":
        from vsrplan.dc.pyomo_model import require_solver

        with study.reading("solver"):
            require_solver(options.solver)
    return replace(Solver(options.solver, options.gap, options.edit_model), **changes)


def dc_answer(state: StateProgram, outcome: Outcome, baseline: float | None = None) -> Answer:
    """Checked by a plain power flow at the reported dispatch and settings."""
    c = state.circuit
    answer = Answer(
        c, state.goal, outcome.status, _EXPLAINED.get(outcome.status, ""), baseline=baseline
    )
    if not outcome.found:
        return answer
    point = state.point(outcome)
    if broken := point.violations():
        answer.status, answer.message = (
            "failed",
            f"The answer breaks a limit: {broken[0].describe(c.network)}.",
        )
        return answer
    answer.objective, answer.point = state.value(outcome), point
    answer.more["bound"] = shown(state.goal, min(outcome.bound, answer.objective))
    answer.more["gap"] = relative_gap(answer.objective, outcome.bound)
    if outcome.duals is not None:
        answer.binding = state.binding(outcome, point)
        answer.prices = state.network.prices(outcome) / c.base_mva if state.cost else None
    return answer


def solve_dc(
    circuit: Circuit,
    goal: str,
    devices: Devices,
    deadline: Deadline,
    solver: Solver | None = None,
    two_lp: bool = False,
) -> tuple[Answer, StateProgram]:
    """With and without the devices; exactly, or by the two LPs of Sahraei-Ardakani and Hedman."""
    state = StateProgram(circuit, goal)
    first = outcome = state.relax(deadline)
    baseline = state.value(first) if first.found else None
    if circuit.closed[devices.branch].any() and first.status != "unbounded":
        plain, state = state, StateProgram(circuit, goal, devices, like=state)
        if two_lp and first.found:
            outcome = state.two_lp(deadline, plain.network.flows(first.x))
        else:
            outcome = state.exact(deadline, solver)
        if first.found and not outcome.found and outcome.status != "unbounded":
            # Every device can be bypassed, so the first LP is still an answer.
            stopped = "time_limit" if outcome.status == "time_limit" else "feasible"
            return dc_answer(
                plain,
                Outcome(stopped, first.objective, outcome.bound, first.x, first.duals),
                baseline,
            ), plain
        outcome = state.tidied(outcome, deadline)
    return dc_answer(state, outcome, baseline), state
