"""Plans, as they stand in results and in files written by hand."""

import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from math import isclose
from pathlib import Path
from typing import cast

from pydantic import Field

from vsrplan.controls import SizeError, series_kind
from vsrplan.errors import InputError
from vsrplan.grid.devices import PERMITTED, REACTOR
from vsrplan.grid.naming import branch_label, branch_record, find_branch, find_bus
from vsrplan.grid.network import ISOLATED, Network
from vsrplan.grid.plan import Bank, Plan, Site
from vsrplan.io.case import read_case
from vsrplan.io.entries import BankEntry, CircuitEntry, Degrees, DeviceEntry, Modules
from vsrplan.io.first_release.reading import first_reading
from vsrplan.io.first_release.upgrade import Upgrade
from vsrplan.io.results import RESULT_FORMAT, load_result, read_json, require_version
from vsrplan.io.schema import (
    Count,
    List,
    Name,
    Number,
    Ordinal,
    Positive,
    Record,
    Size,
    Word,
    parse,
)
from vsrplan.io.study_file import read_toml
from vsrplan.problem.devices import require_own_sizes
from vsrplan.records.common import BankRecord, DeviceKind, Json, LineRecord, PlanRecord, SiteRecord
from vsrplan.records.validate import SavedAs

PLAN_FORMAT = "vsrplan-plan"
PLAN_VERSION = 1


class WrongCaseError(InputError):
    """A plan was made for another case than the one it is applied to."""


class _Line(CircuitEntry):
    stage: Ordinal = 1
    # What results add for the reader.
    branch: object = None
    name: object = None
    circuit: object = None
    candidate: object = None


class _Site(Record):
    branch: Name
    low: Number | None = None
    high: Number | None = None
    setting: Number = 0.0
    cost: Size = 0.0
    stage: Count = 1
    kind: Word[DeviceKind] = REACTOR
    modules: Modules = 1
    voltage_kv: Positive | None = None
    shift_range: Degrees | None = None
    # What results add for the reader.
    name: object = None
    circuit: object = None
    from_bus: object = None
    to_bus: object = None


class _Bank(BankEntry):
    stage: Ordinal = 1


class _PlanFile(Record):
    sites: List[_Site] = Field(default_factory=list)
    lines: List[_Line] = Field(default_factory=list)
    banks: List[_Bank] = Field(default_factory=list)
    fingerprint: str | None = None
    format: str = PLAN_FORMAT
    version: object = PLAN_VERSION


@dataclass(frozen=True)
class PlanInput:
    plan: Plan = field(default_factory=Plan)
    result: Json = field(default_factory=dict)  # if a study made the plan
    expanded: Network | None = None  # if the plan is a whole case
    saved_as: SavedAs | None = None  # if 0.1.0 made it, and read the case differently


def plan_record(plan: Plan, case: Network) -> PlanRecord:
    network = plan.network(case)
    lines = enumerate(plan.lines, len(case.branches))
    return {
        "lines": [
            cast(LineRecord, {**branch_record(network, k), **asdict(line)}) for k, line in lines
        ],
        "sites": [_site_record(site, network) for site in plan.sites],
        "banks": [
            BankRecord(
                bus=bank.bus, mvar=bank.mvar, steps=bank.steps, cost=bank.cost, stage=bank.stage
            )
            for bank in plan.banks
        ],
    }


def _site_record(site: Site, network: Network) -> SiteRecord:
    kind = series_kind(site.kind)
    return {
        **kind.site_record(network, Plan(sites=(site,)).devices(), 0),
        "cost": site.cost,
        "stage": site.stage,
        "setting": site.setting * kind.scale(network),
    }


