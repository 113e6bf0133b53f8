"""Plans, as they stand in results and in files written by hand."""

import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from pydantic import Field

from vsrplan.errors import InputError
from vsrplan.grid.naming import branch_label, branch_record, find_branch, find_bus
from vsrplan.grid.network import Network
from vsrplan.grid.plan import Bank, Plan, Site
from vsrplan.io.case import read_case
from vsrplan.io.entries import BankEntry, CircuitEntry
from vsrplan.io.results import RESULT_FORMAT, load_result, read_json, require_version
from vsrplan.io.schema import Count, List, Name, Number, Ordinal, Record, Size, parse
from vsrplan.io.study import read_toml

PLAN_FORMAT = "vsrplan-plan"
PLAN_VERSION = 1


class WrongCaseError(InputError):
    """A plan was made for another case than the one it is applied to."""


class _Line(CircuitEntry):
    stage: Ordinal = 1
    # What results add for the reader.
    branch: Any = None
    name: Any = None
    candidate: Any = None


class _Site(Record):
    branch: Name
    low: Number | None = None
    high: Number | None = None
    setting: Number = 0.0
    cost: Size = 0.0
    stage: Count = 1
    name: Any = None
    from_bus: Any = None
    to_bus: Any = None


class _Bank(BankEntry):
    stage: Ordinal = 1


class _PlanFile(Record):
    sites: List[_Site] = Field(default_factory=list)
    lines: List[_Line] = Field(default_factory=list)
    banks: List[_Bank] = Field(default_factory=list)
    fingerprint: str | None = None
    format: str = PLAN_FORMAT
    version: Any = PLAN_VERSION


@dataclass(frozen=True)
class PlanInput:
    plan: Plan = field(default_factory=Plan)
    result: dict[str, Any] = field(default_factory=dict)  # if a study made the plan
    expanded: Network | None = None  # if the plan is a whole case


def plan_record(plan: Plan, case: Network) -> dict[str, Any]:
    network, first = plan.network(case), len(case.branches)
    return {
        "lines": [
            branch_record(network, first + at) | asdict(line) for at, line in enumerate(plan.lines)
        ],
        "sites": [asdict(site) | branch_record(network, site.branch) for site in plan.sites],
        "banks": [asdict(bank) for bank in plan.banks],
    }


def read_plan(source: Any, case: Network, span: tuple[float, float] | None) -> PlanInput:
    """`span` is the range of a device that gives none."""
    name = "the plan"
    if isinstance(source, str | os.PathLike):
        path, name = Path(source), os.fspath(source)
        if path.suffix.lower() not in (".json", ".toml", ""):
            return PlanInput(expanded=_related(read_case(path), case, name))
        source = read_toml(path) if path.suffix.lower() == ".toml" else read_json(path)
    if isinstance(source, Network):
        return PlanInput(expanded=_related(source, case, name))
    given, result = source.to_dict() if hasattr(source, "to_dict") else source, {}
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
    if entries.fingerprint not in (None, case.fingerprint):
        made_for = f"'{result['case']}'" if result else "a case"
        raise WrongCaseError(
            f"{name}: made for another case: {made_for} with fingerprint {entries.fingerprint}, "
            f"not '{case.name}' with {case.fingerprint}"
        )
    try:
        return PlanInput(_plan(entries, case, span), result)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _plan(entries: _PlanFile, case: Network, span: tuple[float, float] | None) -> Plan:
    lines = tuple(entry.line(case) for entry in entries.lines for _ in range(entry.circuits))
    network, sites = Plan(lines).network(case), list[Site]()
    for entry in entries.sites:
        k = find_branch(network, entry.branch)
        if span is None and None in (entry.low, entry.high):
            raise InputError(
                f"give {branch_label(network, k)} its low and high, as shares of its reactance"
            )
        default = span or (0.0, 0.0)
        low, high = (
            (default[0] if entry.low is None else entry.low),
            (default[1] if entry.high is None else entry.high),
        )
        for wrong, cause in (
            (not network.closed[k], "is out of service"),
            (any(site.branch == k for site in sites), "has two devices"),
            (not -1 < low <= high, f"cannot have the range {low:g}:{high:g}"),
            (
                entry.setting and not low <= entry.setting <= high,
                f"has the setting {entry.setting:g}, outside its range {low:g}:{high:g}",
            ),
        ):
            if wrong:
                raise InputError(f"{branch_label(network, k)} {cause}")
        sites.append(Site(k, low, high, entry.cost, entry.stage, entry.setting))
    for bank in entries.banks:
        find_bus(case, bank.bus)
    return Plan(lines, tuple(sites), tuple(Bank(**bank.model_dump()) for bank in entries.banks))


def _related(expanded: Network, case: Network, name: str) -> Network:
    kept = set(expanded.corridors) & set(case.corridors)
    if not set(case.bus_position) <= set(expanded.bus_position) or 2 * len(kept) < len(
        case.corridors
    ):
        raise WrongCaseError(
            f"{name}: made for another case: it lacks buses or most branches of '{case.name}'"
        )
    return expanded
