"""Devices that hold a voltage in series with their branch, as the reactances that this amounts to."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from vsrplan.ac.newton import PowerFlow
from vsrplan.arrays import Floats, Mask
from vsrplan.controls import by_series_kind
from vsrplan.controls.working import added_shift
from vsrplan.grid.circuit import Circuit
from vsrplan.grid.devices import Controls
from vsrplan.records.common import DeviceRecord

HELD = 1e-6  # per unit of voltage: a tenth of what counts as a violation
MOST_FLOWS = 200  # each takes a share off the error, and mostly more than half
NO_CURRENT = 1e-9  # per unit; stands for 0 in a division


@dataclass(frozen=True, eq=False)
class Injections:
    devices: Controls
    voltage: Floats  # per unit; positive opposes a flow from the from end, as a phase shift does
    by_setting: Mask  # the sign is instead that of the setting: positive opposes any flow

    def held(
        self, solve: Callable[[Floats, PowerFlow | None], PowerFlow], flow: PowerFlow
    ) -> PowerFlow:
        """From `flow`, to settings at which each device injects its voltage or is at its range's end.

        Both updates fall short of the answer, whatever the rest of the grid is, so neither swings:
        an inductive device is set as if its current stayed, a capacitive one as if the voltage
        across its branch did.
        """
        k = self.devices.branch
        if not len(k) or not flow.converged:
            return flow
        wanted = np.abs(self.voltage)
        inductive = self.voltage * np.where(self.by_setting, 1.0, flow.point.flow[k]) >= 0
        for _ in range(MOST_FLOWS):
            setting = flow.point.setting.copy()
            drop = flow.point.circuit.x[k] * np.maximum(flow.point.current[k], NO_CURRENT)
            injected = np.where(inductive, wanted, -wanted)
            error = np.abs(np.clip(injected / drop, *self._ends) - setting[k]) * drop
            if error.max() <= HELD:
                break
            capacitive = -wanted / (drop * (1 + setting[k]) + wanted)
            setting[k] = np.clip(np.where(inductive, wanted / drop, capacitive), *self._ends)
            nearer = solve(setting, flow)
            if not nearer.converged:
                break
            flow = nearer
        return flow

    @property
    def _ends(self) -> tuple[Floats, Floats]:
        return self.devices.low, self.devices.high


def as_reactances(
    c: Circuit, setting: Floats, records: Iterable[DeviceRecord], carried_over: bool
) -> tuple[Circuit, Floats, Injections]:
    """The circuit without the shifts that stand for injections in DC, and first settings for them.

    Devices that are `carried_over` from an AC state keep the voltage that they had there.
    """
    devices = c.controls.take(_injecting(c.controls))
    shift = c.shift.copy()
    shift[devices.branch] = np.radians(c.network.branches.shift_deg[devices.branch])
    voltage = added_shift(c)
    by_setting = voltage == 0
    setting = setting.copy()
    for record in records:
        k = record["branch"] - 1
        site = devices.at([k])
        if not len(site) or not c.closed[k]:
            continue
        if voltage[k]:
            # Out of range, the device has reversed its branch's flow, which no reactance can.
            setting[k] = record["setting"] * site.permits(np.array([record["setting"]]))[0]
        elif carried_over:
            voltage[k] = _recorded_voltage(c, record)
    devices = devices.take(voltage[devices.branch] != 0)
    held = np.clip(voltage[devices.branch], -devices.whole_size, devices.whole_size)
    return replace(c, shift=shift), setting, Injections(devices, held, by_setting[devices.branch])


def _recorded_voltage(c: Circuit, record: DeviceRecord) -> float:
    base_kv = c.network.buses.base_kv[c.from_bus[record["branch"] - 1]]
    return float(np.sign(record["setting"]) * (record["injected_kv"] or 0.0) * np.sqrt(3) / base_kv)


def _injecting(controls: Controls) -> Mask:
    found = np.zeros(len(controls), dtype=bool)
    for kind, rows in by_series_kind(controls):
        found[rows] = kind.injects
    return found
