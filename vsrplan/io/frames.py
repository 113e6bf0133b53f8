"""Cases as matpowercaseframes holds them: in memory, as a workbook, or as a folder of CSV files."""

from pathlib import Path
from typing import Any

import numpy as np

from vsrplan.arrays import Floats, Ints
from vsrplan.errors import InputError
from vsrplan.grid.network import Network
from vsrplan.io.matrices import COLUMNS, LABELS, REQUIRED, from_matrices, to_matrices
from vsrplan.io.schema import key_name
from vsrplan.io.tables import Sheet, read_csv, read_workbook

_COSTS = ("gencost", "dclinecost")
_HEADINGS = {key: names.lower().split() for key, names in COLUMNS.items()}
_HEADINGS |= {key: ["model", "startup", "shutdown", "ncost"] for key in _COSTS}
_HEADINGS |= {key: [key] for key in (*LABELS, "info")}


def from_frames(frames: Any) -> Network:
    fields = {}
    for key in frames.attributes:
        value = getattr(frames, key)
        if key in COLUMNS and hasattr(value, "columns"):
            value = _by_name(
                key, [key_name(column) for column in value.columns], value.to_numpy(), "CaseFrames"
            )
        fields[key] = value
    return from_matrices(fields, getattr(frames, "name", "") or "case", "CaseFrames")


def to_frames(network: Network) -> Any:
    """A grid as matpowercaseframes.CaseFrames."""
    from matpowercaseframes import CaseFrames

    fields = to_matrices(network)
    fields |= {key: np.array(fields[key], dtype=object)[:, None] for key in network.labels}
    return CaseFrames(
        fields, allow_any_keys=True, columns_templates={"ne_branch": COLUMNS["ne_branch"].split()}
    )


def write_workbook(network: Network, path: Path) -> None:
    from vsrplan.io.spreadsheet import write_sheets

    sheets: dict[str, list[list[Any]]] = {"info": [["", "INFO"]]}
    for key, value in to_matrices(network).items():
        if isinstance(value, list):
            sheets[key] = [["", key], *([at, name] for at, name in enumerate(value, 1))]
        elif isinstance(value, np.ndarray):
            names = [name.upper() for name in _HEADINGS[key]]
            names += [f"COST_{at}" for at in range(1, value.shape[1] - len(names) + 1)]
            sheets[key] = [[key, *names], *([at, *row] for at, row in enumerate(value.tolist(), 1))]
        else:
            sheets["info"].append([key, value])
    write_sheets(sheets, path)


def read_sheets(path: Path) -> Network:
    if path.is_dir():
        files = {
            key_name(file.stem): file
            for file in sorted(path.iterdir())
            if file.suffix.lower() == ".csv"
        }
        sheets = {
            key: read_csv(file, _HEADINGS[key]) if key in _HEADINGS else Sheet("", [])
            for key, file in files.items()
        }
    else:
        sheets = read_workbook(path)
    fields: dict[str, Any] = dict.fromkeys(sheets.keys() - {"info"})
    lines: dict[str, Ints] = {}
    for key in sheets.keys() & _HEADINGS.keys():
        sheet = sheets[key]
        if (header := sheet.header(_HEADINGS[key])) is None:
            raise InputError(
                f"{sheet.place}: no header row names the column {_HEADINGS[key][0].upper()}"
            )
        if key in LABELS:  # names are not numbers, whatever they look like
            column = [key_name(cell) for cell in sheet.rows[header][1]].index(
                key, -1 if len(sheet.rows[header][1]) == 2 else 0
            )
            fields[key] = [
                cells[column] if column < len(cells) else ""
                for _, cells in sheet.rows[header + 1 :]
            ]
            continue
        names, rows = sheet.below(header)
        if key == "info":
            given = {key_name(cells[0]): cells[-1] for _, cells in rows}
            fields |= (
                {"baseMVA": _numbers(sheet.place, [(rows[0][0], [given["basemva"]])])}
                if "basemva" in given
                else {}
            )
            continue
        table = np.array([cells for _, cells in rows], dtype=object).reshape(len(rows), len(names))
        wanted = (
            table[:, names.index("model") :]
            if key in _COSTS and "model" in names
            else _by_name(key, names, table, sheet.place)
        )
        lines[key] = np.array([line for line, _ in rows])
        fields[key] = _numbers(sheet.place, list(zip(lines[key], wanted.tolist(), strict=True)))
    return from_matrices(fields, path.stem, str(path), lines)


def _by_name(key: str, names: list[str], table: Any, place: str) -> Any:
    """The columns in MATPOWER's order; an optional one that is absent is 0."""
    if missing := [name for name in _HEADINGS[key][: REQUIRED.get(key, 4)] if name not in names]:
        raise InputError(f"{place}: the {key} table has no column {', '.join(missing).upper()}")
    return np.column_stack(
        [table[:, names.index(n)] if n in names else np.zeros(len(table)) for n in _HEADINGS[key]]
    )


def _numbers(place: str, rows: list[tuple[int, list[Any]]]) -> Floats:
    values = []
    for line, cells in rows:
        try:
            values.append([np.nan if cell == "" else float(cell) for cell in cells])
        except ValueError as error:
            raise InputError(f"{place}, line {line}: {error}") from None
    return np.array(values)
