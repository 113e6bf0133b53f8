"""A result's tables, whole, as an Excel workbook or as CSV files."""

import json
from pathlib import Path
from typing import Any

from vsrplan.errors import InputError
from vsrplan.io.spreadsheet import Rows, write_csv, write_sheets
from vsrplan.report.blocks import Data
from vsrplan.report.summary import headline

_PER_STATE = {
    "devices": "state_devices",
    "violations": "state_violations",
    "adjustments": "state_adjustments",
}


def export(r: Data, path: Path) -> list[str]:
    """study.csv holds the summary, and study_TABLE.csv each table. Returns the files written."""
    sheets = _sheets(r)
    if path.suffix.lower() == ".xlsx":
        write_sheets(sheets, path)
        return [str(path)]
    if path.suffix.lower() != ".csv":
        raise InputError(f"{path}: tables are exported as .xlsx or .csv")
    paths = [
        path if name == "summary" else path.with_stem(f"{path.stem}_{name}") for name in sheets
    ]
    for rows, target in zip(sheets.values(), paths, strict=True):
        write_csv(rows, target)
    return [str(target) for target in paths]


def _is_table(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(row, dict) for row in value)


def _sheets(r: Data) -> dict[str, Rows]:
    tables = {key: value for key, value in r.items() if _is_table(value) and key.isidentifier()}
    for key, name in _PER_STATE.items():
        if rows := [
            {"state": state["name"]} | row
            for state in r.get("states", [])
            for row in state.get(key, [])
        ]:
            tables[name] = rows
    summary = [[key, _cell(value)] for key, value in r.items() if key not in tables]
    sheets: dict[str, Rows] = {"summary": [["key", "value"], ["answer", headline(r)], *summary]}
    for name, records in tables.items():
        nested = {key for record in records for key, value in record.items() if _is_table(value)}
        columns = [
            key
            for key in dict.fromkeys(key for record in records for key in record)
            if key not in nested
        ]
        sheets[name] = [
            columns,
            *([_cell(record.get(key)) for key in columns] for record in records),
        ]
    return sheets


def _cell(value: Any) -> Any:
    return json.dumps(value, ensure_ascii=False) if isinstance(value, list | dict) else value
