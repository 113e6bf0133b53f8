"""One state in DC, with devices at given sites."""

from dataclasses import replace
from typing import Any

import numpy as np

from vsrplan.arrays import Floats, Ints
from vsrplan.dc.flow import DcPoint
from vsrplan.dc.state import StateProgram
from vsrplan.grid.circuit import Circuit
from vsrplan.grid.devices import Devices
from vsrplan.methods.answer import Answer, shown
from vsrplan.methods.records import operation_record, state_record
from vsrplan.problem.problem import Problem
from vsrplan.run.clock import Deadline
from vsrplan.solve.milp import Solver
from vsrplan.solve.program import Outcome, relative_gap

STATE_GAP = (
    1e-7  # one state is cheap to solve, so it is held to more than the problem, context's gap
)
LOADINGS_UP_TO = 500  # branches; a larger grid lists only the heavily loaded
_EXPLAINED = {
    "infeasible": "No dispatch keeps within the limits.",
    "unbounded": "Nothing limits the objective.",
    "failed": "The solver failed.",
    "time_limit": "The time limit was reached.",
}


def milp_solver(problem: Problem, **changes: Any) -> Solver:
    options = problem.options
    if options.solver != "highs":
        from vsrplan.solve.pyomo_model import require_solver

        with problem.reading("solver"):
            require_solver(options.solver)
    return replace(Solver(options.solver, options.gap, options.edit_model), **changes)


def require_known_solver(problem: Problem, model: str) -> None:
    """An AC study solves no MILP, so its solver must exist but need not be installed."""
    if model == "ac" and problem.options.solver != "highs":
        from pyomo.environ import SolverFactory

        if problem.options.solver in SolverFactory:
            return
    milp_solver(problem)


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


def dc_state_record(point: DcPoint, shed: Floats, buses: Ints) -> dict[str, Any]:
    """A state of a planning study, with the verdict of its power flow. `shed` is at `buses`."""
    c, broken = point.circuit, point.violations()
    loading = np.where(c.closed, point.carried / c.rating, 0.0)
    listed = np.flatnonzero(loading > (0 if len(loading) <= LOADINGS_UP_TO else 0.9))
    shed_mw, planned = shed * c.base_mva, np.radians(c.network.branches.shift_deg)
    return (
        state_record(c)
        | operation_record(point)
        | {
            "status": "failed" if broken else "feasible",
            "message": broken[0].describe(c.network) if broken else "",
            "stage": max(c.state.stage, 1),
            "shed_mw": float(shed_mw[shed_mw > 1e-6].sum()),
            "shed_by_bus_mw": {
                int(c.network.buses.number[b]): mw
                for b, mw in zip(buses, shed_mw, strict=True)
                if mw > 1e-6
            },
            "shifts_deg": {
                int(k) + 1: np.degrees(c.shift[k]) for k in np.flatnonzero(c.shift != planned)
            },
            "max_loading": loading.max(initial=0.0),
            "loadings": dict(zip((listed + 1).tolist(), loading[listed].tolist(), strict=True)),
        }
    )
