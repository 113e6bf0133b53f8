"""A table with names in place of rows, and words in place of the result's own terms."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from vsrplan.report.blocks import Column, Content, Row, Table
from vsrplan.report.names import Names

TERMS = {
    "output_min": "least output",
    "output_max": "full output",
    "reactive_min": "least MVAr",
    "reactive_max": "most MVAr",
    "angle_min": "least angle",
    "angle_max": "greatest angle",
    "sssc": "SSSC",
}


def named(table: Table, names: Names, most: int | None = None) -> Table:
    """Rows beyond the first `most` are left blank, to be counted."""
    columns = [column for column in table.columns if column.holds]
    if not columns:
        return table
    records = [
        {**record, **{column.key: _cell(column, record, names) for column in columns}}
        for record in table.records[:most]
    ]
    return replace(table, records=records + [{}] * (len(table.records) - len(records)))


def term(word: str) -> str:
    return TERMS.get(word, word.replace("_", " "))


def _cell(column: Column, record: Row, names: Names) -> object:
    value = record.get(column.key)
    if column.holds == "circuit":
        return names.circuit_of(record)
    shown: dict[Content | None, Callable[[Any], str]] = {
        "branch": names.branch,
        "bus": names.bus,
        "substation": names.substation,
        "unit": names.unit,
        "outage": names.lost,
        "state": names.state,
        "place": names.where,
        "term": term,
    }
    show = shown[column.holds]
    if isinstance(value, list):
        return [show(item) for item in value]
    return None if value is None else show(value)
