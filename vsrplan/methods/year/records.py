"""The totals of a run of hours as the records of a result."""

import re
from math import degrees, sqrt
from typing import cast

import numpy as np

from vsrplan.arrays import Floats
from vsrplan.controls import series_kind
from vsrplan.controls.kind import AMPERES_IN_KA
from vsrplan.grid.devices import PHASE_SHIFTER, REACTOR, Controls
from vsrplan.grid.limits import Violation
from vsrplan.grid.naming import branch_label, branch_record
from vsrplan.grid.profiles import Profiles
from vsrplan.grid.year import Year
from vsrplan.methods.secure.record import in_state
from vsrplan.methods.year.totals import DUTIES, HourTable, Totals
from vsrplan.records.common import DutyRecord
from vsrplan.records.simulate import DeviceUse, HourRow, MonthRow, UnitRow, YearPair
from vsrplan.run.context import Context

_MONTH = re.compile(r"(\d{4}-)?\d\d(?=-\d\d\b)")


def pair_records(year: Year, totals: Totals, dollars: float) -> list[YearPair]:
    """The greatest rent first. `dollars` is the worth of the cost unit."""
    security = year.security
    pairs = sorted(totals.pairs.items(), key=lambda item: -item[1][1])
    by_hours = np.argsort([-values[0] for _, values in pairs], kind="stable")
    records: list[YearPair] = []
    for ((outage, kind, at), values), rank in zip(pairs, np.argsort(by_hours), strict=True):
        limit = Violation(kind, at, 0.0, 0.0).record(security.base.network)
        records.append(
            {
                **in_state(security, outage),
                "kind": kind,
                "where": limit["where"],
                "branch": limit.get("branch"),
                "hours": int(values[0]),
                "rent": float(values[1] / dollars),
                "max_price": float(values[2]),
                "rank_by_hours": int(rank) + 1,
            }
        )
    return records


def hour_records(profiles: Profiles, hours: HourTable, bare: HourTable | None) -> list[HourRow]:
    """`bare` holds the same hours without devices."""
    columns = {
        "hour": profiles.number[hours.hour],
        "time": np.array(profiles.labels or [None] * len(profiles))[hours.hour],
        "status": hours.status,
        "load_mw": hours.load_mw,
        "total_cost": hours.total_cost,
        "generation_cost": hours.cost,
        "congestion_cost": hours.congestion_cost,
        "curtailed_mw": hours.curtailed_mw,
        "overload_mw": hours.overload_mw,
        "shed_mw": hours.shed_mw,
        "max_loading": hours.max_loading,
    }
    if bare is not None:
        columns["baseline_cost"] = bare.total_cost
        columns["baseline_congestion_cost"] = bare.congestion_cost
        columns["saving"] = bare.total_cost - hours.total_cost
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    return [cast(HourRow, dict(zip(columns, row, strict=True))) for row in rows]


def month_records(
    profiles: Profiles, hours: HourTable, bare: HourTable | None, dollars: float
) -> list[MonthRow]:
    """None unless the profiles give dates."""
    matches = [_MONTH.match(label) for label in profiles.labels]
    if not matches or None in matches:
        return []
    month_of = np.array([match[0] for match in matches if match])[hours.hour]
    records: list[MonthRow] = []
    for month in dict.fromkeys(month_of[hours.found].tolist()):
        own = hours.found & (month_of == month)
        saving = None
        if bare is not None and bare.found[own].any():
            saving = float(np.nansum((bare.total_cost - hours.total_cost)[own]) / dollars)
        records.append(
            {
                "month": month,
                "hours": int(own.sum()),
                "total_cost": float(hours.total_cost[own].sum() / dollars),
                "congestion_cost": float(hours.congestion_cost[own].sum() / dollars),
                "curtailed_mwh": float(hours.curtailed_mw[own].sum()),
                "saving": saving,
            }
        )
    return records


