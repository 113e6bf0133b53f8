"""Results in the terminal."""

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from vsrplan.report.blocks import Table, printable
from vsrplan.report.summary import AnyResult, headline, tables

MOST_ROWS = 40  # about a screen
PIPED_WIDTH = 160  # a file or a pipe has no width of its own, and 80 would fold the tables


def show(result: AnyResult) -> None:
    console = Console(markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = PIPED_WIDTH
    console.print(printable(f"{result['case']}: {headline(result)}"), style="bold", soft_wrap=True)
    for table in tables(result):
        console.print(f"\n{table.title}", style="bold")
        console.print(_drawn(table))
        if len(table.records) > MOST_ROWS:
            console.print(f" ... and {len(table.records) - MOST_ROWS} more; --json has them all.")
        if table.note:
            console.print(f" {table.note}", style="dim")


def _drawn(table: Table) -> RichTable:
    columns = table.filled()
    headed = any(column.heading for column in columns)
    drawn = RichTable(box=box.SIMPLE_HEAD, show_edge=False, show_header=headed)
    for column in columns:
        drawn.add_column(
            Text(column.heading), justify="right" if column.style else "left", overflow="fold"
        )
    for row in table.cells(MOST_ROWS):
        drawn.add_row(*map(Text, row))
    return drawn
