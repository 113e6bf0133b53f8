"""The tables that show each kind of result."""

from vsrplan.report.blocks import Column, Data, Table, facts

_BRANCH: list[Column] = [("Row", "branch", "d"), ("Branch", "name", "")]
_SETTING: list[Column] = [
    ("Setting", "setting", "+.1%"),
    ("Added pu", "x_pu", ".5f"),
    ("Added ohm", "x_ohm", ".2f"),
]
_RANGE: list[Column] = [("Least", "low", "+.1%"), ("Most", "high", "+.1%")]
_GAIN_NOTES = {
    "bypassed": "Gain: what is lost when this device alone is bypassed.",
    "estimated": "Gain: an estimated share of the total; --exact-gains measures it.",
}


def tables(r: Data) -> list[Table]:
    return [table for table in _TABLES.get(r["command"], lambda _: [])(r) if table.records]


def _info(r: Data) -> list[Table]:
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


def _violations(title: str, records: list[Data]) -> Table:
    columns = [("State", "state", ""), ("Kind", "kind", ""), ("Where", "where", "")]
    columns += [
        ("Value", "value", ".5g"),
        ("Limit", "limit", ".5g"),
        ("Unit", "unit", ""),
        ("From", "origin", ""),
    ]
    return Table(title, columns, records)


def _most_loaded(r: Data) -> Table:
    rated = [branch for branch in r.get("branches", []) if branch["loading"] is not None]
    columns = [
        *_BRANCH,
        ("MW", "p_mw", ",.1f"),
        ("Rating", "rating_mva", ",.1f"),
        ("Loading", "loading", ".1%"),
    ]
    return Table("Most loaded branches", columns, sorted(rated, key=lambda b: -b["loading"])[:10])


def _powerflow(r: Data) -> list[Table]:
    columns = [
        ("State", "name", ""),
        ("Converged", "converged", ""),
        ("Losses MW", "loss_mw", ",.2f"),
    ]
    columns += [
        ("V min", "vmin_pu", ".4f"),
        ("V max", "vmax_pu", ".4f"),
        ("Cut off MW", "cut_off", ",.1f"),
    ]
    states = [s | {"cut_off": s["load_cut_off_mw"] or None} for s in r["states"]]
    broken = [v | {"state": s["name"]} for s in states for v in s.get("violations", [])]
    return [
        Table("States", columns, states * (len(states) > 1)),
        _violations("Broken limits", broken),
        _most_loaded(r),
    ]


def _states(r: Data, key: str, style: str) -> Table:
    columns = [("State", "name", ""), ("Weight", "weight", ".3g"), ("Status", "status", "")]
    columns += [("No devices", f"baseline_{key}", style), ("With devices", key, style)]
    columns += [("In use", "in_use", ""), ("Splits grid", "split", "")]
    records = [
        s
        | {
            "in_use": [d["branch"] for d in s["devices"] if d["on"]],
            "split": f"{s['load_cut_off_mw']:,.1f} MW cut off" if s["splits_grid"] else "",
        }
        for s in r["states"]
    ]
    return Table("States", columns, records)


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
            [*_BRANCH, *_SETTING, ("Gain", "gain", gain_style)],
            devices,
            _GAIN_NOTES.get(r.get("gain_method", ""), ""),
        ),
        *([_states(r, key, style)] if len(r["states"]) > 1 else []),
        Table("Sweep", sweep, r.get("sweep", [])),
        Table(
            "What limits the answer",
            limits,
            _grouped(r["binding"])[:10],
            "Gain: first-order effect of relaxing the limit.",
        ),
    ]


def _loadability(r: Data) -> list[Table]:
    load = r["growing_load_mw"]
    records = [
        {"name": name, "value": r[key], "mw": r[key] * load, "margin": (r[key] - 1) * load}
        for name, key in (
            ("Without devices", "baseline_loadability"),
            ("With devices", "loadability"),
        )
        if r[key] is not None and (r["devices"] or key != "loadability")
    ]
    columns = [
        ("", "name", ""),
        ("Loadability", "value", ".4f"),
        ("Load MW", "mw", ",.1f"),
        ("Margin MW", "margin", "+,.1f"),
    ]
    return [Table("Loadability", columns, records), *_one_state(r, "loadability", ".4f", ".5f")]


