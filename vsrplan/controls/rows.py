"""Controls in a linear program.

A steered branch obeys Δθ − shift = x·tap·(P + u). The network gives it columns for its flow P and
its steer u, and a kind of control adds the rows that say which u it can make.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from vsrplan.arrays import Floats, Ints, Mask, Table
from vsrplan.solve.modes import IDLE
from vsrplan.solve.program import Program

# The modes into which branching divides a control.
BYPASS = IDLE
FORWARD = 1
REVERSE = 2

NO_STEER = 1e-10  # per unit: a smaller P or u is the simplex method's rounding of 0


@dataclass(frozen=True, eq=False)
class BranchColumns(Table):
    """One row for each control."""

    flow: Ints
    steer: Ints
    site: Ints  # the column that says whether the control is there; -1 is always
    built: Ints  # likewise, of its branch
    lowest: Floats  # bounds on the flow
    highest: Floats
    reactance: Floats  # x·tap


class Rows(ABC):
    """The controls of one kind in a program. Arrays of two rows are [forward, reverse]."""

    range_rows: Ints  # [least, most]: the rows that hold u within the control's range
    indicator: Ints  # columns: the control is on, and the flow runs this way
    possible: Mask  # the modes that branching must try
    gapless: Mask  # those modes cover bypass too

    @abstractmethod
    def values(self, x: Floats) -> Floats:
        """Of the kind's `linear_quantity`: the permitted ones that come nearest to `x`."""

    @abstractmethod
    def unrealised(self, x: Floats) -> Floats:
        """How far u is from what `values` give; 0 for a real answer."""

    @abstractmethod
    def along(self, flow: Floats) -> Mask:
        """The indicators that may be 1 if the flows keep these directions."""


class ShiftRows(Rows):
    """Of a control that acts as a phase shift φ = x·tap·u: least·site ≤ φ ≤ most·site.

    That is convex whichever way the power flows, so there is one mode and no binary.
    """

    def __init__(
        self, program: Program, columns: BranchColumns, least: Floats, most: Floats
    ) -> None:
        self._columns = columns
        self._least = least
        self._most = most
        count = len(columns)
        always = columns.site < 0
        # In units of flow, so that the solver's tolerance means the same on every branch.
        shift = (columns.steer, np.sign(columns.reactance))
        low = least / np.abs(columns.reactance)
        high = most / np.abs(columns.reactance)
        self.range_rows = np.array(
            [
                program.rows([shift, (columns.site, -low)], lower=low * always),
                program.rows([shift, (columns.site, -high)], upper=high * always),
            ]
        )
        self.possible = np.array([np.ones(count, dtype=bool), np.zeros(count, dtype=bool)])
        # In no row: they let a search treat every control alike.
        self.indicator = program.variables(0.0, self.possible.ravel()).reshape(2, -1)
        self.gapless = np.ones(count, dtype=bool)

    def values(self, x: Floats) -> Floats:
        steer = x[self._columns.steer]
        shift = np.where(np.abs(steer) > NO_STEER, steer * self._columns.reactance, 0.0)
        return np.clip(shift, self._least, self._most)

    def unrealised(self, x: Floats) -> Floats:
        return np.zeros(len(self._columns))

    def along(self, flow: Floats) -> Mask:
        return self.possible.copy()
