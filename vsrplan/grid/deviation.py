"""How far an outage may move a voltage from where it stood in the base state."""

from dataclasses import replace

import numpy as np

from vsrplan.arrays import Floats
from vsrplan.grid.circuit import Circuit
from vsrplan.grid.limits import Band, Violation, outside

DEVIATIONS = ("voltage_drop", "voltage_rise")


def _band(c: Circuit, before: Floats) -> tuple[Floats, Floats]:
    allowed = c.network.monitored.deviation_pu
    drop, rise = (np.inf, np.inf) if allowed is None else allowed
    return before - drop, before + rise


def within_deviation(c: Circuit, before: Floats) -> Circuit:
    """With its voltage limits drawn in around those of the base state."""
    if c.network.monitored.deviation_pu is None:
        return c
    low, high = _band(c, before)
    return replace(c, vmin=np.clip(low, c.vmin, c.vmax), vmax=np.clip(high, c.vmin, c.vmax))


def deviations(c: Circuit, vm: Floats, before: Floats, tolerance: float) -> list[Violation]:
    """The value and the limit of each are voltages, not changes."""
    if c.network.monitored.deviation_pu is None:
        return []
    return outside([Band(DEVIATIONS, vm, *_band(c, before), c.live)], tolerance)
