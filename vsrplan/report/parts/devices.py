"""Devices, each in the terms of its kind: a share of x, modules and kV, or degrees."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import copysign
from typing import Any

from vsrplan.records.common import SET_BY
from vsrplan.report.blocks import Column, Row, Table, number, text
from vsrplan.report.names import Names
from vsrplan.report.parts.tables import BRANCH

DEFAULT_KIND = "reactor"  # of a record that names none
KIND = Column("Kind", "kind", holds="term")


@dataclass(frozen=True)
class Terms:
    """How one quantity is written."""

    key: str  # in a device's record
    style: str
    unit: str
    axis: str  # on a chart, whose values are `scale` times the record's
    scale: float
    note: str


SHARE = Terms(
    "setting",
    "+.1%",
    "",
    "Added reactance, %",
    100,
    "Setting: the added reactance, as a share of the branch's own.",
)
VOLTAGE = Terms(
    "injected_kv", "+.2f", "kV", "Injected kV", 1, "kV: injected in each phase; + is inductive."
)
ANGLE = Terms("shift_deg", "+.2f", "deg", "Degrees", 1, "Degrees: beyond the case's own shift.")
TERMS = {terms.key: terms for terms in (SHARE, VOLTAGE, ANGLE)}

_SIZE = [
    Column("Added reactance, from", "low", "+.1%"),
    Column("to", "high", "+.1%"),
    Column("Modules", "modules", "d"),
    Column("kV a module", "voltage_kv", ".4g"),
    Column("Least, deg", "low_deg", "+.4g"),
    Column("Most, deg", "high_deg", "+.4g"),
]
_SETTING = [
    Column("Before", "base_setting", SHARE.style),
    Column("Setting", "setting", SHARE.style),
    Column("Before, kV", "base_injected_kv", VOLTAGE.style),
    Column("Injected kV", "injected_kv", VOLTAGE.style),
    Column("Before, deg", "base_shift_deg", ANGLE.style),
    Column("Degrees", "shift_deg", ANGLE.style),
    Column("Added pu", "x_pu", ".5f"),
    Column("Added ohm", "x_ohm", ".2f"),
]
_DUTIES = [
    Column("Current, A", "current_a", ",.0f"),
    Column("Injected kV", "injected_kv", ".2f"),
    Column("Inductive ohm", "inductive_ohm", ".2f"),
    Column("Capacitive ohm", "capacitive_ohm", ".2f"),
    Column("Degrees", "shift_deg", ".2f"),
    Column("MVAr", "mvar", ",.2f"),
]


def kind_of(record: Row) -> str:
    return str(record.get("kind", DEFAULT_KIND))


def terms_of(record: Row) -> Terms:
    """Of a site or a device."""
    return TERMS[SET_BY.get(kind_of(record), SHARE.key)]


def set_value(device: Row, prefix: str = "") -> float | None:
    """What the device is set to. A voltage takes the sign of the reactance that it stands for."""
    terms = terms_of(device)
    value = number(device, prefix + terms.key)
    if terms is not VOLTAGE or not value:
        return value
    sign = number(device, f"{prefix}setting") or number(device, f"{prefix}shift_deg") or 1
    return copysign(value, sign)


def sized(site: Row) -> Row:
    """A site's record with no size but its kind's own."""
    terms = terms_of(site)
    row = {key: value for key, value in site.items() if key not in ("low", "high", "modules")}
    if terms is VOLTAGE:
        return {**row, "modules": site.get("modules")}
    unit = f"_{terms.unit}" if terms.unit else ""
    return {**row, f"low{unit}": site["low"], f"high{unit}": site["high"]}


def sites_table(title: str, sites: Sequence[Row], *more: Column) -> Table:
    return Table(title, [*BRANCH, *_kinds(sites), *_SIZE, *more], [sized(site) for site in sites])


def site_cost(result: Row) -> Column:
    return Column(f"Capital, {result.get('cost_unit')}", "cost", ",.3f")


def settings_table(
    title: str,
    devices: Sequence[Row],
    places: Sequence[Column] = BRANCH,
    more: Sequence[Column] = (),
    note: str = "",
) -> Table:
    used = [terms for terms in TERMS.values() if terms in map(terms_of, devices)]
    return Table(
        title,
        [*places, *_kinds(devices), *_SETTING, *more],
        [_set(device) for device in devices],
        " ".join([*(terms.note for terms in used), note]).strip(),
    )


def duty_table(result: Mapping[str, Any], names: Names) -> Table:
    """One row for each figure, since each has a state of its own."""
    duties = result.get("duty", [])
    rows = [
        {
            **duty,
            "figure": figure.heading,
            "value": text(duty[figure.key], figure.style),
            "state": duty[f"{figure.key}_state"],
        }
        for duty in duties
        for figure in _DUTIES
        if duty[figure.key]
    ]
    notes = [
        "What a device must be rated for, over all states, also those in which it is bypassed. "
        "kV are in each phase."
    ]
    if result.get("model") == "dc":
        notes.append("In DC, currents are at 1 pu and unity power factor.")
    if result.get("loadability") or result.get("objective_kind") in ("mean", "worst"):
        notes.append("The flows are those of the greatest load.")
    if left_out := [*dict.fromkeys(name for duty in duties for name in duty["states_left_out"])]:
        notes.append(
            f"NOT COUNTED, for want of an answer that holds: state {names.states(left_out)}."
        )
    columns = [
        *BRANCH,
        *_kinds(duties),
        Column("Greatest", "figure"),
        Column("Value", "value", "s"),
        Column("In state", "state", holds="state"),
    ]
    return Table("Duty", columns, rows, " ".join(notes))


def _kinds(records: Sequence[Row]) -> list[Column]:
    return [KIND] if any(kind_of(record) != DEFAULT_KIND for record in records) else []


def _set(device: Row) -> Row:
    terms = terms_of(device)
    row = {**device, **{prefix + key: None for key in TERMS for prefix in ("", "base_")}}
    row[terms.key] = set_value(device)
    row[f"base_{terms.key}"] = set_value(device, "base_")
    return {**row, "x_pu": None, "x_ohm": None} if terms is ANGLE else row
