"""From the records of devices back to what they did to a circuit."""

from collections.abc import Iterable
from dataclasses import replace
from math import radians

import numpy as np

from vsrplan.arrays import Floats
from vsrplan.controls.kind import SeriesKind
from vsrplan.controls.registry import series_kind
from vsrplan.grid.circuit import Circuit
from vsrplan.grid.devices import REACTOR
from vsrplan.records.common import DeviceRecord


def kind_of(device: DeviceRecord) -> SeriesKind:
    return series_kind(device.get("kind", REACTOR))


def recorded_shift(device: DeviceRecord) -> float:
    """In radians, beyond the case's own."""
    shifts = kind_of(device).linear_quantity == "shift"
    return radians(device["shift_deg"]) if shifts else 0.0


def recorded_setting(device: DeviceRecord) -> float:
    """Beside a shift, a record's setting only says what that amounts to."""
    acts = kind_of(device).quantity == "setting" and not recorded_shift(device)
    return device["setting"] if acts else 0.0


def with_recorded(c: Circuit, devices: Iterable[DeviceRecord]) -> tuple[Circuit, Floats]:
    """The circuit with their shifts, and their settings by branch."""
    shift = c.shift.copy()
    setting = np.zeros(len(shift))
    for device in devices:
        k = device["branch"] - 1
        setting[k] = recorded_setting(device)
        if kind_of(device).linear_quantity == "shift":
            shift[k] = radians(c.network.branches.shift_deg[k]) + recorded_shift(device)
    return replace(c, shift=shift), setting
