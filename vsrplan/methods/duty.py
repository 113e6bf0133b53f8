"""What each device must withstand and do over all states: the figures of a request for quotation."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, cast

from vsrplan.controls import series_kind
from vsrplan.errors import listing
from vsrplan.grid.devices import REACTOR
from vsrplan.records.common import BranchRecord, DeviceRecord, DutyRecord, SiteRecord
from vsrplan.run.context import Context

STATES_NAMED = 3  # in one warning
AnyRecord = Mapping[str, Any]  # of whichever command, or of one of its states
Seen = list[tuple[str, DeviceRecord]]  # one device, by the name of the state


@dataclass(frozen=True)
class _State:
    name: str
    stage: int
    devices: Mapping[int, DeviceRecord]  # by branch row


def duty(found: AnyRecord, least_current: float, context: Context) -> list[DutyRecord]:
    """Of every device in a study's record. Warns of those that are set on too little current."""
    sites = _sites(found)
    states = _states(found) if sites else []
    records = []
    for first, *later in sites:
        standing = [state for state in states if state.stage >= first.get("stage", 0)]
        row = first["branch"]
        seen = [(state.name, state.devices[row]) for state in standing if row in state.devices]
        record = _duty(first, seen)
        record["states_left_out"] = [state.name for state in standing if row not in state.devices]
        if "modules" in first:
            record["modules"] = sum(site["modules"] for site in (first, *later))
        records.append(record)
        _warn_of_low_current(first, seen, least_current, context)
    return records


def _sites(found: AnyRecord) -> list[list[SiteRecord]]:
    """Each device's entries, the earliest first: a later stage may add modules."""
    sites = (found["plan"] or {}).get("sites", []) if "plan" in found else found.get("settings", [])
    grouped: dict[tuple[int, str], list[SiteRecord]] = {}
    for site in sorted(sites, key=lambda site: (site["branch"], site.get("stage", 0))):
        grouped.setdefault((site["branch"], _kind(site)), []).append(site)
    return list(grouped.values())


def _states(found: AnyRecord) -> list[_State]:
    """The on-line operator's record is its one state."""
    return [
        _State(
            state["name"] if "name" in state else state["state"],
            state.get("stage", 1),
            {d["branch"]: d for d in (*state.get("devices", []), *state.get("settings", []))},
        )
        for state in (*found.get("states", [found]), *found.get("hardest_states", []))
    ]


def _kind(record: SiteRecord | DeviceRecord) -> str:
    return record.get("kind", REACTOR)


def _duty(site: SiteRecord, seen: Seen) -> DutyRecord:
    kind = series_kind(_kind(site))
    # Where each state picks its own devices, another may put another kind on this branch.
    own = [(name, device) for name, device in seen if _kind(device) == kind.name]
    turned = own if kind.quantity == "shift" else []
    added = own if kind.quantity == "setting" else []
    place = {key: value for key, value in site.items() if key in BranchRecord.__annotations__}
    record = {
        **place,
        "kind": kind.name,
        **_greatest("current_a", seen, lambda d: d["current_a"]),
        **_greatest("injected_kv", own, lambda d: d["injected_kv"]),
        **_greatest("inductive_ohm", added, lambda d: d["x_ohm"]),
        **_greatest("capacitive_ohm", added, lambda d: d["x_ohm"] and -d["x_ohm"]),
        **_greatest("shift_deg", turned, lambda d: abs(d["shift_deg"])),
        **_greatest("mvar", own, lambda d: d["mvar"]),
    }
    return cast(DutyRecord, record)


def _greatest(
    key: str, seen: Seen, measure: Callable[[DeviceRecord], float | None]
) -> dict[str, float | str | None]:
    """With the first state that reaches it. No state sets a zero."""
    known = [(value, name) for name, device in seen if (value := measure(device)) is not None]
    if not known:
        return {key: None, f"{key}_state": None}
    value, name = max(known, key=lambda pair: pair[0])
    return {key: value if value > 0 else 0.0, f"{key}_state": name if value > 0 else None}


def _warn_of_low_current(
    site: SiteRecord, seen: Sequence[tuple[str, DeviceRecord]], least: float, context: Context
) -> None:
    kind = series_kind(_kind(site))
    if not kind.needs_current:
        return
    starved = sorted(
        (current, name)
        for name, device in seen
        if device["on"] and _kind(device) == kind.name
        if (current := device["current_a"]) is not None and current < least
    )
    if starved:
        states = listing((f"{name} ({current:.1f} A)" for current, name in starved), STATES_NAMED)
        context.warn(
            f"the {kind.noun} on branch {site['branch']} ({site['name']}) needs {least:g} A to "
            f"run, but its setting relies on less in state {states}"
        )
