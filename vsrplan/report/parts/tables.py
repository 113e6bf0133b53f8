"""Columns and tables that several views share."""

from collections.abc import Sequence

from vsrplan.records.common import OptimumState
from vsrplan.report.blocks import Column, Row, Table, text

STATE = Column("State", "name")
LOST = Column("Lost", "outage_ids")
STATUS = Column("Status", "status")
BRANCH = [Column("Row", "branch", "d"), Column("Branch", "name"), Column("Circuit", "circuit")]


def violations_table(title: str, records: Sequence[Row]) -> Table:
    columns = [
        Column("State", "state"),
        Column("Kind", "kind"),
        Column("Where", "where"),
        Column("Value", "value", ".5g"),
        Column("Limit", "limit", ".5g"),
        Column("Unit", "unit"),
        Column("From", "origin"),
    ]
    return Table(title, columns, records)


def states_table(states: Sequence[OptimumState], key: str, style: str) -> Table:
    """`key` is that of the goal's value."""
    columns = [
        STATE,
        LOST,
        Column("Weight", "weight", ".3g"),
        STATUS,
        Column("No devices", f"baseline_{key}", style),
        Column("Installed alone", f"installed_{key}", style),
        Column("With devices", key, style),
        Column("In use", "in_use"),
        Column("Splits grid", "split"),
    ]
    records = [
        {
            **state,
            "in_use": [device["branch"] for device in state["devices"] if device["on"]],
            "split": f"{text(state['load_cut_off_mw'], ',.1f')} MW cut off"
            if state["splits_grid"]
            else "",
        }
        for state in states
    ]
    return Table("States", columns, records)
