"""Results in the terminal."""

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from vsrplan.report.blocks import Data, printable
from vsrplan.report.summary import headline
from vsrplan.report.tables import tables

MOST_ROWS = 40


def show(result: Data) -> None:
    console = Console(markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = 160
    console.print(printable(f"{result['case']}: {headline(result)}"), style="bold", soft_wrap=True)
    for table in tables(result):
        columns = table.filled()
        headed = any(heading for heading, _, _ in columns)
        drawn = RichTable(box=box.SIMPLE_HEAD, show_edge=False, show_header=headed)
        for heading, _, style in columns:
            drawn.add_column(Text(heading), justify="right" if style else "left", overflow="fold")
        for row in table.cells(MOST_ROWS):
            drawn.add_row(*map(Text, row))
        console.print(f"\n{table.title}", style="bold")
        console.print(drawn)
        if len(table.records) > MOST_ROWS:
            console.print(f" ... and {len(table.records) - MOST_ROWS} more; --json has them all.")
        if table.note:
            console.print(f" {table.note}", style="dim")
