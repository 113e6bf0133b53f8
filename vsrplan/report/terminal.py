"""Results in the terminal."""

import re
from textwrap import wrap

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from vsrplan.report.blocks import Table, printable
from vsrplan.report.summary import (
    AnyResult,
    alarms,
    answer,
    assumptions,
    caveats,
    question,
    tables,
)

PIPED_WIDTH = 100  # a file or a pipe has no width of its own
# Stands for the blank in "(row 4)" while lines are wrapped. No printable text holds it.
_GLUE = "\ue000"
_NUMBERED = re.compile(r"(\((?:row|bus|gen)) (?=[0-9]+\))")
BETWEEN = 2  # blanks from one column to the next


def show(result: AnyResult) -> None:
    console = Console(markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = PIPED_WIDTH
    asked = question(result)
    if not asked:
        _say(console, Text(printable(f"{result['case']}: {answer(result)}"), style="bold"))
        return
    _say(console, Text(printable(f"{result['case']}: {asked}")))
    first = alarms(result)
    for sentence in [*first, answer(result)]:
        _say(console, Text(printable(sentence), style="bold"))
    for sentence in caveats(result)[len(first) :]:
        _say(console, Text(printable(sentence)))
    for table in [assumptions(result), *tables(result, brief=True)]:
        if table.records and table.brief:
            _show_table(console, table)


def _show_table(console: Console, table: Table) -> None:
    console.print()
    _say(console, Text(printable(table.title), style="bold"))
    drawn, width = _drawn(table, console.width)
    for line in console.render_lines(drawn, console.options.update_width(width), pad=False):
        row = Text.assemble(*((part.text.replace(_GLUE, " "), part.style or "") for part in line))
        row.rstrip()
        console.print(" ", row, sep="", soft_wrap=True)
    if (more := len(table.records) - table.brief) > 0:
        _say(console, Text(f"... and {more:,} more; the report and --json have them all."), " ")
    if table.note:
        _say(console, Text(printable(table.note), style="dim"), " ")


def _say(console: Console, words: Text, indent: str = "") -> None:
    """A long word, such as a file's path, stays whole."""
    width = max(console.width - len(indent), 1)
    for line in wrap(_glued(words.plain), width, break_long_words=False, break_on_hyphens=False):
        console.print(indent + line.replace(_GLUE, " "), style=words.style, soft_wrap=True)


def _glued(words: str) -> str:
    return _NUMBERED.sub(rf"\1{_GLUE}", words)


def _drawn(table: Table, room: int) -> tuple[RichTable, int]:
    """And its width, which passes `room` only if a word or a number would else be cut in two."""
    columns = table.filled()
    rows = [[_glued(cell) for cell in row] for row in table.cells(table.brief)]
    headings = [_glued(printable(column.heading)) for column in columns]
    gaps = BETWEEN * (len(columns) - 1)
    widths = _widths(headings, rows, room - 1 - gaps)
    drawn = RichTable(
        box=box.SIMPLE_HEAD,
        show_edge=False,
        show_header=any(headings),
        padding=(0, BETWEEN - 1, 0, 0),  # the box adds one blank
        pad_edge=False,
    )
    for column, heading, width in zip(columns, headings, widths, strict=True):
        drawn.add_column(Text(heading), justify="right" if column.style else "left", width=width)
    for row in rows:
        drawn.add_row(*map(Text, row))
    return drawn, sum(widths) + gaps + BETWEEN


def _widths(headings: list[str], rows: list[list[str]], room: int) -> list[int]:
    """Headings are wrapped first, and then the widest columns."""
    columns = list(zip(headings, *rows, strict=True))
    words = [max(map(cell_len, " ".join(column).split()), default=1) for column in columns]
    cells = [max(word, *map(cell_len, c[1:])) for word, c in zip(words, columns, strict=True)]
    widths = [max(cell, cell_len(c[0])) for cell, c in zip(cells, columns, strict=True)]
    for least in (cells, words):
        while sum(widths) > room:
            loose = [at for at, width in enumerate(widths) if width > least[at]]
            if not loose:
                break
            widths[max(loose, key=widths.__getitem__)] -= 1
    return widths
