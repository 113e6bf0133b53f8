"""Writing CSV and Excel files in which text stays text."""

import csv
import io
import math
import re
from pathlib import Path
from typing import Any

from vsrplan.io.files import replacing, write_text

Rows = list[list[Any]]


def write_csv(rows: Rows, path: Path) -> None:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        [_harmless(cell) for cell in row] for row in rows
    )
    write_text(path, text.getvalue())


def _harmless(cell: Any) -> Any:
    """A name that starts like a formula must not run when a spreadsheet opens the file."""
    return (
        "'" + cell if isinstance(cell, str) and cell.lstrip()[:1] in ("=", "+", "-", "@") else cell
    )


def write_sheets(sheets: dict[str, Rows], path: Path) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    book = Workbook(write_only=True)

    def typed(page: Any, value: Any) -> Any:
        if isinstance(value, float) and not math.isfinite(value):
            value = str(value)
        if not isinstance(value, str):
            return value
        cell = WriteOnlyCell(page, re.sub(r"[\x00-\x08\x0b-\x1f]", " ", value)[:32767])
        cell.data_type = "s"  # never a formula
        return cell

    for name, rows in sheets.items():
        page = book.create_sheet(name[:31])
        page.freeze_panes = "A2"
        for row in rows:
            page.append([typed(page, value) for value in row])
    with replacing(path) as scratch:
        book.save(scratch)
