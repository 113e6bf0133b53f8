"""Controls as the records of a result, each in the words of its kind."""

from collections.abc import Iterable

from vsrplan.arrays import Index, indices
from vsrplan.controls.registry import by_series_kind, series_kind
from vsrplan.controls.working import OperatingPoint, in_use, workings
from vsrplan.grid.devices import REACTOR, Controls
from vsrplan.grid.network import Network
from vsrplan.records.common import DeviceRecord, SiteRecord


def device_records(
    point: OperatingPoint, branches: Iterable[Index] | None = None
) -> list[DeviceRecord]:
    """What the controls on `branches` do; by default, those in use. A bare setting is a reactor's."""
    c = point.circuit
    shown = in_use(point) if branches is None else indices(branches)
    controls = c.controls.take(c.controls.in_series)
    kinds = dict(zip(controls.place.tolist(), controls.kind.tolist(), strict=True))
    return [
        series_kind(kinds.get(working.branch, REACTOR)).record(c.network, working)
        for working in workings(point, shown)
    ]


def every_setting(point: OperatingPoint, sites: Controls | None = None) -> list[DeviceRecord]:
    """Bypassed devices too: those at `sites`, or else all that the point's circuit holds."""
    c = point.circuit
    sites = c.controls if sites is None else sites
    sites = sites.take(sites.in_series)
    kinds = dict(zip(sites.place.tolist(), sites.kind.tolist(), strict=True))
    used = {device["branch"] - 1: device for device in device_records(point)}
    return [
        used.get(working.branch) or series_kind(kinds[working.branch]).record(c.network, working)
        for working in workings(point, indices(sorted(kinds)))
    ]


def site_records(network: Network, devices: Controls) -> list[SiteRecord]:
    """Of the controls on branches, in the table's order, with the modules of a site as one."""
    devices = devices.merged()
    by_row = {
        row: kind.site_record(network, devices, row)
        for kind, rows in by_series_kind(devices)
        for row in rows.tolist()
    }
    return [by_row[row] for row in sorted(by_row)]
