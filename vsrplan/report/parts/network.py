"""What the diagram of the network shows, and what it says of each bus and branch."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from vsrplan.records.common import BranchRow, BusRow, GridTables, PlanRecord
from vsrplan.records.transfer import HostingRow
from vsrplan.report.blocks import Row, number, plural, text
from vsrplan.report.charts import DrawnBranch, DrawnBus, NetworkChart
from vsrplan.report.names import Names
from vsrplan.report.parts.charts import in_state
from vsrplan.report.parts.devices import kind_of, set_value, terms_of

MOST_TOLD = 3  # limits or outages under one branch's name; the tables have the rest
MOST_HOSTING_LIMITS = 10  # branches; to mark all that limit some bus would mark half the grid
OF_A_BRANCH = (
    "rating",
    "overload",
    "angle",
)  # the other limits that name a branch are its device's


def network_chart(
    grid: GridTables,
    state: str,
    plan: PlanRecord | None = None,
    binding: Sequence[Row] = (),
    passed: Sequence[Row] = (),
    binds: str = "Binds",
) -> NetworkChart | None:
    """`binding` and `passed` are limits, the strongest first. `binds` is said of the former."""
    plan = plan or PlanRecord(sites=[])
    new_lines = {line["branch"] for line in plan.get("lines", [])}
    rows = [r for r in grid.get("branches", []) if r["in_service"] or r["branch"] in new_lines]
    if not rows:
        return None
    names = Names(grid)
    binding = _on_branches(binding)
    passed = _on_branches(passed)
    devices = _devices(grid, plan)
    limits = _limits([*passed, *binding], names, binds)
    branches = [
        DrawnBranch(
            *(row["branch"], row["from_bus"], row["to_bus"], row["loading"], row["in_service"]),
            name=names.branch(row["branch"]),
            facts=[
                _flow(row),
                *["New circuit"] * (row["branch"] in new_lines),
                *devices[row["branch"]],
                *_first(limits[row["branch"]]),
            ],
        )
        for row in rows
    ]
    made: defaultdict[int, float] = defaultdict(float)
    for unit in grid["generators"]:
        if unit["in_service"]:
            made[unit["bus"]] += unit["p_mw"]
    name, joint, load = state.partition(", at ")
    return NetworkChart(
        state=names.state(name) + joint + load,
        buses={bus["bus"]: _bus(bus, names, made) for bus in grid["buses"]},
        generator_buses=set(made),
        branches=branches,
        sites={site["branch"] for site in plan["sites"]},
        new_lines=new_lines,
        binding=_once(_branch(limit) for limit in binding),
        passed=_once(_branch(limit) for limit in passed),
        outages=_once(row for limit in [*passed, *binding] for row in _lost(limit)),
    )


def with_hosting(chart: NetworkChart, hosting: Sequence[HostingRow], names: Names) -> NetworkChart:
    buses = dict(chart.buses)
    for row in hosting:
        facts = ["Hosting capacity: no rating limits it"]
        if row["transfer_mw"] is not None:
            facts = [f"Hosting capacity {row['transfer_mw']:,.1f} MW"]
        if row["where"]:
            facts.append(f"Limited by {names.where(row['where'])}{_when(row, names)}")
        bus = buses[row["bus"]]
        buses[row["bus"]] = replace(bus, facts=[*facts, *bus.facts])
    limited = Counter(row["branch"] for row in hosting if row["branch"])
    branches = [
        replace(branch, facts=[*branch.facts, f"Limits {plural(limited[branch.row], 'bus')}"])
        if branch.row in limited
        else branch
        for branch in chart.branches
    ]
    return replace(
        chart,
        buses=buses,
        branches=branches,
        hosting_mw={row["bus"]: row["transfer_mw"] for row in hosting},
        binding=[row for row, _ in limited.most_common(MOST_HOSTING_LIMITS)],
        binding_means="limits the most buses",
    )


def _bus(bus: BusRow, names: Names, made: Mapping[int, float]) -> DrawnBus:
    values = [
        ("Voltage {:.4f} pu", bus.get("vm_pu")),
        ("Price {:z,.2f} $/MWh", bus.get("price")),
        ("Load {:,.1f} MW", bus["load_mw"] or None),
        ("Generation {:z,.1f} MW", made.get(bus["bus"])),
    ]
    facts = [form.format(value) for form, value in values if value is not None]
    label = names.substation(bus["bus"]) or str(bus["bus"])
    return DrawnBus(label, names.bus(bus["bus"]), facts if bus["live"] else ["Cut off"])


def _flow(row: BranchRow) -> str:
    if not row["in_service"]:
        return "Not in service in this state"
    flow = f"{abs(row['p_mw']):,.1f} MW towards bus {row['to_bus' if row['p_mw'] >= 0 else 'from_bus']}"
    if row["loading"] is None:
        return f"No rating; {flow}"
    return f"Loading {row['loading']:.1%} of {text(row['rating_mva'], ',.5g')} MVA; {flow}"


def _devices(grid: Row, plan: PlanRecord) -> defaultdict[int, list[str]]:
    settings = {(d["branch"], kind_of(d)): d for d in _rows(grid.get("settings"))}
    said = defaultdict(list)
    for site in plan["sites"]:
        terms = terms_of(site)
        words = f"Device: {kind_of(site).replace('_', ' ').replace('sssc', 'SSSC')}"
        if device := settings.get((site["branch"], kind_of(site))):
            value = f"{text(set_value(device), terms.style)} {terms.unit or 'of x'}"
            words += f", set to {value}" if device["on"] else ", bypassed"
        said[site["branch"]].append(words)
    return said


def _limits(limits: Sequence[Row], names: Names, binds: str) -> defaultdict[int, list[str]]:
    said = defaultdict(list)
    for limit in limits:
        what = binds
        if (excess := number(limit, "excess_mw")) is not None:
            what = f"Overloaded by {excess:,.2f} MW"
        elif (transfer := number(limit, "transfer_mw")) is not None:
            what = f"{binds} at {transfer:,.1f} MW"
        said[_branch(limit)].append(what + _when(limit, names))
    for limit in limits:
        for row in _lost(limit):
            said[row].append(f"Its loss brings {names.branch(_branch(limit))} to its limit")
    return said


def _when(limit: Row, names: Names) -> str:
    return f" {in_state(str(limit['state']), names)}" if limit.get("state") else ""


def _on_branches(limits: Sequence[Row]) -> list[Row]:
    return [
        limit
        for limit in limits
        if limit.get("branch") and str(limit["kind"]).startswith(OF_A_BRANCH)
    ]


def _branch(limit: Row) -> int:
    return int(number(limit, "branch") or 0)


def _lost(limit: Row) -> list[int]:
    rows = limit.get("outage")
    return rows if isinstance(rows, list) else []


def _rows(value: object) -> list[Row]:
    return value if isinstance(value, list) else []


def _once(rows: Iterable[int]) -> list[int]:
    return list(dict.fromkeys(rows))


def _first(lines: list[str]) -> list[str]:
    lines = list(dict.fromkeys(lines))
    more = len(lines) - MOST_TOLD
    return lines[:MOST_TOLD] + [f"and {more:,} more"] * (more > 0)
