"""The modular static synchronous series compensator, which injects a voltage across its branch.

The voltage stands at right angles to the current, leading or lagging, and is at most v, the sum of
its modules'. In AC it is an added reactance s·x with |s·x|·|I| ≤ v and s ≥ −0.9. In DC it is
|u| ≤ v/(x·tap) whichever way the power flows: a phase shift of at most v radians.
"""

from collections.abc import Sequence
from math import sqrt

import numpy as np

from vsrplan.arrays import Floats, Ints, indices
from vsrplan.controls.kind import Change, SeriesKind, SizeError, Slopes
from vsrplan.controls.rows import NO_STEER, BranchColumns, Rows, ShiftRows
from vsrplan.controls.working import Working
from vsrplan.grid.devices import Controls
from vsrplan.grid.network import Network
from vsrplan.io.entries import DeviceEntry
from vsrplan.io.options import Options
from vsrplan.records.common import SiteRecord
from vsrplan.solve.program import Program

LEAST_SETTING = -0.9  # nearer to −1 the branch would resonate
MOST_SETTING = 100.0  # only at a hundredth of the current that v drives through x could it bind


class Sssc(SeriesKind):
    name = "sssc"
    noun = "SSSC"
    quantity = "setting"
    linear_quantity = "shift"
    fast = True
    modular = True
    needs_current = True
    size_option = "voltage_kv"
    change = Change(price=0.1, word="device_setting", unit="share of x")

    def sized(
        self, network: Network, places: Ints, entries: Sequence[DeviceEntry], options: Options
    ) -> Controls:
        """`size` is one module's voltage in per unit."""
        phase_kv = [entry.voltage_kv or options.voltage_kv for entry in entries]
        if None in phase_kv:
            raise SizeError("an SSSC needs the kV that one module injects", "voltage_kv")
        base_kv = network.buses.base_kv[network.branches.from_bus[places]]
        self.refuse(network, places[base_kv <= 0], "kV need a base voltage, and there is none")
        return Controls(
            places,
            np.full(len(places), LEAST_SETTING),
            np.full(len(places), MOST_SETTING),
            np.array(self.name),
            size=np.array(phase_kv, dtype=float) * sqrt(3) / base_kv,
            modules=indices(entry.modules or options.modules for entry in entries),
        )

    def priced_mva(self, controls: Controls, rating: Floats) -> Floats:
        """A converter is rated by what it injects at the branch's rated current."""
        return controls.whole_size * rating

    def voltage_limit(self, controls: Controls) -> Floats:
        return controls.whole_size

    def linear_range(self, controls: Controls) -> tuple[Floats, Floats]:
        return -controls.whole_size, controls.whole_size

    def rows(self, program: Program, controls: Controls, columns: BranchColumns) -> Rows:
        return ShiftRows(program, columns, *self.linear_range(controls))

    def promise(self, controls: Controls, slopes: Slopes) -> Floats:
        return np.abs(slopes["shift"][controls.place]) * controls.whole_size

    def site_record(self, network: Network, controls: Controls, row: int) -> SiteRecord:
        record = super().site_record(network, controls, row)
        base_kv = network.buses.base_kv[network.branches.from_bus[controls.place[row]]]
        record["voltage_kv"] = float(controls.size[row] * base_kv / sqrt(3))
        return record

    def equivalent_setting(self, working: Working) -> float:
        """In DC: the added reactance that would give the same flows. There is none without a flow."""
        if not working.shift or abs(working.flow) < NO_STEER:
            return working.setting
        return working.shift / (working.reactance * working.tap * working.flow)

    def voltage(self, working: Working) -> float:
        return abs(working.shift) or super().voltage(working)
