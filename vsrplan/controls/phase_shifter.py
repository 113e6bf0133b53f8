"""The phase-shifting transformer, which turns either way from the case's own shift."""

from collections.abc import Sequence

import numpy as np

from vsrplan.arrays import Ints
from vsrplan.controls.kind import Change, SeriesKind
from vsrplan.controls.rows import BranchColumns, Rows, ShiftRows
from vsrplan.grid.devices import PHASE_SHIFTER, Controls
from vsrplan.grid.network import Network
from vsrplan.io.entries import CircuitEntry
from vsrplan.io.options import Options
from vsrplan.solve.program import Program


class PhaseShifter(SeriesKind[CircuitEntry]):
    name = PHASE_SHIFTER
    quantity = "shift"
    linear_quantity = "shift"
    fast = False
    change = Change(price=0.1, word="phase_shift", unit="deg")

    def sized(
        self, network: Network, places: Ints, entries: Sequence[CircuitEntry], options: Options
    ) -> Controls:
        return Controls.phase_shifters(places, np.radians([e.shift_range_deg for e in entries]))

    def scale(self, network: Network) -> float:
        return 180 / np.pi

    def rows(self, program: Program, controls: Controls, columns: BranchColumns) -> Rows:
        return ShiftRows(program, columns, *self.linear_range(controls))

    def angles(self, program: Program, controls: Controls) -> Ints:
        """Columns of low ≤ φ ≤ high, for shifters that come with a new line.

        φ enters that line's own voltage law, which leaves its u to a control at a site there.
        """
        return program.variables(controls.low, controls.high)
