"""From a file to a table: which row is the header, which columns are times, and the numbers."""

import re
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from pathlib import Path

import numpy as np

from vsrplan.arrays import Floats
from vsrplan.errors import InputError
from vsrplan.io.entries import ProfileFile
from vsrplan.io.files import read_text
from vsrplan.io.numerals import Row, standardised
from vsrplan.io.profiles.changes import read_changes
from vsrplan.io.profiles.sheets import Sheet, csv_sheet, workbook_sheets
from vsrplan.io.profiles.sources import find_profile
from vsrplan.io.profiles.table import Table, cell_place
from vsrplan.io.profiles.times import TimeColumn, read_times, time_role
from vsrplan.io.schema import key_name
from vsrplan.io.tables import EXCEL, HEADER_WITHIN, REMARKS, tidy

Known = Callable[[str], bool]  # whether a heading names something in the grid

_UNIT = re.compile(r"(?:^|[\s_]+|(?=[(\[]))[(\[]?(?:MWh?|MVA)[)\]]?$", re.IGNORECASE)
_VALUE = re.compile(r"[-+\d.,'\seE]*|.*\d:\d\d.*|\d+[-/.]\w+[-/.]\d+")  # a number or a time
_QUOTED_LENGTH = 40


def read_profile(entry: ProfileFile, key: str, known: Known, folders: Sequence[Path]) -> Table:
    if entry.text is not None:
        return _table(csv_sheet(entry.text, entry.file), known)
    path = find_profile(entry, folders)
    suffix = path.suffix.lower()
    if suffix == ".m" and key == "load_profile":
        return read_changes(path)
    if suffix in (".m", ".xls", ".ods"):
        raise InputError(f"{path}: save this profile as .csv or .xlsx")
    if suffix in EXCEL:
        return _table(_chosen_sheet(path, key, known), known)
    return _table(csv_sheet(read_text(path), str(path)), known)


def _chosen_sheet(path: Path, key: str, known: Known) -> Sheet:
    sheets = workbook_sheets(path)
    short = key.removesuffix("_profile")
    named = [sheets[name] for name in (key, short, f"{short}s") if name in sheets]
    headed = [sheet for sheet in sheets.values() if any(map(known, _header(sheet, known)[1]))]
    fitting = named[:1] or headed or list(sheets.values())
    if len(fitting) != 1:
        raise InputError(f"{path}: it is not clear which sheet is meant; call it '{short}'")
    return fitting[0]


def _header(sheet: Sheet, known: Known) -> Row:
    """What stands above it is a title. Areas and rows make a header look like values."""
    filled = ((line, cells) for line, cells in sheet.rows() if any(map(tidy, cells)))
    worded: list[Row] = []
    bare = None
    for line, cells in islice(filled, HEADER_WITHIN):
        names = [_heading(tidy(cell), known) for cell in cells]
        if any(names) and all(_VALUE.fullmatch(name) for name in names):
            bare = (line, names)
            break
        if any(names):
            worded.append((line, names))

    def fit(row: Row) -> tuple[int, int]:
        other = sum(bool(time_role(name)) or key_name(name) in REMARKS for name in row[1])
        return other + sum(known(name) for name in row[1] if name), _width(row)

    best = max(worded, key=fit, default=None)
    if best is not None and fit(best)[0]:
        return best
    if bare is not None and (best is None or _width(best) < _width(bare)):
        return bare
    if best is None:
        raise InputError(f"{sheet.place}: the table is empty")
    return max(reversed(worded), key=_width)


def _heading(cell: str, known: Known) -> str:
    bare = _UNIT.sub("", cell)
    return cell if bare == cell or known(cell) else bare


def _width(row: Row) -> int:
    return sum(map(bool, row[1]))


def _body(sheet: Sheet, header: Row) -> Iterator[Row]:
    """The rows that hold something, each as wide as the header."""
    width = len(header[1])
    first = True
    for line, cells in sheet.rows():
        if line <= header[0] or not any(map(str.strip, cells)):
            continue
        if len(cells) != width:
            if any(map(tidy, cells[width:])):
                raise InputError(
                    f"{sheet.place}, line {line}, column {width + 1}: "
                    f"{len(cells)} cells under {width} headings"
                )
            cells = (cells + [""] * width)[:width]
        is_units = first and any(_UNIT.fullmatch(tidy(cell)) for cell in cells)
        first = False
        if not is_units or any(sign.isdecimal() for sign in "".join(cells)):
            yield line, cells


