"""Tables of the case, its power flow, and the optimum of one state."""

from vsrplan.report.blocks import Data, Table, facts
from vsrplan.report.tables.common import BRANCH, SETTING, by_state, violations

_GAIN_NOTES = {
    "bypassed": "Gain: what is lost when this device alone is bypassed.",
    "estimated": "Gain: an estimated share of the total; --exact-gains measures it.",
}


def info(r: Data) -> list[Table]:
    lines = [
        ("Generators in service", "generators_in_service", ",d"),
        ("Branches in service", "branches_in_service", ",d"),
        ("Transformers", "transformers", ",d"),
        ("DC lines", "dc_lines", "d"),
        ("Candidate lines", "candidate_lines", "d"),
        ("Islands", "islands", "d"),
        ("Load, MW", "load_mw", ",.2f"),
        ("Load, MVAr", "load_mvar", ",.2f"),
        ("Capacity in service, MW", "capacity_mw", ",.2f"),
        ("Voltage levels, kV", "voltage_levels_kv", "g"),
        ("Areas", "areas", "d"),
    ]
    return [facts("Contents", r, lines), Table("Problems", [("", "message", "")], r["problems"])]


def _most_loaded(r: Data) -> Table:
    rated = [branch for branch in r.get("branches", []) if branch["loading"] is not None]
    columns = [
        *BRANCH,
        ("MW", "p_mw", ",.1f"),
        ("Rating", "rating_mva", ",.1f"),
        ("Loading", "loading", ".1%"),
    ]
    return Table("Most loaded branches", columns, sorted(rated, key=lambda b: -b["loading"])[:10])


def powerflow(r: Data) -> list[Table]:
    columns = [
        ("State", "name", ""),
        ("Converged", "converged", ""),
        ("Losses MW", "loss_mw", ",.2f"),
    ]
    columns += [
        ("V min", "vmin_pu", ".4f"),
        ("V max", "vmax_pu", ".4f"),
        ("Cut off MW", "cut_off", ",.1f"),
        ("Limits broken", "limits_broken", ""),
    ]
    states = [s | {"cut_off": s["load_cut_off_mw"] or None} for s in r["states"]]
    title = "Broken limits" + " (after an outage, the new and the worsened)" * (len(states) > 1)
    broken = [v | {"state": s["name"]} for s in states for v in s.get("violations", [])]
    return [
        Table("States", columns, states * (len(states) > 1)),
        violations(title, broken),
        _most_loaded(r),
    ]


def _grouped(binding: list[Data]) -> list[Data]:
    """Hundreds of units at full output would hide the few limits in the grid."""
    full = [limit for limit in binding if limit["kind"] == "output_max"]
    if len(full) < 3:
        return binding
    total = {key: sum(limit[key] for limit in full) for key in ("limit", "gain_per_percent")}
    merged = total | {"kind": "output_max", "where": f"{len(full)} generators", "unit": "MW"}
    rest = [limit for limit in binding if limit["kind"] != "output_max"]
    return sorted([merged, *rest], key=lambda limit: -limit["gain_per_percent"])


def _one_state(r: Data, key: str, style: str, gain_style: str) -> list[Table]:
    devices = sorted(r["devices"], key=lambda device: -(device.get("gain") or 0))
    limits = [
        ("Kind", "kind", ""),
        ("Where", "where", ""),
        ("Limit", "limit", ".5g"),
        ("Unit", "unit", ""),
    ]
    limits += [
        ("Gain per unit", "multiplier", ".3g"),
        ("Gain per 1%", "gain_per_percent", gain_style),
    ]
    sweep = [
        ("Budget", "budget", "g"),
        ("Status", "status", ""),
        ("Loadability", key, style),
        ("Sites", "sites", ""),
    ]
    return [
        Table(
            "Devices",
            [*BRANCH, *SETTING, ("Gain", "gain", gain_style)],
            devices,
            _GAIN_NOTES.get(r.get("gain_method", ""), ""),
        ),
        *([by_state(r, key, style)] if len(r["states"]) > 1 else []),
        Table("Sweep", sweep, r.get("sweep", [])),
        Table(
            "What limits the answer",
            limits,
            _grouped(r["binding"])[:10],
            "Gain: first-order effect of relaxing the limit.",
        ),
    ]


def loadability(r: Data) -> list[Table]:
    load = r["growing_load_mw"]
    records = [
        {"name": name, "value": r[key], "mw": r[key] * load, "margin": (r[key] - 1) * load}
        for name, key in (
            ("Without devices", "baseline_loadability"),
            ("With the installed devices alone", "installed_loadability"),
            ("With devices", "loadability"),
        )
        if r.get(key) is not None and (r["devices"] or key != "loadability")
    ]
    columns = [
        ("", "name", ""),
        ("Loadability", "value", ".4f"),
        ("Load MW", "mw", ",.1f"),
        ("Margin MW", "margin", "+,.1f"),
    ]
    return [Table("Loadability", columns, records), *_one_state(r, "loadability", ".4f", ".5f")]


def dispatch(r: Data) -> list[Table]:
    lines = [
        ("Cost, $/h", "cost", ",.2f"),
        ("With no devices, $/h", "baseline_cost", ",.2f"),
        ("With the installed devices alone, $/h", "installed_cost", ",.2f"),
        ("Transport model, $/h", "transport_cost", ",.2f"),
        ("Proven bound, $/h", "bound", ",.2f"),
        ("Losses, MW", "loss_mw", ",.3f"),
        ("Lowest price, $/MWh", "lowest", ",.2f"),
        ("Highest price, $/MWh", "highest", ",.2f"),
    ]
    prices = [bus["price"] for bus in r.get("buses", []) if bus.get("price") is not None]
    spread = {"lowest": min(prices, default=None), "highest": max(prices, default=None)}
    key = "loss_mw" if "baseline_loss_mw" in r else "cost"
    return [facts("Dispatch", r | spread, lines), *_one_state(r, key, ",.2f", ",.2f")]
