"""Tables of an AC validation."""

from vsrplan.report.blocks import Data, Table
from vsrplan.report.tables.common import violations


def validate(r: Data) -> list[Table]:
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
        violations("Broken as planned", broken),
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