def _table(sheet: Sheet, known: Known) -> Table:
    header = _header(sheet, known)
    header_line, names = header
    roles = {at: role for at, name in enumerate(names) if (role := time_role(name))}
    blank = [at for at, name in enumerate(names) if not name]
    wanted = [
        at
        for at, name in enumerate(names)
        if name and at not in roles and key_name(name) not in REMARKS
    ]
    if not wanted:
        raise InputError(f"{sheet.place}, line {header_line}: no column holds a profile")
    lines = []
    aside: dict[int, list[str]] = {at: [] for at in (*roles, *blank)}
    plain: list[Floats] | None = None if sheet.delimiter == ";" else []  # there, 1.234 may be 1234
    for line, cells in _body(sheet, header):
        lines.append(line)
        for at, column in aside.items():
            column.append(cells[at])
        if plain is not None:
            try:
                plain.append(np.array([cells[at] for at in wanted], dtype=float))
            except ValueError:
                plain = None
    if not lines:
        raise InputError(f"{sheet.place}, line {header_line}: no hours stand under the header")
    for at in blank:
        stray = [line for line, cell in zip(lines, aside[at], strict=True) if tidy(cell)]
        if stray and at == 0:  # as pandas saves its index
            roles[at] = "index"
        elif stray:
            raise InputError(
                f"{sheet.place}, line {stray[0]}, column {at + 1}: a value under no heading"
            )
    columns = [TimeColumn(names[at] or "1", role, aside[at]) for at, role in roles.items()]
    headings = [names[at] for at in wanted]
    # An unknown heading explains more than the cells under it do, and its reader names it.
    if not all(map(known, headings)):
        return Table(sheet.place, header_line, headings, lines, np.zeros((0, len(wanted))))
    if not columns:
        _require_no_empty_row(sheet, lines, headings[0])
    times = read_times(columns, sheet.place, header_line, lines)
    values = _spelled_numbers(sheet, header, wanted) if plain is None else np.array(plain)
    if (wrong := ~np.isfinite(values) | (values < 0)).any():
        hour, at = np.argwhere(wrong)[0]
        value = values[hour, at]
        cause = f"{value:g} is negative" if value < 0 else f"'{value}' is not a finite number"
        raise InputError(f"{cell_place(sheet.place, lines[hour], headings[at])}: {cause}")
    return Table(sheet.place, header_line, headings, lines, values, times)


def _require_no_empty_row(sheet: Sheet, lines: list[int], column: str) -> None:
    """With no times to show it, a lost hour would shift all later ones."""
    if lines[-1] - lines[0] < len(lines):
        return
    for line, cells in sheet.rows():
        if lines[0] < line < lines[-1] and not any(map(str.strip, cells)):
            raise InputError(f"{cell_place(sheet.place, line, column)}: the cell is empty")


def _spelled_numbers(sheet: Sheet, header: Row, wanted: list[int]) -> Floats:
    """With decimal commas or thousands separators. Each spelling is read once."""
    first: dict[str, tuple[int, int]] = {}
    for line, cells in _body(sheet, header):
        for at in wanted:
            if cells[at] not in first:
                first[cells[at]] = (line, at)
    spellings = [(line, [tidy(cell)]) for cell, (line, _) in first.items()]
    standard = standardised(spellings, sheet.delimiter, sheet.place)
    numbers = {}
    for (cell, (line, at)), (_, [text]) in zip(first.items(), standard, strict=True):
        try:
            numbers[cell] = float(text)
        except ValueError:
            cause = f"'{text[:_QUOTED_LENGTH]}' is not a number" if text else "the cell is empty"
            raise InputError(f"{cell_place(sheet.place, line, header[1][at])}: {cause}") from None
    return np.array([[numbers[cells[at]] for at in wanted] for _, cells in _body(sheet, header)])
