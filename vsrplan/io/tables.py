"""Lists kept in CSV or Excel files beside a study, as people and spreadsheets save them."""

import csv
import io
from collections.abc import Collection
from pathlib import Path
from typing import Any

from vsrplan.errors import InputError, suggestion
from vsrplan.io.files import read_text
from vsrplan.io.options import key_name

SUFFIXES = (".csv", ".tsv", ".txt")


def read_table(path: Path, columns: Collection[str]) -> list[tuple[int, dict[str, Any]]]:
    """Each row's line number, and its filled cells by column."""
    reader = csv.reader(io.StringIO(read_text(path)))
    rows = [(reader.line_num, cells) for cells in reader if any(cells)]
    header = [key_name(cell) for cell in rows[0][1]] if rows else []
    for name in header:
        if name not in columns:
            raise InputError(
                f"{path}, line {rows[0][0]}: unknown column '{name}'{suggestion(name, columns)}"
            )
    for line, cells in rows[1:]:
        if len(cells) != len(header):
            raise InputError(
                f"{path}, line {line}: {len(cells)} cells under {len(header)} headings"
            )
    return [
        (line, {k: v for k, v in zip(header, cells, strict=True) if v}) for line, cells in rows[1:]
    ]
