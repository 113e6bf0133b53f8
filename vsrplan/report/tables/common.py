"""Columns and tables that several kinds of result share."""

from vsrplan.report.blocks import Column, Data, Table

BRANCH: list[Column] = [("Row", "branch", "d"), ("Branch", "name", "")]


SETTING: list[Column] = [
    ("Setting", "setting", "+.1%"),
    ("Added pu", "x_pu", ".5f"),
    ("Added ohm", "x_ohm", ".2f"),
]


RANGE: list[Column] = [("Least", "low", "+.1%"), ("Most", "high", "+.1%")]


def violations(title: str, records: list[Data]) -> Table:
    columns = [("State", "state", ""), ("Kind", "kind", ""), ("Where", "where", "")]
    columns += [
        ("Value", "value", ".5g"),
        ("Limit", "limit", ".5g"),
        ("Unit", "unit", ""),
        ("From", "origin", ""),
    ]
    return Table(title, columns, records)


def by_state(r: Data, key: str, style: str) -> Table:
    columns = [("State", "name", ""), ("Weight", "weight", ".3g"), ("Status", "status", "")]
    columns += [("No devices", f"baseline_{key}", style)]
    if any(f"installed_{key}" in state for state in r["states"]):
        columns += [("Installed alone", f"installed_{key}", style)]
    columns += [("With devices", key, style)]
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
