"""A Program as a Pyomo model, for other solvers and for the caller's own constraints."""

import logging
import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression
from scipy import sparse

from vsrplan.clock import Deadline
from vsrplan.dc.program import Outcome, Program
from vsrplan.errors import InputError

_OPTION_NAMES = {  # each solver's words for the time limit and the relative gap
    "highs": ("time_limit", "mip_rel_gap"),
    "gurobi": ("TimeLimit", "MIPGap"),
    "cplex": ("timelimit", "mip_tolerances_mipgap"),
    "xpress": ("maxtime", "miprelstop"),
    "cbc": ("sec", "ratio"),
    "scip": ("limits/time", "limits/gap"),
    "glpk": ("tmlim", "mipgap"),
}
_STATUS = {
    "optimal": "optimal",
    "infeasible": "infeasible",
    "infeasibleOrUnbounded": "infeasible",
    "unbounded": "unbounded",
    "maxTimeLimit": "time_limit",
    "userInterrupt": "time_limit",
    "intermediateNonInteger": "time_limit",
    "feasible": "feasible",
}


def require_solver(name: str) -> Any:
    logging.disable(logging.WARNING)  # Pyomo logs a traceback for a name it does not know
    try:
        solver = pyo.SolverFactory(name)
        available = solver.available(exception_flag=False)
    except Exception:  # each plug-in fails in its own way
        available = False
    finally:
        logging.disable(logging.NOTSET)
    if not available:
        raise InputError(f"Pyomo finds no solver '{name}' on this machine")
    return solver


def to_pyomo(program: Program) -> Any:
    """`x` holds every variable; the program's named ones are also reachable by their names."""
    lp, model, integer = program.highs.getLp(), pyo.ConcreteModel(), set(program.integer)

    def finite(value: Any) -> float | None:
        return float(value) if math.isfinite(value) else None

    model.x = pyo.Var(
        range(lp.num_col_),
        domain=lambda _, j: pyo.Integers if j in integer else pyo.Reals,
        bounds=lambda _, j: (finite(program.lower[j]), finite(program.upper[j])),
    )
    x = list(model.x.values())
    for name, columns in program.named.items():
        model.add_component(name, pyo.Reference({key: x[j] for key, j in columns.items()}))

    def linear(columns: Any, values: Any, constant: float = 0.0) -> Any:
        # A row with no entries must still reach the solver, which may find it infeasible.
        variables, values = [x[j] for j in columns] or x[:1], values.tolist() or [0.0]
        return LinearExpression(constant=constant, linear_coefs=values, linear_vars=variables)

    stored = lp.a_matrix_
    layout = sparse.csc_array if stored.format_.name == "kColwise" else sparse.csr_array
    matrix = layout(
        (stored.value_, stored.index_, stored.start_), (lp.num_row_, lp.num_col_)
    ).tocsr()
    model.rows = pyo.ConstraintList()
    for i, (lower, upper) in enumerate(zip(lp.row_lower_, lp.row_upper_, strict=True)):
        if math.isfinite(lower) or math.isfinite(upper):
            part = slice(matrix.indptr[i], matrix.indptr[i + 1])
            model.rows.add(
                (finite(lower), linear(matrix.indices[part], matrix.data[part]), finite(upper))
            )
    cost = np.array(lp.col_cost_)
    model.objective = pyo.Objective(expr=linear(np.flatnonzero(cost), cost[cost != 0], lp.offset_))
    return model


def solve_with_pyomo(
    program: Program,
    name: str,
    gap: float,
    edit: Callable[[Any], object] | None,
    deadline: Deadline,
) -> Outcome:
    solver, model = require_solver(name), to_pyomo(program)
    if edit is not None:
        objective = model.objective.expr
        edit(model)
        active = list(model.component_data_objects(pyo.Objective, active=True))
        if len(active) != 1 or active[0].expr is not objective or active[0].sense != pyo.minimize:
            raise InputError(
                "edit_model may add variables and constraints, but not change the objective"
            )
    seconds, arguments = max(math.ceil(deadline.left), 1), {}
    words = next((words for family, words in _OPTION_NAMES.items() if family in name), None)
    if words:
        arguments["options"] = {words[0]: seconds, words[1]: gap}
    else:
        arguments["timelimit"] = seconds  # type: ignore[assignment]
    results = solver.solve(model, load_solutions=False, **arguments)
    status = _STATUS.get(str(results.solver.termination_condition), "failed")
    bound = _proven_bound(results)
    if status not in ("optimal", "feasible", "time_limit"):
        return Outcome(status)
    if (
        not len(results.solution)
        or str(results.solver.termination_condition) == "intermediateNonInteger"
    ):
        return Outcome("time_limit" if status == "time_limit" else "failed", bound=bound)
    results.solver.status = pyo.SolverStatus.ok
    model.solutions.load_from(results)
    # A variable that appears in no row gets no value.
    x = np.array([variable.value or 0.0 for variable in model.x.values()]).clip(
        program.lower, program.upper
    )
    value = float(x @ program.cost) + program.highs.getObjectiveOffset()[1]
    if status == "optimal":
        bound = max(bound, value - gap * abs(value)) if program.integer else value
    return Outcome(status, value, min(bound, value), x)


def _proven_bound(results: Any) -> float:
    try:
        bound = float(results.problem.lower_bound)
    except (TypeError, ValueError, AttributeError):
        return -np.inf
    return bound if math.isfinite(bound) else -np.inf
