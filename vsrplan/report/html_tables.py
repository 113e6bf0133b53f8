"""Tables as HTML, with as many rows as there is room for."""

import re
from collections.abc import Sequence
from functools import lru_cache
from html import escape
from math import isnan

from vsrplan.report.blocks import Column, Table, printable, text

SORTED_FROM = 3  # rows; fewer are read at a glance
LONG = 20  # rows, beyond which a table scrolls in a box and has a filter
PRINTED_ROWS = 60  # about a sheet of paper; page.css has the same number
LEAST_ROWS = PRINTED_ROWS  # that a table keeps, however full the page
LONGEST_UNWRAPPED = 18  # letters
_DIGITS = re.compile(r"(\d{1,15})")
_NUMBER = re.compile(r"[-+]?\d[\d,]*(\.\d+)?(e[-+]?\d+)?(?=$|[ %])")
_Key = tuple[float, tuple[str | int, ...]]


def safe(words: str) -> str:
    """For the text of an element. No text of a user's goes into an attribute."""
    return escape(printable(words), quote=False)


def fitted(tables: Sequence[Table], room: int) -> list[str]:
    """In `room` bytes. Where that is too little, the largest tables share what the others leave."""
    written = [section(table) for table in tables]
    sizes = [len(html.encode()) for html in written]
    for done, at in enumerate(sorted(range(len(tables)), key=sizes.__getitem__)):
        share = max(room, 0) // (len(tables) - done)
        rows = len(tables[at].records)
        while sizes[at] > share and rows > LEAST_ROWS:
            rows = max(LEAST_ROWS, rows * share // sizes[at])
            written[at] = section(tables[at], rows)
            sizes[at] = len(written[at].encode())
        room -= sizes[at]
    return written


def section(table: Table, most: int | None = None, plain: bool = False) -> str:
    """The first `most` rows. A plain table has nothing for the page's script and style."""
    columns = table.filled()
    cells = table.cells(len(table.records) if most is None else most)
    headed = any(column.heading for column in columns)
    sortable = not plain and len(cells) >= SORTED_FROM and all(c.heading for c in columns)
    long = sortable and len(cells) > LONG
    classes = ["long" if long else "short", "sortable" * sortable, "pairs" * (not headed)]
    marks = f' class="{" ".join(filter(None, classes))}"'
    bar = f"<h3>{safe(table.title)}</h3>" if table.title else ""
    notes = [table.note] if table.note else []
    printed = ""
    if long:
        bar += f"<span class=count role=status>{len(cells):,} rows</span>"
    if long and len(cells) > PRINTED_ROWS:
        marks += f" data-printed={PRINTED_ROWS}"
        printed = f'<p class="note printed">Only the first {PRINTED_ROWS} are printed.</p>'
    if len(cells) < len(table.records):
        cut = f"Cut to the first {len(cells):,} of {len(table.records):,} rows"
        cut += ", and only those sort and filter" if sortable else ""
        notes.insert(0, f"{cut}. A saved result or validation exports them all to Excel.")
    headings = [_heading(table, column, len(cells), sortable) for column in columns]
    head = f"<thead><tr>{''.join(headings)}</thead>" if headed else ""
    opening = [_opening(column, [row[at] for row in cells]) for at, column in enumerate(columns)]
    body = "".join(  # HTML needs no end tags here, and they would be a third of a large page
        "<tr>" + "".join(tag + safe(cell) for tag, cell in zip(opening, row, strict=True))
        for row in cells
    )
    note = f"<p class=note>{safe(' '.join(notes))}</p>" if notes else ""
    return (
        f"<section{marks}><div class=bar>{bar}</div>{printed}"
        f"<div class=rows><table>{head}<tbody>{body}</tbody></table></div>{note}</section>"
    )


def _opening(column: Column, cells: list[str]) -> str:
    """Numbers are aligned right, and only long text wraps."""
    if column.style:
        return "<td class=n>"
    return "<td class=w>" if max(map(len, cells), default=0) > LONGEST_UNWRAPPED else "<td>"


def _heading(table: Table, column: Column, rows: int, sortable: bool) -> str:
    marks = " class=n" if column.style else ""
    if sortable:
        order = ranks([record.get(column.key) for record in table.records[:rows]])
        marks += f' data-ranks="{",".join(map(str, order))}"'
    return f"<th{marks}>{safe(column.heading)}"


def ranks(values: Sequence[object]) -> list[int]:
    """From 1, by the values before rounding, which is all that the script needs. A blank has 0."""
    keys = [_key(value) for value in values]
    known = sorted({key for key in keys if key is not None})
    rank = {key: at for at, key in enumerate(known, 1)}
    return [0 if key is None else rank[key] for key in keys]


def _key(value: object) -> _Key | None:
    """Numbers, and text that opens with one, come first. In text, bus 9 is before bus 10."""
    if isinstance(value, int | float):
        return None if isnan(value) else (value, ())
    return _key_of_text(text(value).casefold())


@lru_cache(maxsize=4096)  # a long table repeats its states and places
def _key_of_text(words: str) -> _Key | None:
    if words in ("", "-"):
        return None
    opening = _NUMBER.match(words)
    parts = tuple(int(part) if at % 2 else part for at, part in enumerate(_DIGITS.split(words)))
    return float(opening[0].replace(",", "")) if opening else float("inf"), parts
