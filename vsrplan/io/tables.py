"""Tables in CSV and Excel files, as people and spreadsheets save them."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from vsrplan.errors import InputError, listing, suggestion
from vsrplan.io.files import MAX_FILE_BYTES, MAX_FILE_MB, read_bytes, read_text
from vsrplan.io.numerals import Row, standardised
from vsrplan.io.schema import key_name

EXCEL = (".xlsx", ".xlsm")
SUFFIXES = (".csv", ".tsv", ".txt", *EXCEL)
# Columns that are for people.
REMARKS = ("note", "notes", "comment", "comments", "remark", "remarks", "description")
HEADER_WITHIN = 30  # rows that are not empty
HEAD_LENGTH = 100_000  # characters in which the header is sought, so that a long file is split once
MAX_COLUMNS = 1000  # far more than any table has; a stray cell must not widen every row


@dataclass(frozen=True)
class Sheet:
    place: str  # the file, and the sheet in it
    rows: list[Row]  # none is empty
    delimiter: str = ""

    def header(self, columns: Collection[str]) -> int | None:
        """The row that names the most columns; what stands above it is a title."""
        scores = [
            sum(key_name(cell) in columns for cell in cells)
            for _, cells in self.rows[:HEADER_WITHIN]
        ]
        return scores.index(max(scores)) if any(scores) else None

    def below(self, header: int) -> tuple[list[str], list[Row]]:
        """The column names and the rows under them, all of one width, with standard numbers."""
        for line, cells in self.rows[:header]:
            if all(re.fullmatch(r"[-+.,#\d]*", cell) for cell in cells):
                raise InputError(f"{self.place}, line {line}: values stand above the header")
        names = [key_name(cell) for cell in self.rows[header][1]]
        if twice := {name for name in names if name and names.count(name) > 1}:
            raise InputError(
                f"{self.place}, line {self.rows[header][0]}: the column {listing(twice)} is there twice"
            )
        rows = []
        for line, cells in self.rows[header + 1 :]:
            if any(cells[len(names) :]):
                raise InputError(
                    f"{self.place}, line {line}: {len(cells)} cells under {len(names)} headings"
                )
            rows.append((line, (cells + [""] * len(names))[: len(names)]))
        return names, standardised(rows, self.delimiter, self.place)


def read_table(
    path: Path, columns: Collection[str], name: str = ""
) -> list[tuple[int, dict[str, str]]]:
    """Each row's line number and its filled cells. In a workbook, `name` picks among sheets."""
    is_workbook = path.suffix.lower() in EXCEL
    sheet = _chosen_sheet(path, columns, name) if is_workbook else read_csv(path, columns)
    if not sheet.rows:
        raise InputError(f"{sheet.place}: the table is empty")
    header = sheet.header(columns)
    if header is None:
        if any(any(cells[1:]) for _, cells in sheet.rows):
            raise InputError(
                f"{sheet.place}: no header row names any of the columns {', '.join(columns)}"
            )
        first = next(iter(columns))  # a bare list
        return [(line, {first: cells[0]}) for line, cells in sheet.rows]
    names, rows = sheet.below(header)
    for at, column in enumerate(names):
        if column and column not in (*columns, *REMARKS):
            cause = f"unknown column '{column}'{suggestion(column, columns)}"
            raise InputError(f"{sheet.place}, line {sheet.rows[header][0]}: {cause}")
        stray = [] if column else [line for line, cells in rows if cells[at]]
        if stray:
            raise InputError(
                f"{sheet.place}, line {stray[0]}: a value in column {at + 1}, which has no heading"
            )
    filled = [
        (line, {n: cell for n, cell in zip(names, cells, strict=True) if cell and n in columns})
        for line, cells in rows
    ]
    return [(line, row) for line, row in filled if row]


