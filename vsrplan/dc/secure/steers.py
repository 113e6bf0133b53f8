"""Controls that act as a phase shift and are sure to be there: each is just a bounded column."""

import numpy as np

from vsrplan.arrays import Floats, Ints, indices
from vsrplan.controls import by_series_kind
from vsrplan.controls.rows import NO_STEER
from vsrplan.grid.devices import Controls
from vsrplan.solve.program import Program


class BoundedSteers:
    """|u| ≤ |b|·reach, in every state that has a u. Several controls on a branch add up."""

    def __init__(self, program: Program, controls: Controls, susceptance: Floats) -> None:
        self._program = program
        self._branch = controls.branch
        reach = np.zeros(len(controls))
        for kind, rows in by_series_kind(controls):
            reach[rows] = kind.linear_range(controls.take(rows))[1]
        self._most = reach * np.abs(susceptance[controls.branch])
        self._share = np.ones(len(controls))
        # One entry for each control in each state.
        self._control = indices([])
        self._column = indices([])

    def add(self, controls: Ints, steer: Ints) -> None:
        """These controls, by row, work in a state whose u are the columns `steer`, by branch."""
        self._control = np.append(self._control, controls)
        self._column = np.append(self._column, steer[self._branch[controls]])
        self._bound(controls, steer[self._branch[controls]])

    def resize(self, share: Floats) -> None:
        """Only this share of each control is there."""
        self._share = share.copy()
        self._bound(self._control, self._column)

    def gains(self, reduced_costs: Floats) -> Floats:
        """By control: the objective's fall as its share rises by 1, to first order."""
        known = self._column < len(reduced_costs)
        pull = np.abs(reduced_costs[self._column[known]])
        return np.bincount(self._control[known], pull, len(self._most)) * self._most

    def _bound(self, controls: Ints, columns: Ints) -> None:
        columns, at = np.unique(columns, return_inverse=True)
        most = np.bincount(at, (self._share * self._most)[controls], len(columns))
        self._program.bound(columns, -most, most)


def shift_of(steer: Ints, x: Floats, susceptance: Floats) -> Floats:
    """By branch, the phase shift that these columns of u amount to."""
    shift = np.zeros(len(steer))
    k = np.flatnonzero(steer >= 0)
    k = k[np.abs(x[steer[k]]) > NO_STEER]
    shift[k] = x[steer[k]] / susceptance[k]
    return shift
