"""Controls as the records of a result, each in the words of its kind."""

from collections.abc import Iterable

import numpy as np

from vsrplan.arrays import Floats, Index
from vsrplan.controls.reactor import Reactor
from vsrplan.controls.registry import by_series_kind
from vsrplan.grid.devices import Controls
from vsrplan.grid.network import Network
from vsrplan.records.common import DeviceRecord, SiteRecord


def device_records(
    network: Network, setting: Floats, branches: Iterable[Index] | None = None
) -> list[DeviceRecord]:
    """The added reactance on `branches`; by default, wherever there is any."""
    shown = np.flatnonzero(setting) if branches is None else branches
    return [Reactor().record(network, k, float(setting[k])) for k in shown]


def site_records(network: Network, devices: Controls) -> list[SiteRecord]:
    """Of the controls on branches, in the table's order."""
    by_row = {
        row: kind.site_record(network, devices, row)
        for kind, rows in by_series_kind(devices)
        for row in rows.tolist()
    }
    return [by_row[row] for row in sorted(by_row)]