def unit_records(year: Year, totals: Totals, bare: Totals) -> list[UnitRow]:
    c = year.security.base
    network = c.network
    names = network.labels.get("gen_name")
    profiled = year.profiles.units.tolist()
    curtailed = dict(zip(profiled, totals.curtailed_mwh.tolist(), strict=True))
    before = dict(zip(profiled, bare.curtailed_mwh.tolist(), strict=True))
    return [
        {
            "generator": unit + 1,
            "name": names[unit] if names and unit < len(names) else None,
            "bus": int(network.buses.number[c.unit_bus[unit]]),
            "energy_mwh": float(totals.energy_mwh[unit]),
            "curtailed_mwh": curtailed.get(unit),
            "baseline_curtailed_mwh": before.get(unit),
        }
        for unit in range(len(network.generators))
    ]


def use_records(year: Year, totals: Totals, devices: Controls) -> list[DeviceUse]:
    network = year.security.base.network
    kinds = _kinds(devices)
    return [
        {**branch_record(network, k), "kind": kinds[k], "hours_in_use": int(count)}
        for k, count in zip(totals.branches.tolist(), totals.hours_in_use, strict=True)
    ]


def duty_records(
    year: Year, totals: Totals, devices: Controls, least_current: float, context: Context
) -> list[DutyRecord]:
    """A figure's state is the hour that sets it. Warns of devices set on too little current."""
    network = year.security.base.network
    branches = network.branches
    base_mva = network.base_mva
    kinds = _kinds(devices)
    records = []
    for at, k in enumerate(totals.branches.tolist()):
        kind = series_kind(kinds[k])
        from_kv = network.buses.base_kv[branches.from_bus[k]] or np.nan
        to_kv = network.buses.base_kv[branches.to_bus[k]] or np.nan
        amperes = AMPERES_IN_KA * base_mva / sqrt(3) / from_kv
        ohms = abs(branches.x_pu[k]) * to_kv**2 / base_mva if kind.name == REACTOR else np.nan
        figures = {
            "current_a": ("current", amperes),
            "injected_kv": ("voltage", from_kv / sqrt(3)),
            "inductive_ohm": ("inductive", ohms),
            "capacitive_ohm": ("capacitive", ohms),
            "shift_deg": ("shift", degrees(1) if kind.name == PHASE_SHIFTER else np.nan),
            "mvar": ("power", base_mva),
        }
        greatest = dict(zip(DUTIES, totals.duty[:, at].tolist(), strict=True))
        hour = dict(zip(DUTIES, map(year.profiles.name, totals.duty_hour[:, at]), strict=True))
        record: dict[str, object] = {**branch_record(network, k), "kind": kind.name}
        if kind.modular:
            record["modules"] = int(devices.modules[devices.branch == k].sum())
        for key, (duty, scale) in figures.items():
            value = float(greatest[duty] * scale)
            record[key] = None if np.isnan(value) else value
            record[f"{key}_state"] = hour[duty] if value > 0 else None
        record["states_left_out"] = [
            f"hour {n}" for n in year.profiles.number[totals.hours.hour[~totals.hours.found]]
        ]
        records.append(cast(DutyRecord, record))
        if kind.needs_current and greatest["starvation"] * least_current > amperes:
            context.warn(
                f"the {kind.noun} on {branch_label(network, k)} needs {least_current:g} A to run, "
                f"but its setting relies on as little as {amperes / greatest['starvation']:.1f} A, "
                f"in {hour['starvation']}"
            )
    return records


def hourly_tables(year: Year, totals: Totals) -> dict[str, dict[str, list[float | None]]]:
    c = year.security.base
    network = c.network
    headings = {
        "dispatch_mw": np.arange(len(network.generators)) + 1,  # the ends of DC lines follow them
        "flow_mw": np.arange(len(network.branches)) + 1,
        "price": network.buses.number,
    }
    tables: dict[str, Floats] = dict(totals.tables)
    tables["price"] = np.where(c.live, tables["price"], np.nan)
    hours = year.profiles.number[totals.hours.hour].tolist()
    return {
        key: {"hour": hours} | {str(n): tables[key][:, at].tolist() for at, n in enumerate(names)}
        for key, names in headings.items()
    }


def _kinds(devices: Controls) -> dict[int, str]:
    return dict(zip(devices.branch.tolist(), devices.kind.tolist(), strict=True))
