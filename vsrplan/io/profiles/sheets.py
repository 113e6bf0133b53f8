"""The rows of a CSV file or a workbook, split only as they are needed: a year has many."""

import csv
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from functools import partial
from pathlib import Path

from vsrplan.errors import InputError
from vsrplan.io.numerals import Row
from vsrplan.io.schema import key_name
from vsrplan.io.tables import HEADER_WITHIN, opened_workbook

# Excel's marks of a failed formula begin like a comment, and must not make an hour vanish.
_COMMENT = re.compile(r"#(?!N/A|NV\b|[A-Z/0]+[!?]|#{4,}(?:[,;\t|]|$))")
_HALF_SECOND = timedelta(seconds=0.5)


@dataclass(frozen=True)
class Sheet:
    place: str
    delimiter: str  # empty in a workbook
    rows: Callable[[], Iterator[Row]]  # the empty ones too, but no comments


def csv_sheet(text: str, place: str) -> Sheet:
    lines = text.split("\n")
    if declared := re.fullmatch(r'"?sep=(.)"?', lines[0], re.IGNORECASE):
        lines[0] = ""
        delimiter = declared[1]
    else:
        delimiter = _delimiter([line for line in lines if line.strip() and line[0] != "#"])
    return Sheet(place, delimiter, partial(_split, lines, delimiter, place))


def _delimiter(lines: list[str]) -> str:
    """A comma comes last, as it may be a decimal mark."""
    head = lines[: 2 * HEADER_WITHIN]
    for mark in ";\t|":
        if 2 * sum(mark in line for line in head) > len(head):
            return mark
    # In a file of one column, no comma stands before the first line that holds just one value.
    above = next((at for at, line in enumerate(head) if "," in line), 0)
    alone = above and all(re.fullmatch(r"[\d.]+(,\d+)?", line.strip()) for line in head[above:])
    is_header = above and all(cell.isdecimal() for cell in head[above].strip().split(","))
    has_title = above and not re.search(r"^\d+$|[:_]\d+$", head[above - 1].strip())
    return "\t" if alone and not (is_header and has_title) else ","


def _split(lines: list[str], delimiter: str, place: str) -> Iterator[Row]:
    kept = ("" if _COMMENT.match(line) else line + "\n" for line in lines)
    try:
        reader = csv.reader(kept, delimiter=delimiter, skipinitialspace=delimiter != " ")
    except ValueError:
        raise InputError(f"{place}, line 1: {delimiter!r} cannot part cells") from None
    try:
        for cells in reader:
            if not _COMMENT.match(lines[reader.line_num - 1]):
                yield reader.line_num, cells
    except csv.Error as error:
        raise InputError(f"{place}, line {reader.line_num}: {error}") from None


def workbook_sheets(path: Path) -> dict[str, Sheet]:
    sheets = {}
    with opened_workbook(path) as load:
        for page in load(True).worksheets:
            page.reset_dimensions()
            rows = [
                (line, [_text(value) for value in values])
                for line, values in enumerate(page.values, 1)
                if not (values and _COMMENT.match(str(values[0])) and not any(values[1:]))
            ]
            if any(any(cells) for _, cells in rows):
                place = f"{path}, sheet {page.title}"
                sheets[key_name(page.title)] = Sheet(place, "", rows.__iter__)
    return sheets


def _text(value: object) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    if isinstance(value, datetime):  # a column filled by adding 1/24 drifts by milliseconds
        if value == datetime(1900, 1, 1):  # 24:00 in a cell that is formatted as a time
            return "24:00"
        return (value + _HALF_SECOND).isoformat(" ", "seconds")
    if isinstance(value, time):
        value = datetime.combine(date.min, value) - datetime.min
    if isinstance(value, timedelta):
        seconds = round(value.total_seconds())
        return f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    return "" if value is None else str(value)