def _chosen_sheet(path: Path, columns: Collection[str], name: str) -> Sheet:
    sheets = read_workbook(path)
    headed = {title: sheet for title, sheet in sheets.items() if sheet.header(columns) is not None}
    fitting = headed or sheets
    if len(fitting) != 1 and name not in fitting:
        raise InputError(f"{path}: it is not clear which sheet is meant; call it '{name}'")
    return fitting.get(name) or next(iter(fitting.values()))


def read_csv(path: Path, columns: Collection[str]) -> Sheet:
    """The delimiter is the one under which the header makes most sense."""
    text = read_text(path)
    if declared := re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE):
        return Sheet(str(path), _split(text[declared.end() - 1 :], declared[1], path), declared[1])
    head = [line for line in text[:HEAD_LENGTH].split("\n") if line.strip()][:HEADER_WITHIN]

    def fit(delimiter: str) -> int:
        return max(
            (
                sum(key_name(c.strip().strip("\"'")) in columns for c in line.split(delimiter))
                for line in head
            ),
            default=0,
        )

    delimiter = max(",;\t|", key=fit)
    return Sheet(str(path), _split(text, delimiter, path), delimiter)


def _split(text: str, delimiter: str, path: Path) -> list[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [(reader.line_num, [tidy(cell) for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}") from None
    return _filled(rows, str(path))


def tidy(cell: str) -> str:
    """Without what editors add: odd blanks, typographic dashes, and marks that force text."""
    cell = re.sub("[\u200b\ufeff]", "", re.sub("[\u2010-\u2015\u2212]", "-", cell)).strip()
    forced = re.fullmatch(r'="(.*)"', cell)
    return forced[1] if forced else cell


def _filled(rows: list[Row], place: str) -> list[Row]:
    for line, cells in rows:
        if any(cells[MAX_COLUMNS:]):
            raise InputError(f"{place}, line {line}: more than the limit of {MAX_COLUMNS} columns")
    return [
        (line, cells[:MAX_COLUMNS])
        for line, cells in rows
        if any(cells) and not cells[0].startswith("#")
    ]


@contextmanager
def opened_workbook(path: Path) -> Iterator[Callable[[bool], Any]]:
    """Gives a loader: of the stored values if told True, or else of the formulas."""
    import openpyxl

    data = io.BytesIO(read_bytes(path))
    try:
        if sum(part.file_size for part in zipfile.ZipFile(data).infolist()) > MAX_FILE_BYTES:
            raise InputError(f"{path}: unpacks to more than the limit of {MAX_FILE_MB} MB")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and other things that are not read
            yield lambda values: openpyxl.load_workbook(data, read_only=True, data_only=values)
    except InputError:
        raise
    except Exception as error:  # a damaged workbook fails in the zip, the XML or openpyxl
        raise InputError(f"{path}: not a readable Excel workbook ({error})") from None


def read_workbook(path: Path) -> dict[str, Sheet]:
    """The sheets that hold something, by name."""
    with opened_workbook(path) as load:
        formulas = load(False)
        sheets = {
            key_name(page.title): _sheet(path, page, formulas[page.title])
            for page in load(True).worksheets
        }
    return {name: sheet for name, sheet in sheets.items() if sheet.rows}


def _sheet(path: Path, values: Any, formulas: Any) -> Sheet:
    place = f"{path}, sheet {values.title}"
    rows = []
    for page in (values, formulas):
        page.reset_dimensions()
    for line, pair in enumerate(zip(values.values, formulas.values, strict=True), 1):
        for value, formula in zip(*pair, strict=True):
            if value is None and formula is not None:
                raise InputError(
                    f"{place}, line {line}: a formula has no stored value; "
                    "open the file in Excel and save it"
                )
            if hasattr(value, "isoformat"):
                raise InputError(
                    f"{place}, line {line}: a cell holds the date {value}; "
                    "format names such as 4-5 as text"
                )
        rows.append((line, [_cell_text(value) for value in pair[0]]))
    return Sheet(place, _filled(rows, place))


def _cell_text(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.17e}"  # the exponent marks the point as a decimal point
    return "" if value is None else tidy(str(value))
