"""Writing CSV and Excel files in which text stays text."""

import csv
import io
import math
import re
from pathlib import Path
from typing import Any

from vsrplan.io.files import replacing, write_text

Rows = list[list[Any]]  # cells of any type that csv and openpyxl take

# Excel's limits, in characters
MAX_CELL_LENGTH = 32767
MAX_TITLE_LENGTH = 31


def write_csv(rows: Rows, path: Path) -> None:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        [_harmless(cell) for cell in row] for row in rows
    )
    write_text(path, text.getvalue())


def _harmless(cell: object) -> object:
    """A name that starts like a formula must not run when a spreadsheet opens the file."""
    if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")):
        return "'" + cell
    return cell


def write_sheets(sheets: dict[str, Rows], path: Path) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    book = Workbook(write_only=True)

    def typed(page: object, value: object) -> object:
        if isinstance(value, float) and not math.isfinite(value):
            value = str(value)
        if not isinstance(value, str):
            return value
        cell = WriteOnlyCell(page, re.sub(r"[\x00-\x08\x0b-\x1f]", " ", value)[:MAX_CELL_LENGTH])
        cell.data_type = "s"  # never a formula
        return cell

    for name, rows in sheets.items():
        page = book.create_sheet(name[:MAX_TITLE_LENGTH])
        page.freeze_panes = "A2"
        for row in rows:
            page.append([typed(page, value) for value in row])
    with replacing(path) as scratch:
        book.save(scratch)