def _dispatch(r: Data) -> list[Table]:
    lines = [
        ("Cost, $/h", "cost", ",.2f"),
        ("With no devices, $/h", "baseline_cost", ",.2f"),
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


def _settings(r: Data) -> Table:
    sites = sorted((r["plan"] or {}).get("sites", []), key=lambda site: site["branch"])[:12]
    columns = [(f"{site['branch']}: {site['name']}", str(site["branch"]), "+.1%") for site in sites]
    records = [
        {"name": s["name"]}
        | {str(d["branch"]): d["setting"] if d["on"] else "off" for d in s["settings"]}
        for s in r["states"]
        if s.get("settings")
    ]
    return Table(
        "Settings",
        [("State", "name", ""), *columns],
        records,
        "Added reactance, as a share of the branch's own.",
    )


def _operate(r: Data) -> list[Table]:
    key, style = ("cost", ",.2f") if r["objective_kind"] == "cost" else ("loadability", ".4f")
    return [_states(r, key, style), _settings(r)]


def _allocate(r: Data) -> list[Table]:
    style = ",.2f" if r["objective_kind"] == "cost" else ".6f"
    screening = r.get("screening", {})
    chosen = {
        "chosen": r["candidates"] if r["candidates_chosen"] and r["model"] == "dc" else None,
        "kept": screening.get("kept"),
        "islanding": screening.get("islanding") or None,
        "infeasible": screening.get("infeasible") or None,
    }
    choices = [
        ("Candidates, by sensitivity", "chosen", "d"),
        ("Outages, the worst of N-1", "kept", "d"),
        ("Not taken: they split the grid", "islanding", "d"),
        ("Not taken: infeasible", "infeasible", "d"),
    ]
    figures = [
        ("Objective", "objective", style),
        ("Proven bound", "bound", style),
        ("Gap", "gap", ".4%"),
    ]
    sweep = [
        ("Count", "count", "d"),
        ("Status", "status", ""),
        *figures[:2],
        ("Sites", "sites", ""),
    ]
    return [
        Table(
            "New devices",
            [*_BRANCH, *_RANGE],
            r["new_devices"],
        ),
        facts("Quality", r, [*figures, ("With no devices", "baseline_objective", style)]),
        facts("Chosen by the program (the bound holds for these)", chosen, choices),
        facts(
            "The DC choice",
            r.get("dc_choice", {}),
            [
                ("Sites", "sites", "d"),
                ("In DC", "dc_objective", style),
                ("In AC", "ac_objective", style),
            ],
        ),
        Table("Sweep", sweep, r.get("sweep", [])),
        *_operate(r),
    ]


def _operator(r: Data) -> list[Table]:
    return [Table("Settings", [*_BRANCH, ("On", "on", ""), *_SETTING], r.get("settings", []))]


def _expand(r: Data) -> list[Table]:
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
                *_BRANCH,
                ("Stage", "stage", "d"),
                ("x pu", "x_pu", ".4f"),
                ("Rating", "rating_mw", ",.0f"),
                cost,
            ],
            r["lines"],
        ),
        Table("New devices", [*_BRANCH, ("Stage", "stage", "d"), *_RANGE, cost], r["new_devices"]),
        Table(
            f"Costs, present value in {r['cost_unit']}",
            [
                ("", "name", ""),
                ("Plan", "plan", ",.3f"),
                ("DC plan" if "dc_plan" in r else "Without devices", "without", ",.3f"),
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
        Table("Circuits that the devices avoid", corridor, r.get("avoided_lines", [])),
        Table("Circuits built only with the devices", corridor, r.get("extra_lines", [])),
        Table("States", columns, sorted(states, key=lambda state: -state["shed_mw"])),
    ]


def _validate(r: Data) -> list[Table]:
    order = ("fails", "undetermined", "holds_with_adjustment", "holds")
    states = sorted(r["states"], key=lambda state: order.index(state["verdict"]))
    verdicts = [
        ("State", "name", ""),
        ("Verdict", "verdict", ""),
        ("Cause", "cause", ""),
        ("To shed MW", "shed", ",.2f"),
    ]
    verdicts += [
        ("DC loading", "dc_max_loading", ".1%"),
        ("AC loading", "max_loading", ".1%"),
        ("V min", "vmin_pu", ".3f"),
    ]
    verdicts += [("DC $/h", "dc_cost", ",.0f"), ("AC $/h", "ac_cost", ",.0f")]
    origin = {True: "the case", False: "the plan", None: None}
    broken = [
        v | {"state": s["name"], "origin": origin[v["existing"]]}
        for s in states
        for v in s["violations"]
    ]
    changes = [("State", "state", ""), ("Control", "kind", ""), ("Where", "where", "")]
    changes += [
        ("Planned", "planned", ".4g"),
        ("Adjusted", "adjusted", ".4g"),
        ("Unit", "unit", ""),
    ]
    found = [
        Table(
            "Verdicts",
            verdicts,
            [s | {"shed": s["shed_mw"] or None} for s in states],
            "Loadings, voltages and costs are those after any adjustment and shedding.",
        ),
        _violations("Broken as planned", broken),
        Table(
            "Adjustments",
            changes,
            [
                a | {"state": s["name"]}
                for s in states
                if s["verdict"] != "fails"
                for a in s["adjustments"]
            ],
        ),
    ]
    for title, key, style in (
        ("Loadability", "loadability", ".4f"),
        ("Least cost, $/h", "least_cost", ",.0f"),
    ):
        columns = [("State", "name", "")]
        for model in ("dc", "ac"):
            name = model.upper()
            columns += [
                (f"{name}, no devices", f"{model}_baseline_{key}", style),
                (name, f"{model}_{key}", style),
            ]
            columns += [(f"{name} benefit", f"{model}_benefit", style)]
        records = [state for state in r["states"] if f"ac_{key}" in state]
        found.append(
            Table(
                title,
                columns,
                [r["comparison"] | {"name": "mean"}] * (len(records) > 1 and key == "loadability")
                + records,
            )
        )
    return found


def _invest(r: Data) -> list[Table]:
    if r["total_cost"] is None:
        return []
    devices = [
        *_BRANCH,
        ("Capital", "capital_cost", ",.3f"),
        ("Cost a year", "annual_cost", ",.4f"),
    ]
    devices += [("Saving a year", "saving", ",.4f"), ("Payback, years", "payback_years", ".1f")]
    costs = [
        ("", "item", ""),
        ("Without devices", "without_devices", ",.4f"),
        ("With devices", "with_devices", ",.4f"),
    ]
    quality = [
        ("Proven bound", "bound", ",.4f"),
        ("Gap", "gap", ".4%"),
        ("Gap as a share of the saving", "gap_share_of_saving", ".1%"),
    ]
    if r["curtailed_mwh"] or r["baseline_curtailed_mwh"]:
        quality += [
            ("Curtailed, MWh a year", "curtailed_mwh", ",.0f"),
            ("Curtailed without devices", "baseline_curtailed_mwh", ",.0f"),
        ]
    outages = [
        ("Outage", "outage", ""),
        ("Hours", "hours", ",.1f"),
        ("Shed", "shed_mwh", ",.1f"),
        ("Shed without", "baseline_shed_mwh", ",.1f"),
    ]
    outages += [
        ("Moved", "redispatch_mwh", ",.1f"),
        ("Moved without", "baseline_redispatch_mwh", ",.1f"),
    ]
    return [
        Table(
            f"New devices, {r['cost_unit']}",
            devices,
            r["new_devices"],
            "Saving: the operating cost that this device saves beside the others.",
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


_TABLES = {
    "invest": _invest,
    "validate": _validate,
    "expand": _expand,
    "allocate": _allocate,
    "operate": _operate,
    "operator": _operator,
    "info": _info,
    "powerflow": _powerflow,
    "loadability": _loadability,
    "dispatch": _dispatch,
}
