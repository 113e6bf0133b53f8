"""Limits on sums of flows, as rows of a program."""

from dataclasses import dataclass

import numpy as np

from vsrplan.arrays import Floats, Ints
from vsrplan.grid.monitored import Members
from vsrplan.solve.program import Outcome, Program


@dataclass(frozen=True, eq=False)
class Waiver:
    """The loss of a circuit that is not built is no state, so it has no limits to keep."""

    built: int  # that circuit's column
    most_flow: Floats  # by branch


class InterfaceRows:
    """±Σ sign·P ≤ limit + excess. `flow` holds the column of each member's P.

    `price` is that of one per unit of excess; with None there may be none.
    """

    def __init__(
        self,
        program: Program,
        members: Members,
        flow: Ints,
        limit: Floats,
        price: float | None = None,
        waiver: Waiver | None = None,
    ) -> None:
        self._members = members
        self._rows: Ints = np.full((2, len(limit)), -1)
        for at in np.flatnonzero(np.isfinite(limit)).tolist():
            own = members.interface == at
            columns = flow[own]
            matrix = np.outer([1.0, -1.0], members.sign[own])
            most = 0.0
            if price is not None:
                columns = np.append(columns, program.variables(0.0, np.inf, price))
                matrix = np.column_stack([matrix, [-1.0, -1.0]])
            if waiver is not None:
                most = float(waiver.most_flow[members.branch[own]].sum())
                columns = np.append(columns, waiver.built)
                matrix = np.column_stack([matrix, [most, most]])
            self._rows[:, at] = program.dense_rows(columns, matrix, -np.inf, limit[at] + most)

    def multipliers(self, outcome: Outcome) -> Floats:
        """By interface: the objective's fall for one more per unit of its limit."""
        fall: Floats = -outcome.row_duals(self._rows).sum(axis=0)
        return fall

    def branch_duals(self, outcome: Outcome, size: int) -> Floats:
        """By branch: what its interfaces add to the dual that a rating on it would have."""
        members = self._members
        above, below = outcome.row_duals(self._rows)
        pull = (above - below)[members.interface] * members.sign
        return np.bincount(members.branch, pull, size).astype(float)
