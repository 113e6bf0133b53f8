"""A linear program that lives in HiGHS, so that each solve starts from the last basis."""

from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeAlias

import highspy
import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from vsrplan.arrays import Floats, Ints
from vsrplan.run.clock import Deadline
from vsrplan.solve.highs import (
    LP_OPTIONS,
    PRIMAL_SIMPLEX,
    Highs,
    Options,
    new_highs,
    run_simplex,
    set_options,
)
from vsrplan.solve.highs import Status as Status

Matrix: TypeAlias = Any  # dense or sparse
# Columns and their coefficients, one of each a row. Column -1 is left out.
Term: TypeAlias = tuple[ArrayLike, ArrayLike]

NEGLIGIBLE = 1e-9  # HiGHS drops smaller coefficients itself
CUTOFF_ROUNDING = 1e-9  # relative: HiGHS stops on a sum of its own
LEAST_OBJECTIVE = 1e-9  # to divide by


@dataclass(frozen=True, eq=False)
class Outcome:
    status: Status
    objective: float = np.inf
    bound: float = -np.inf
    x: Floats = field(default_factory=lambda: np.zeros(0))
    duals: Highs = None  # HiGHS's solution, read only if someone asks
    others: tuple[Floats, ...] = ()  # earlier incumbents of a MILP

    @property
    def found(self) -> bool:
        return self.objective < np.inf

    def row_duals(self, rows: Ints) -> Floats:
        """0 for row -1, and for rows that were added after this solve."""
        return self._row_duals[np.minimum(rows, len(self._row_duals) - 1)]

    @cached_property
    def _row_duals(self) -> Floats:
        return np.append(self.duals.row_dual, 0.0)

    @cached_property
    def row_values(self) -> Floats:
        return np.array(self.duals.row_value)

    @cached_property
    def reduced_costs(self) -> Floats:
        return np.array(self.duals.col_dual)


@dataclass(frozen=True, eq=False)
class Basis:
    statuses: Highs
    shape: tuple[int, int]  # of the program that it is from


def relative_gap(objective: float, bound: float) -> float:
    """Of a minimisation."""
    if not np.isfinite(objective):
        return np.inf
    return max(objective - bound, 0.0) / max(abs(objective), LEAST_OBJECTIVE)


