"""A result's tables, whole, as an Excel workbook or as CSV files."""

import json
from pathlib import Path

from vsrplan.errors import InputError
from vsrplan.io.spreadsheet import Rows, write_csv, write_sheets
from vsrplan.report.blocks import Row
from vsrplan.report.parts.devices import DEFAULT_KIND, kind_of, sized
from vsrplan.report.summary import AnyResult, headline

_PER_STATE = {
    "devices": "state_devices",
    "violations": "state_violations",
    "adjustments": "state_adjustments",
}


def export(result: AnyResult, path: Path) -> list[str]:
    """study.csv holds the summary, and study_TABLE.csv each table. Returns the files written."""
    sheets = _sheets(result)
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


def _is_table(value: object) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(row, dict) for row in value)


def _sheets(result: AnyResult) -> dict[str, Rows]:
    tables = {key: rows for key, rows in result.items() if _is_table(rows) and key.isidentifier()}
    if "new_devices" in tables:
        tables["new_devices"] = [
            site if kind_of(site) == DEFAULT_KIND else sized(site) for site in tables["new_devices"]
        ]
    for key, name in _PER_STATE.items():
        rows = [
            {"state": state["name"]} | row
            for state in result.get("states", [])
            for row in state.get(key, [])
        ]
        if rows:
            tables[name] = rows
    summary: Rows = [["key", "value"], ["answer", headline(result)]]
    hourly: dict[str, Rows] = {
        f"hourly_{name}": [list(columns), *map(list, zip(*columns.values(), strict=True))]
        for name, columns in result.get("hourly", {}).items()
        if name.isidentifier()
    }
    apart = {*tables, "hourly", "names"}
    summary += [[key, _cell(value)] for key, value in result.items() if key not in apart]
    sheets = {name: _sheet(records) for name, records in tables.items()}
    return {"summary": summary} | sheets | hourly


def _sheet(records: list[Row]) -> Rows:
    """A table inside a record does not fit in a cell, and is left out."""
    nested = {key for record in records for key, value in record.items() if _is_table(value)}
    keys = dict.fromkeys(key for record in records for key in record)
    columns = [key for key in keys if key not in nested]
    return [list(columns), *([_cell(record.get(key)) for key in columns] for record in records)]


def _cell(value: object) -> object:
    return json.dumps(value, ensure_ascii=False) if isinstance(value, list | dict) else value
