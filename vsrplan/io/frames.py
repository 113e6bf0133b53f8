"""Cases as matpowercaseframes holds them: in memory, as a workbook, or as a folder of CSV files."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vsrplan.arrays import Floats, Ints
from vsrplan.errors import InputError
from vsrplan.grid.costs import FIRST
from vsrplan.grid.network import Network
from vsrplan.io.case_fields import Struct
from vsrplan.io.columns import COLUMNS, LABELS, REQUIRED
from vsrplan.io.matrices import from_matrices, to_matrices
from vsrplan.io.numerals import Row
from vsrplan.io.schema import key_name
from vsrplan.io.spreadsheet import Rows, write_sheets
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
    sheets: dict[str, Rows] = {"info": [["", "INFO"]]}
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
    sheets = _read_folder(path) if path.is_dir() else read_workbook(path)
    # A sheet that is not read keeps its key, so that the notes can name it.
    fields: Struct = dict.fromkeys(key for key in sheets if key != "info")
    lines: dict[str, Ints] = {}
    for key, sheet in sheets.items():
        if key not in _HEADINGS:
            continue
        header = sheet.header(_HEADINGS[key])
        if header is None:
            raise InputError(
                f"{sheet.place}: no header row names the column {_HEADINGS[key][0].upper()}"
            )
        if key in LABELS:
            fields[key] = _labels(key, sheet, header)
        elif key == "info":
            fields |= _base_mva(sheet, header)
        else:
            fields[key], lines[key] = _matrix(key, sheet, header)
    return from_matrices(fields, path.stem, str(path), lines)


def _read_folder(folder: Path) -> dict[str, Sheet]:
    files = {
        key_name(file.stem): file
        for file in sorted(folder.iterdir())
        if file.suffix.lower() == ".csv"
    }
    return {
        key: read_csv(file, _HEADINGS[key]) if key in _HEADINGS else Sheet("", [])
        for key, file in files.items()
    }


def _labels(key: str, sheet: Sheet, header: int) -> list[str]:
    """Names are not numbers, whatever they look like."""
    headings = [key_name(cell) for cell in sheet.rows[header][1]]
    # Of two columns the first is the index, which may bear the same heading.
    column = 1 if headings[1:] == [key] else headings.index(key)
    return [cells[column] if column < len(cells) else "" for _, cells in sheet.rows[header + 1 :]]


def _base_mva(sheet: Sheet, header: int) -> dict[str, Floats]:
    _, rows = sheet.below(header)
    given = {key_name(cells[0]): (line, cells[-1:]) for line, cells in rows}
    return {"baseMVA": _numbers(sheet.place, [given["basemva"]])} if "basemva" in given else {}


def _matrix(key: str, sheet: Sheet, header: int) -> tuple[Floats, Ints]:
    """The values, and each row's line."""
    names, rows = sheet.below(header)
    table = np.array([cells for _, cells in rows], dtype=object).reshape(len(rows), len(names))
    if key in _COSTS and "model" in names:
        wanted = table[:, names.index("model") :]
    else:
        wanted = _by_name(key, names, table, sheet.place)
    lines = [line for line, _ in rows]
    return _numbers(sheet.place, list(zip(lines, wanted.tolist(), strict=True))), np.array(lines)


def _by_name(key: str, names: list[str], table: NDArray[Any], place: str) -> NDArray[Any]:
    """The columns in MATPOWER's order; an optional one that is absent is 0."""
    if missing := [
        name for name in _HEADINGS[key][: REQUIRED.get(key, FIRST)] if name not in names
    ]:
        raise InputError(f"{place}: the {key} table has no column {', '.join(missing).upper()}")
    return np.column_stack(
        [table[:, names.index(n)] if n in names else np.zeros(len(table)) for n in _HEADINGS[key]]
    )


def _numbers(place: str, rows: list[Row]) -> Floats:
    values = []
    for line, cells in rows:
        try:
            values.append([np.nan if cell == "" else float(cell) for cell in cells])
        except ValueError as error:
            raise InputError(f"{place}, line {line}: {error}") from None
    return np.array(values)
