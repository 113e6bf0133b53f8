"""Tables of investment and expansion plans."""

from vsrplan.report.blocks import Data, Table, facts
from vsrplan.report.tables.common import BRANCH, RANGE


def has_installed(r: Data) -> bool:
    """Whether an investment result has devices besides those it buys."""
    return len((r.get("plan") or {}).get("sites", [])) > len(r["sites"])


def baseline_name(r: Data) -> str:
    """An investment result with no `installed_cost` counts the installed devices in its baseline."""
    counted = r.get("command") == "invest" and "installed_cost" not in r and has_installed(r)
    return "no new devices" if counted else "no devices"


def expand(r: Data) -> list[Table]:
    if r["total_cost"] is None:
        return []
    cost = ("Cost", "cost", ",.3f")
    parts = [
        ("Lines", "line_cost"),
        ("Devices", "device_cost"),
        ("Shunt banks", "bank_cost"),
        ("Generation", "operating_cost"),
    ]
    parts += [
        ("Losses", "loss_cost"),
        ("Shed load", "shed_cost"),
        ("Total", "total_cost"),
        ("Proven bound", "bound"),
    ]
    without = r.get("without_devices") or r.get("dc_plan", {})
    costs = [
        {"name": name, "plan": r[key], "without": without.get(key)}
        for name, key in parts
        if r.get(key) or without.get(key)
    ]
    corridor = [("From", "from_bus", "d"), ("To", "to_bus", "d"), ("Circuits", "circuits", "d")]
    states = [
        s
        | {
            "in_use": [f"{d['branch']}: {d['setting']:+.0%}" for d in s.get("devices", [])],
            "shed": s["shed_mw"] or None,
        }
        for s in r["states"]
    ]
    columns = [
        ("State", "name", ""),
        ("AC verdict", "verdict", ""),
        ("Highest loading", "max_loading", ".1%"),
        ("Shed MW", "shed", ",.2f"),
        ("Settings", "in_use", ""),
    ]
    return [
        Table(
            "New circuits",
            [
                *BRANCH,
                ("Stage", "stage", "d"),
                ("x pu", "x_pu", ".4f"),
                ("Rating", "rating_mw", ",.0f"),
                cost,
            ],
            r["lines"],
        ),
        Table("New devices", [*BRANCH, ("Stage", "stage", "d"), *RANGE, cost], r["new_devices"]),
        Table(
            f"Costs, present value in {r['cost_unit']}",
            [
                ("", "name", ""),
                ("Plan", "plan", ",.3f"),
                ("DC plan" if "dc_plan" in r else "Without new devices", "without", ",.3f"),
            ],
            costs,
        ),
        Table(
            "New shunt banks",
            [
                ("Bus", "bus", "d"),
                ("Stage", "stage", "d"),
                ("MVAr a step", "mvar", "+g"),
                ("Steps", "steps", "d"),
                ("Cost a step", "cost", ",.3f"),
            ],
            r.get("banks", []),
        ),
        Table("Circuits that the new devices avoid", corridor, r.get("avoided_lines", [])),
        Table("Circuits built only with the new devices", corridor, r.get("extra_lines", [])),
        Table("States", columns, sorted(states, key=lambda state: -state["shed_mw"])),
    ]


def invest(r: Data) -> list[Table]:
    if r["total_cost"] is None:
        return []
    devices = [
        *BRANCH,
        ("Capital", "capital_cost", ",.3f"),
        ("Cost a year", "annual_cost", ",.4f"),
    ]
    devices += [("Saving a year", "saving", ",.4f"), ("Payback, years", "payback_years", ".1f")]
    baseline = baseline_name(r)
    installed = has_installed(r) and "installed_cost" in r
    costs = [
        ("", "item", ""),
        (baseline.capitalize(), "without_devices", ",.4f"),
        *[("Installed devices only", "installed_only", ",.4f")] * installed,
        ("With the new devices", "with_devices", ",.4f"),
    ]
    quality = [
        ("Proven bound", "bound", ",.4f"),
        ("Gap", "gap", ".4%"),
        ("Gap as a share of the saving", "gap_share_of_saving", ".1%"),
    ]
    if r["curtailed_mwh"] or r["baseline_curtailed_mwh"]:
        quality += [
            ("Curtailed, MWh a year", "curtailed_mwh", ",.0f"),
            (f"Curtailed with {baseline}", "baseline_curtailed_mwh", ",.0f"),
            *[("Curtailed with installed only", "installed_curtailed_mwh", ",.0f")] * installed,
        ]
    outages = [("Outage", "outage", ""), ("Hours", "hours", ",.1f")]
    for name, key in (("Shed", "shed_mwh"), ("Moved", "redispatch_mwh")):
        outages += [(name, key, ",.1f"), (f"{name}, {baseline}", f"baseline_{key}", ",.1f")]
        outages += [(f"{name}, installed only", f"installed_{key}", ",.1f")] * installed
    return [
        Table(
            f"New devices, {r['cost_unit']}",
            devices,
            r["new_devices"],
            "Saving: the operating cost that this device saves beside the others, installed or new.",
        ),
        Table(f"Costs, {r['cost_unit']} a year", costs, r["costs"]),
        facts(
            "Quality",
            r,
            quality
            + [("Candidates, chosen by sensitivity", "candidates", "d")] * r["candidates_chosen"],
        ),
        Table(
            "Shedding and redispatch, MWh a year",
            outages,
            sorted(r["outages"], key=lambda o: (-o["shed_mwh"], -o["redispatch_mwh"])),
        ),
    ]
