"""Columns and tables that several views share."""

from collections.abc import Sequence

from vsrplan.records.common import OptimumState
from vsrplan.report.blocks import Column, Row, Table, text
from vsrplan.report.parts import words

STATE = Column("State", "name", holds="state")
IN_STATE = Column("State", "state", holds="state")
LOST = Column("Lost", "outage_ids")
STATUS = Column("Status", "status", holds="term")
LIMIT_KIND = Column("Kind", "kind", holds="term")
WHERE = Column("Where", "where", holds="place")
SITES = Column("Sites", "sites", holds="branch")
KINDS = Column("Kinds", "kinds", holds="term")
BRANCH = [Column("Branch", "name", holds="circuit"), Column("Row", "branch", "d")]


def violations_table(title: str, records: Sequence[Row]) -> Table:
    columns = [
        IN_STATE,
        LIMIT_KIND,
        WHERE,
        Column("Value", "value", ".5g"),
        Column("Limit", "limit", ".5g"),
        Column("Unit", "unit"),
        Column("Due to", "origin"),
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
        Column("In use", "in_use", holds="branch"),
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
    return Table("States", columns, records, words.LOADABILITY if key == "loadability" else "")


def candidates_table(rows: Sequence[int]) -> Table:
    """Of a shortlist that the study made itself. The assumptions say how long it is."""
    return Table(
        "Candidates, shortlisted by their effect",
        [Column("Branch", "branch", holds="branch")],
        [{"branch": row} for row in dict.fromkeys(rows)],
        "The proven bound holds for these lines.",
        brief=0,
    )