class Program:
    """Minimises. `relax` ignores integrality; `milp.solve` respects it."""

    def __init__(self) -> None:
        self.highs = new_highs()
        self.set_options(LP_OPTIONS)
        self._scale = 0
        self.integer: list[int] = []
        self.named: dict[str, dict[Hashable, int]] = {}  # what a caller's own constraints may use
        self.lower: Floats = np.zeros(0)
        self.upper: Floats = np.zeros(0)

    def variables(
        self, lower: ArrayLike, upper: ArrayLike, cost: ArrayLike = 0.0, integer: ArrayLike = False
    ) -> Ints:
        count = _length(lower, upper, cost)
        none = np.zeros(0, dtype=np.int32)
        lower = _spread(lower, count)
        upper = _spread(upper, count)
        cost = _spread(cost, count)
        self.highs.addCols(count, cost, lower, upper, 0, none, none, np.zeros(0))
        columns = self._note_columns(lower, upper)
        self.integer += columns[np.full(count, integer)].tolist()
        return columns

    def slacks(self, rows: Ints, sign: float) -> Ints:
        """A new variable from 0 up in each of these rows."""
        count = len(rows)
        zero = np.zeros(count)
        self.highs.addCols(
            count,
            zero,
            zero,
            zero + np.inf,
            count,
            _ints(np.arange(count)),
            _ints(rows),
            zero + sign,
        )
        return self._note_columns(zero, zero + np.inf)

    def _note_columns(self, lower: Floats, upper: Floats) -> Ints:
        columns = len(self.lower) + np.arange(len(lower))
        self.lower = np.append(self.lower, lower)
        self.upper = np.append(self.upper, upper)
        return columns

    @property
    def integer_columns(self) -> Ints:
        return np.array(self.integer, dtype=np.intp)

    @property
    def shape(self) -> tuple[int, int]:
        return self.highs.getNumRow(), len(self.lower)

    def name(self, name: str, keys: Sequence[Hashable], columns: Ints) -> None:
        self.named.setdefault(name, {}).update(zip(keys, map(int, columns), strict=True))

    def rows(
        self, terms: Sequence[Term], lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf
    ) -> Ints:
        """Row i is Σ coefficient[i]·x[column[i]] over the terms."""
        return self._add(*_side_by_side(terms), lower, upper)

    def mixed_rows(
        self,
        columns: Ints,
        matrix: Floats,
        terms: Sequence[Term],
        lower: ArrayLike,
        upper: ArrayLike,
    ) -> Ints:
        """A dense matrix on `columns`, plus terms that may fall on the same columns."""
        if not terms:
            return self.dense_rows(columns, matrix, lower, upper)
        more, values = _side_by_side(terms, len(matrix))
        place = np.full(len(self.lower) + 1, -1)
        place[columns] = np.arange(len(columns))
        row, term = np.nonzero(place[more] >= 0)
        np.add.at(matrix, (row, place[more[row, term]]), values[row, term])
        more[row, term] = -1
        columns = np.hstack([np.broadcast_to(columns, matrix.shape), more])
        return self._add(columns, np.hstack([matrix, values]), lower, upper)

    def dense_rows(
        self, columns: Ints, matrix: Matrix, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf
    ) -> Ints:
        """`matrix`, dense or sparse, has one column for each of `columns`."""
        if sparse.issparse(matrix):
            m = sparse.csr_array(matrix)
            return self._pass(m.indptr[:-1], columns[m.indices], m.data, lower, upper)
        matrix = np.atleast_2d(matrix)
        columns = np.broadcast_to(columns, matrix.shape)
        return self._add(columns, matrix, lower, upper)

    def bound(self, columns: Ints, lower: ArrayLike, upper: ArrayLike) -> None:
        self.lower[columns] = lower
        self.upper[columns] = upper
        self.highs.changeColsBounds(
            len(columns), _ints(columns), self.lower[columns], self.upper[columns]
        )

    @contextmanager
    def keeping_bounds(self, columns: Ints) -> Iterator[None]:
        """These columns get their present bounds back afterwards."""
        lower = self.lower[columns]
        upper = self.upper[columns]
        try:
            yield
        finally:
            self.bound(columns, lower, upper)

    def bound_row(self, row: int, lower: float, upper: float) -> None:
        self.highs.changeRowBounds(int(row), lower, upper)

    def bound_rows(self, rows: Ints, lower: Floats, upper: Floats) -> None:
        self.highs.changeRowsBounds(len(rows), _ints(rows), lower, upper)

    def price(self, columns: Ints, cost: ArrayLike) -> None:
        self.highs.changeColsCost(len(columns), _ints(columns), _spread(cost, len(columns)))

    @property
    def cost(self) -> Floats:
        count = len(self.lower)
        return np.array(self.highs.getCols(count, np.arange(count, dtype=np.int32))[2])

    @property
    def constant(self) -> float:
        """Of the objective."""
        return float(self.highs.getObjectiveOffset()[1])

    def set_constant(self, value: float) -> None:
        self.highs.changeObjectiveOffset(value)

    def add_constant(self, value: float) -> None:
        self.set_constant(self.constant + value)

    def scale_objective(self, power_of_two: int) -> None:
        """Inside the solver only: answers and duals keep their units."""
        self._scale = power_of_two
        self.set_options({"user_objective_scale": power_of_two})

    def use_primal_simplex(self) -> None:
        """Faster where only the objective changes between solves."""
        self.set_options({"simplex_strategy": PRIMAL_SIMPLEX})

    @property
    def basis(self) -> Basis:
        return Basis(self.highs.getBasis(), self.shape)

    def resume(self, basis: Basis | None) -> None:
        """Start from a basis of this program or a similar one, if it has the same shape."""
        if basis and basis.statuses.valid and basis.shape == self.shape:
            basis.statuses.alien = True  # HiGHS then mends it if it is singular here
            self.highs.setBasis(basis.statuses)

    def relax(self, deadline: Deadline) -> Outcome:
        status = run_simplex(self.highs, deadline)
        if status != "optimal":
            return Outcome(status)
        solution = self.highs.getSolution()
        objective = self.highs.getObjectiveValue()
        return Outcome(status, objective, objective, np.array(solution.col_value), solution)

    def relax_below(self, cutoff: float, deadline: Deadline) -> Outcome:
        """The dual simplex method stops once it proves `cutoff`; that gives a bound, and no answer."""
        # HiGHS compares the bound with its own, scaled objective.
        self.set_options({"objective_bound": cutoff * 2.0**self._scale})
        outcome = self.relax(deadline)
        self.set_options({"objective_bound": np.inf})
        if outcome.status != "infeasible":
            return outcome
        if self.highs.getModelStatus().name != "kObjectiveBound":
            return Outcome("infeasible", bound=np.inf)
        if self.highs.getObjectiveValue() >= cutoff - CUTOFF_ROUNDING * abs(cutoff):
            return Outcome("infeasible", bound=cutoff)
        return self.relax_below(np.inf, deadline)

    def set_options(self, options: Options) -> None:
        set_options(self.highs, options)

    def _add(self, columns: Ints, values: Floats, lower: ArrayLike, upper: ArrayLike) -> Ints:
        present = (columns >= 0) & (np.abs(values) > NEGLIGIBLE)
        counts = present.sum(axis=1)
        return self._pass(
            np.cumsum(counts) - counts, columns[present], values[present], lower, upper
        )

    def _pass(
        self, starts: Ints, columns: Ints, values: Floats, lower: ArrayLike, upper: ArrayLike
    ) -> Ints:
        first: int = self.highs.getNumRow()
        count = len(starts)
        lower = _spread(lower, count)
        upper = _spread(upper, count)
        status = self.highs.addRows(
            count, lower, upper, len(values), _ints(starts), _ints(columns), values.astype(float)
        )
        if status == highspy.HighsStatus.kError:
            raise RuntimeError("HiGHS refused a row of the model")
        return first + np.arange(count)


def _side_by_side(terms: Sequence[Term], count: int | None = None) -> tuple[Ints, Floats]:
    count = _length(*(part for term in terms for part in term)) if count is None else count
    columns = np.empty((count, len(terms)), dtype=np.intp)
    values = np.empty((count, len(terms)))
    for at, (column, value) in enumerate(terms):
        columns[:, at] = column
        values[:, at] = value
    return columns, values


def _length(*parts: Any) -> int:
    """As NumPy would broadcast them, without its cost on the many tiny arrays here."""
    lengths = [len(part) for part in parts if hasattr(part, "__len__") and np.ndim(part)]
    return next((length for length in lengths if length != 1), 1)


def _spread(values: ArrayLike, count: int) -> Floats:
    return np.full(count, values, dtype=float)


def _ints(values: ArrayLike) -> NDArray[np.int32]:
    return np.asarray(values, dtype=np.int32)
