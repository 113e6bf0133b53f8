"""The phase-shifting transformer, which turns either way from the case's own shift."""

from collections.abc import Sequence
from math import sin

import numpy as np

from vsrplan.arrays import Ints
from vsrplan.controls.kind import Change, SeriesKind, SizeError
from vsrplan.controls.rows import BranchColumns, Rows, ShiftRows
from vsrplan.controls.working import Working
from vsrplan.grid.devices import PHASE_SHIFTER, Controls
from vsrplan.grid.network import Network
from vsrplan.io.entries import MOST_DEGREES, DeviceEntry
from vsrplan.io.options import Options
from vsrplan.solve.program import Program


class PhaseShifter(SeriesKind):
    name = PHASE_SHIFTER
    noun = "phase shifter"
    size_option = "shift_range"
    quantity = "shift"
    linear_quantity = "shift"
    fast = False
    change = Change(price=0.1, word="phase_shift", unit="deg")

    def sized(
        self, network: Network, places: Ints, entries: Sequence[DeviceEntry], options: Options
    ) -> Controls:
        reach = [entry.shift_range or options.shift_range for entry in entries]
        if None in reach:
            raise SizeError("a phase shifter needs the degrees that it can turn", "shift_range")
        return Controls.phase_shifters(places, np.radians(np.array(reach, dtype=float)))

    def in_plan(self, network: Network, branch: int, entry: DeviceEntry) -> Controls:
        if entry.shift_range is None and entry.low is not None and entry.high is not None:
            entry = entry.model_copy(update={"shift_range": MOST_DEGREES})
        return super().in_plan(network, branch, entry)

    def voltage(self, working: Working) -> float:
        """The chord between a voltage of 1 pu and the same turned."""
        return 2 * abs(sin(working.shift / 2))

    def scale(self, network: Network) -> float:
        return 180 / np.pi

    def rows(self, program: Program, controls: Controls, columns: BranchColumns) -> Rows:
        return ShiftRows(program, columns, *self.linear_range(controls))

    def angles(self, program: Program, controls: Controls) -> Ints:
        """Columns of low ≤ φ ≤ high, for shifters that come with a new line.

        φ enters that line's own voltage law, which leaves its u to a control at a site there.
        """
        return program.variables(controls.low, controls.high)
