"""A linear program that lives in HiGHS, so that each solve starts from the last basis."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from vsrplan.arrays import Floats, Ints
from vsrplan.run.clock import Deadline

Term = tuple[Any, Any]  # columns and their coefficients, one of each a row; column -1 is left out
_OPTIONS: dict[str, Any] = {
    "presolve": "off",
    "primal_feasibility_tolerance": 1e-8,
    "dual_feasibility_tolerance": 1e-8,
}
_STURDY: dict[str, Any] = {
    "presolve": "on",
    "primal_feasibility_tolerance": 1e-7,
    "dual_feasibility_tolerance": 1e-6,
}
# Rows, columns and entries together. A smaller LP ends in well under a second anyway, and is
# solved too often to pay for a callback.
WATCHED_SIZE = 10_000
_STATUS = {
    "kOptimal": "optimal",
    "kInfeasible": "infeasible",
    "kUnboundedOrInfeasible": "infeasible",
    "kUnbounded": "unbounded",
    "kTimeLimit": "time_limit",
    "kInterrupt": "time_limit",
    "kSolutionLimit": "feasible",
    "kObjectiveTarget": "feasible",
}


@dataclass(frozen=True, eq=False)
class Outcome:
    status: str
    objective: float = np.inf
    bound: float = -np.inf
    x: Floats = field(default_factory=lambda: np.zeros(0))
    duals: Any = None  # HiGHS's solution, read only if someone asks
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
    def reduced_costs(self) -> Floats:
        return np.array(self.duals.col_dual)


def new_highs() -> Any:
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    return highs


def status_of(highs: Any) -> str:
    return _STATUS.get(highs.getModelStatus().name, "failed")


def relative_gap(objective: float, bound: float) -> float:
    """Of a minimisation."""
    if not np.isfinite(objective):
        return np.inf
    return max(objective - bound, 0.0) / max(abs(objective), 1e-9)


class Program:
    """Minimises. `relax` ignores integrality; `milp.solve` respects it."""

    def __init__(self) -> None:
        self.highs = new_highs()
        self._set(_OPTIONS)
        self.integer: list[int] = []
        self.named: dict[str, dict[Hashable, int]] = {}  # what a caller's own constraints may use
        self.lower, self.upper = np.zeros(0), np.zeros(0)

    def variables(self, lower: Any, upper: Any, cost: Any = 0.0, integer: Any = False) -> Ints:
        count, none = _length(lower, upper, cost), np.zeros(0, dtype=np.int32)
        lower, upper, cost = _spread(lower, count), _spread(upper, count), _spread(cost, count)
        columns = len(self.lower) + np.arange(count)
        self.highs.addCols(count, cost, lower, upper, 0, none, none, np.zeros(0))
        self.lower, self.upper = np.append(self.lower, lower), np.append(self.upper, upper)
        self.integer += columns[np.full(count, integer)].tolist()
        return columns

    def slacks(self, rows: Ints, sign: float) -> Ints:
        """A new variable from 0 up in each of these rows."""
        count, zero = len(rows), np.zeros(len(rows))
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
        self.lower, self.upper = np.append(self.lower, zero), np.append(self.upper, zero + np.inf)
        return len(self.lower) - count + np.arange(count)

    def name(self, name: str, keys: Sequence[Hashable], columns: Any) -> None:
        self.named.setdefault(name, {}).update(zip(keys, map(int, columns), strict=True))

    def rows(self, terms: list[Term], lower: Any = -np.inf, upper: Any = np.inf) -> Ints:
        """Row i is Σ coefficient[i]·x[column[i]] over the terms."""
        return self._add(*_side_by_side(terms), lower, upper)

    def mixed_rows(
        self, columns: Ints, matrix: Floats, terms: list[Term], lower: Any, upper: Any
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
        self, columns: Ints, matrix: Any, lower: Any = -np.inf, upper: Any = np.inf
    ) -> Ints:
        """`matrix`, dense or sparse, has one column for each of `columns`."""
        if sparse.issparse(matrix):
            m = sparse.csr_array(matrix)
            return self._pass(m.indptr[:-1], columns[m.indices], m.data, lower, upper)
        matrix = np.atleast_2d(matrix)
        columns = np.broadcast_to(columns, matrix.shape)
        return self._add(columns, matrix, lower, upper)

    def bound(self, columns: Ints, lower: Any, upper: Any) -> None:
        self.lower[columns], self.upper[columns] = lower, upper
        self.highs.changeColsBounds(
            len(columns), _ints(columns), self.lower[columns], self.upper[columns]
        )

    def bound_row(self, row: int, lower: float, upper: float) -> None:
        self.highs.changeRowBounds(int(row), lower, upper)

    def price(self, columns: Ints, cost: Any) -> None:
        self.highs.changeColsCost(len(columns), _ints(columns), _spread(cost, len(columns)))

    @property
    def cost(self) -> Floats:
        count = len(self.lower)
        return np.array(self.highs.getCols(count, np.arange(count, dtype=np.int32))[2])

    def add_constant(self, value: float) -> None:
        self.highs.changeObjectiveOffset(self.highs.getObjectiveOffset()[1] + value)

    @property
    def basis(self) -> Any:
        return self.highs.getBasis(), self.highs.getNumRow(), len(self.lower)

    def resume(self, basis: Any) -> None:
        """Start from a basis of this program or a similar one, if it has the same shape."""
        if basis and basis[0].valid and basis[1:] == (self.highs.getNumRow(), len(self.lower)):
            basis[0].alien = True  # HiGHS then mends it if it is singular here
            self.highs.setBasis(basis[0])

    def relax(self, deadline: Deadline) -> Outcome:
        highs = self.highs
        stalled = 1000 + 5 * (highs.getNumRow() + len(self.lower))
        for options in ({}, {}, _STURDY):  # from the last basis, from none, and with more care
            if deadline.passed:
                return Outcome("time_limit")
            # HiGHS counts the time limit over all runs of one model.
            self._set(
                options
                | {
                    "time_limit": highs.getRunTime() + deadline.left,
                    "simplex_iteration_limit": stalled,
                }
            )
            self._run(deadline)
            self._set({name: _OPTIONS[name] for name in options})
            if (status := status_of(highs)) != "failed":
                break
            highs.clearSolver()
        if status != "optimal":
            return Outcome(status)
        solution, objective = highs.getSolution(), highs.getObjectiveValue()
        return Outcome(status, objective, objective, np.array(solution.col_value), solution)

    def _run(self, deadline: Deadline) -> None:
        """HiGHS keeps the time limit itself, but must be told of Ctrl-C."""
        highs = self.highs
        if highs.getNumRow() + len(self.lower) + highs.getNumNz() < WATCHED_SIZE:
            highs.run()
            return

        def watch(event: Any) -> None:
            # Said either way: HiGHS remembers the last word into the next run.
            event.interrupt(deadline.passed)

        highs.cbSimplexInterrupt.subscribe(watch)
        try:
            highs.run()
        finally:
            highs.cbSimplexInterrupt.unsubscribe(watch)

    def _set(self, options: dict[str, Any]) -> None:
        for name, value in options.items():
            self.highs.setOptionValue(name, value)

    def _add(self, columns: Any, values: Any, lower: Any, upper: Any) -> Ints:
        present = (columns >= 0) & (np.abs(values) > 1e-9)
        counts = present.sum(axis=1)
        return self._pass(
            np.cumsum(counts) - counts, columns[present], values[present], lower, upper
        )

    def _pass(self, starts: Ints, columns: Ints, values: Floats, lower: Any, upper: Any) -> Ints:
        first, count = self.highs.getNumRow(), len(starts)
        lower, upper = _spread(lower, count), _spread(upper, count)
        status = self.highs.addRows(
            count, lower, upper, len(values), _ints(starts), _ints(columns), values.astype(float)
        )
        if status == highspy.HighsStatus.kError:
            raise RuntimeError("HiGHS refused a row of the model")
        return first + np.arange(count)


def _side_by_side(terms: list[Term], count: int | None = None) -> tuple[Ints, Floats]:
    count = _length(*(part for term in terms for part in term)) if count is None else count
    columns, values = np.empty((count, len(terms)), dtype=np.int32), np.empty((count, len(terms)))
    for at, (column, value) in enumerate(terms):
        columns[:, at], values[:, at] = column, value
    return columns, values


def _length(*parts: Any) -> int:
    """As NumPy would broadcast them, without its cost on the many tiny arrays here."""
    lengths = [len(part) for part in parts if hasattr(part, "__len__") and np.ndim(part)]
    return next((length for length in lengths if length != 1), 1)


def _spread(values: Any, count: int) -> Floats:
    return np.full(count, values, dtype=float)


def _ints(values: Any) -> Ints:
    return np.asarray(values, dtype=np.int32)
