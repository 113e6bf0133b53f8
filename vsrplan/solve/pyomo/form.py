"""From matrices to a Pyomo model, and back again once the caller has edited it."""

import math
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap
from pyomo.core.expr import LinearExpression
from pyomo.repn import generate_standard_repn
from scipy import sparse

from vsrplan.arrays import Floats, Ints
from vsrplan.errors import InputError
from vsrplan.run.clock import Deadline
from vsrplan.solve.pyomo.matrices import Matrices

_NEED_TRANSFORMING = {"Disjunction", "LogicalConstraint", "Complementarity"}


@dataclass(frozen=True, eq=False)
class PyomoForm:
    """`variables` are in the order of the matrices' columns."""

    model: Any
    variables: list[Any]


@dataclass(frozen=True, eq=False)
class Edited:
    """`matrices` hold all that is linear. The caller's own variables come last."""

    matrices: Matrices
    form: PyomoForm
    nonlinear: list[Any]  # constraints
    ordered_sets: list[Any]

    @property
    def is_linear(self) -> bool:
        return not self.nonlinear and not self.ordered_sets

    def allows(self, x: Floats, tolerance: float) -> bool:
        """Checks what the matrices leave out."""
        for variable, value in zip(self.form.variables, x.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)
        for row in self.nonlinear:
            body = pyo.value(row.body, exception=False)
            if body is None or row.slack() < -tolerance * (1 + abs(body)):
                return False
        for members in self.ordered_sets:
            ordered = sorted(members.get_items(), key=lambda item: item[1])
            used = np.flatnonzero([abs(variable.value) > tolerance for variable, _ in ordered])
            if len(used) and used[-1] - used[0] >= members.level:
                return False
        return True


def for_solver(matrices: Matrices) -> PyomoForm:
    model = _without_rows(matrices)
    x = list(model.x.values())
    for row in _rows(matrices, x):
        model.rows.add(row)
    # As a column, the constant counts in every solver's gap and bound.
    model.one = pyo.Var(bounds=(1, 1))
    model.objective.expr = _cost(matrices, x) + (matrices.constant * model.one)
    model.rows.add(model.one == 1)  # some plug-ins fail on a model with no rows
    return PyomoForm(model, x)


def edited(
    matrices: Matrices,
    named: dict[str, dict[Hashable, int]],
    edit: Callable[[Any], object],
    deadline: Deadline,
) -> Edited | None:
    """`x` holds every variable, and the named ones have their names too. None if time is up."""
    model = _without_rows(matrices)
    x = list(model.x.values())
    for name, columns in named.items():
        model.add_component(name, pyo.Reference({key: x[j] for key, j in columns.items()}))
    own = []
    for row in _rows(matrices, x):
        if deadline.passed:
            return None
        own.append(model.rows.add(row).expr)
    objective = model.objective.expr
    edit(model)
    active = list(model.component_data_objects(pyo.Objective, active=True))
    if len(active) != 1 or active[0].expr is not objective or active[0].sense != pyo.minimize:
        raise InputError(
            "edit_model may add variables and constraints, but not change the objective"
        )
    for kind in model.collect_ctypes(active=True):
        if kind.__name__ in _NEED_TRANSFORMING:
            raise InputError(f"edit_model must transform its {kind.__name__} into constraints")
    return _read_back(matrices, PyomoForm(model, x), own)


def _read_back(matrices: Matrices, form: PyomoForm, own: list[Any]) -> Edited:
    """Only the caller's rows are read: the expressions in `own` are in the matrices already."""
    column = ComponentMap((variable, j) for j, variable in enumerate(form.variables))
    own_row = {id(expression): i for i, expression in enumerate(own)}
    kept = []
    added = []
    nonlinear = []
    for row in form.model.component_data_objects(pyo.Constraint, active=True):
        if id(row.expr) in own_row:
            kept.append(own_row[id(row.expr)])
            continue
        terms = generate_standard_repn(row.body, quadratic=False)
        for variable in (*terms.linear_vars, *terms.nonlinear_vars):
            column.setdefault(variable, len(column))
        if terms.is_linear():
            added.append((terms, *_limits(row, terms.constant)))
        else:
            nonlinear.append(row)
    ordered_sets = list(form.model.component_data_objects(pyo.SOSConstraint, active=True))
    for members in ordered_sets:
        for variable in members.get_variables():
            column.setdefault(variable, len(column))

    variables = list(column)
    rows = sparse.lil_array((len(added), len(variables)))
    for i, (terms, _, _) in enumerate(added):
        for variable, coefficient in zip(terms.linear_vars, terms.linear_coefs, strict=True):
            rows[i, column[variable]] = coefficient
    old = np.array(kept, dtype=int)
    old_rows = matrices.rows[old]
    old_rows.resize((len(old), len(variables)))
    bounds = np.array([_bounds(variable) for variable in variables], dtype=float)
    whole = Matrices(
        cost=np.pad(matrices.cost, (0, len(variables) - len(matrices.cost))),
        constant=matrices.constant,
        lower=bounds[:, 0].copy(),
        upper=bounds[:, 1].copy(),
        integer=np.array([variable.is_integer() for variable in variables]),
        rows=sparse.csr_array(sparse.vstack([old_rows, rows.tocsr()])),
        row_lower=np.append(matrices.row_lower[old], [lower for _, lower, _ in added]),
        row_upper=np.append(matrices.row_upper[old], [upper for _, _, upper in added]),
    )
    return Edited(whole, PyomoForm(form.model, variables), nonlinear, ordered_sets)


def _limits(part: Any, constant: float = 0.0) -> tuple[float, float]:
    lower = -math.inf if part.lb is None else part.lb
    upper = math.inf if part.ub is None else part.ub
    return lower - constant, upper - constant


def _bounds(variable: Any) -> tuple[float, float]:
    lower, upper = _limits(variable)
    if variable.fixed:
        return max(lower, variable.value), min(upper, variable.value)
    return lower, upper


def _without_rows(matrices: Matrices) -> Any:
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(len(matrices.cost)))
    x = list(model.x.values())
    for j, variable in enumerate(x):
        variable.domain = pyo.Integers if matrices.integer[j] else pyo.Reals
        variable.bounds = (_finite(matrices.lower[j]), _finite(matrices.upper[j]))
    model.rows = pyo.ConstraintList()
    model.objective = pyo.Objective(expr=_cost(matrices, x) + matrices.constant)
    return model


def _cost(matrices: Matrices, x: list[Any]) -> Any:
    priced = np.flatnonzero(matrices.cost)
    return _linear(x, priced, matrices.cost[priced])


def _rows(matrices: Matrices, x: list[Any]) -> Iterator[tuple[Any, ...]]:
    rows = matrices.rows
    for i, (lower, upper) in enumerate(zip(matrices.row_lower, matrices.row_upper, strict=True)):
        part = slice(rows.indptr[i], rows.indptr[i + 1])
        body = _linear(x, rows.indices[part], rows.data[part])
        yield (body, float(lower)) if lower == upper else (_finite(lower), body, _finite(upper))


def _linear(x: list[Any], columns: Ints, values: Floats) -> Any:
    # Pyomo refuses a row with no variable in it.
    variables = [x[j] for j in columns] or x[:1]
    return LinearExpression(
        constant=0.0, linear_coefs=values.tolist() or [0.0], linear_vars=variables
    )


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