def read_plan(source: object, case: Network, span: tuple[float, float] | None) -> PlanInput:
    """`span` is the range of a device that gives none."""
    name = "the plan"
    if isinstance(source, str | os.PathLike):
        name = os.fspath(source)
        source = _read_file(Path(source))
    if isinstance(source, Network):
        return PlanInput(expanded=_related(source, case, name))
    given = source.to_dict() if hasattr(source, "to_dict") else source
    result: Json = {}
    if not isinstance(given, Mapping):
        raise InputError(f"{name}: a plan is a result, a plan file or a case")
    if "bus" in given and "branch" in given:
        return PlanInput(expanded=_related(read_case(given), case, name))
    if given.get("format") == RESULT_FORMAT:
        result = load_result(given, name)
        if not isinstance(result.get("plan"), dict):
            raise InputError(f"{name}: this result of {result['command']} holds no plan")
        given = result["plan"] | {"fingerprint": result.get("fingerprint")}
    entries = parse(_PlanFile, given, {}, name)
    require_version(entries.version, PLAN_VERSION, "plan", name)
    then = first_reading(case, entries.fingerprint)
    if then is None and entries.fingerprint not in (None, case.fingerprint):
        made_for = f"'{result['case']}'" if result else "a case"
        raise WrongCaseError(
            f"{name}: made for another case: {made_for} with fingerprint {entries.fingerprint}, "
            f"not '{case.name}' with {case.fingerprint}"
        )
    try:
        if then is not None:
            return _upgraded(Upgrade(then, case), _plan(entries, then.network, span), result)
        return PlanInput(_plan(entries, case, span), result)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _upgraded(upgrade: Upgrade, plan: Plan, result: Json) -> PlanInput:
    then = upgrade.then.network
    saved_as = SavedAs(fingerprint=then.fingerprint, plan=plan_record(plan, then))
    try:
        return PlanInput(upgrade.plan(plan), result and upgrade.result(result), saved_as=saved_as)
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise InputError(f"its states or options do not fit the case ({error})") from None


def _read_file(path: Path) -> object:
    suffix = path.suffix.lower()
    if suffix == ".toml":
        return read_toml(path)
    return read_json(path) if suffix in (".json", "") else read_case(path)


def _plan(entries: _PlanFile, case: Network, span: tuple[float, float] | None) -> Plan:
    lines = tuple(entry.line(case) for entry in entries.lines for _ in range(entry.circuits))
    network = Plan(lines).network(case)
    sites: list[Site] = []
    for entry in entries.sites:
        site = _site(entry, network, span)
        _require_room(site, sites, network)
        sites.append(site)
    shifting = Plan(lines).shift_range(case) > 0
    for site in sites:
        kind = series_kind(site.kind)
        if kind.injects and shifting[site.branch]:
            label = branch_label(network, site.branch)
            raise InputError(f"{label} shifts its phase, and so can take no {kind.noun}")
    for bank in entries.banks:
        find_bus(case, bank.bus)
    return Plan(lines, tuple(sites), tuple(Bank(**bank.model_dump()) for bank in entries.banks))


def _site(entry: _Site, network: Network, span: tuple[float, float] | None) -> Site:
    branch = find_branch(network, entry.branch)
    label = branch_label(network, branch)
    kind = series_kind(entry.kind)
    sizes = entry.model_dump(include={"branch", "modules", "voltage_kv", "shift_range"})
    require_own_sizes(kind, DeviceEntry(**sizes))
    default_low, default_high = span if span and kind.size_option == "range" else (None, None)
    sizes["low"] = default_low if entry.low is None else entry.low
    sizes["high"] = default_high if entry.high is None else entry.high
    try:
        control = kind.in_plan(network, branch, DeviceEntry(**sizes))
    except SizeError as error:
        raise InputError(f"{label}, {error.option}: {error}") from None
    if not network.closed[branch]:
        raise InputError(f"{label} is out of service")
    if kind.injects and network.branches.x_pu[branch] <= 0:
        raise InputError(f"{label} has no positive reactance")
    site = Site.of(control, 0, entry.cost, entry.stage)
    scale = kind.scale(network)
    setting = entry.setting / scale
    if setting and not site.low - PERMITTED <= setting <= site.high + PERMITTED:
        raise InputError(
            f"{label} has the setting {entry.setting:g}, "
            f"outside its range {site.low * scale:g}:{site.high * scale:g}"
        )
    return replace(site, setting=setting)


def _require_room(site: Site, earlier: list[Site], network: Network) -> None:
    """A branch has one device, which may get more of the same modules in another stage."""
    for other in earlier:
        if other.branch != site.branch:
            continue
        alike = (other.kind, other.low, other.high) == (site.kind, site.low, site.high)
        more = series_kind(site.kind).modular and other.stage != site.stage
        if not (alike and more and isclose(other.size, site.size)):
            raise InputError(f"{branch_label(network, site.branch)} has two devices")


def _related(expanded: Network, case: Network, name: str) -> Network:
    in_service = case.buses.number[case.buses.kind != ISOLATED]
    has_buses = set(in_service.tolist()) <= set(expanded.bus_position)
    kept = set(expanded.corridors) & set(case.corridors)
    if not has_buses or 2 * len(kept) < len(case.corridors):
        raise WrongCaseError(
            f"{name}: made for another case: it lacks buses or most branches of '{case.name}'"
        )
    return expanded
