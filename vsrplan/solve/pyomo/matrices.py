"""A MILP as plain arrays: what goes to another solver, and what its answer is checked against."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from vsrplan.arrays import Floats
from vsrplan.solve.program import Program


@dataclass(frozen=True, eq=False)
class Matrices:
    """Minimise cost·x + constant, with row_lower ≤ rows·x ≤ row_upper and lower ≤ x ≤ upper."""

    cost: Floats
    constant: float
    lower: Floats
    upper: Floats
    integer: NDArray[np.bool_]
    rows: sparse.csr_array
    row_lower: Floats
    row_upper: Floats

    @classmethod
    def of(cls, program: Program) -> "Matrices":
        """Rows that limit nothing are left out."""
        lp = program.highs.getLp()
        stored = lp.a_matrix_
        layout = sparse.csc_array if stored.format_.name == "kColwise" else sparse.csr_array
        rows = layout((stored.value_, stored.index_, stored.start_), (lp.num_row_, lp.num_col_))
        row_lower = np.array(lp.row_lower_, dtype=float)
        row_upper = np.array(lp.row_upper_, dtype=float)
        limiting = np.flatnonzero(np.isfinite(row_lower) | np.isfinite(row_upper))
        return cls(
            cost=np.array(lp.col_cost_, dtype=float),
            constant=lp.offset_,
            lower=program.lower.copy(),
            upper=program.upper.copy(),
            integer=np.isin(np.arange(lp.num_col_), program.integer),
            rows=sparse.csr_array(rows)[limiting],
            row_lower=row_lower[limiting],
            row_upper=row_upper[limiting],
        )

    def program(self) -> Program:
        program = Program()
        columns = program.variables(self.lower, self.upper, self.cost, self.integer)
        program.dense_rows(columns, self.rows, self.row_lower, self.row_upper)
        program.add_constant(self.constant)
        return program

    def value(self, x: Floats) -> float:
        return float(self.cost @ x + self.constant)

    def contradicts_itself(self, tolerance: float) -> bool:
        """Crossed limits, or an empty row that excludes 0. Solvers take these for bad input."""
        empty = np.diff(self.rows.indptr) == 0
        excess = np.concatenate(
            [
                self.lower - self.upper,
                self.row_lower - self.row_upper,
                self.row_lower[empty],
                -self.row_upper[empty],
            ]
        )
        return bool((excess > tolerance).any())

    def is_whole(self, x: Floats, tolerance: float) -> bool:
        return bool((np.abs(x - np.round(x))[self.integer] <= tolerance).all())

    def allows(self, x: Floats, tolerance: float) -> bool:
        """The tolerance of a row or a bound grows with the size of its terms."""
        if not np.isfinite(x).all():
            return False
        activity = self.rows @ x
        row_excess = np.maximum(self.row_lower - activity, activity - self.row_upper)
        excess = np.maximum(self.lower - x, x - self.upper)
        return bool(
            self.is_whole(x, tolerance)
            and (excess <= tolerance * (1 + np.abs(x))).all()
            and (row_excess <= tolerance * (1 + abs(self.rows) @ np.abs(x))).all()
        )
