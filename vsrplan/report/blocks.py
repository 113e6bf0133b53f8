"""Tables of text, which the terminal and the HTML page both draw."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

Row = Mapping[str, object]
MOST_LISTED = 12  # items of a list that fit in a cell or a sentence
SCREEN_ROWS = 40
# What a column holds, if that is shown by name. For "circuit" the whole record is a branch's.
Content = Literal[
    "circuit", "branch", "bus", "substation", "unit", "outage", "state", "place", "term"
]


@dataclass(frozen=True)
class Column:
    heading: str
    key: str
    style: str = ""  # a format for numbers; a column that has one is aligned right
    holds: Content | None = None


@dataclass(frozen=True)
class Table:
    title: str
    columns: Sequence[Column]
    records: Sequence[Row]
    note: str = ""
    brief: int = SCREEN_ROWS  # the rows that a terminal shows

    def filled(self) -> list[Column]:
        """The columns that have something to show."""
        return [
            column
            for column in self.columns
            if any(record.get(column.key) not in (None, "", []) for record in self.records)
        ]

    def cells(self, most: int) -> list[list[str]]:
        columns = self.filled()
        return [
            [text(record.get(column.key), column.style) for column in columns]
            for record in self.records[:most]
        ]


def printable(words: str) -> str:
    """Names from a user's file must not steer the terminal."""
    if words.isprintable():
        return words
    return "".join(char if char.isprintable() else " " for char in words)


def text(value: object, style: str = "") -> str:
    if value is None:
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list):
        more = f" and {len(value) - MOST_LISTED} more" if len(value) > MOST_LISTED else ""
        return ", ".join(text(item, style) for item in value[:MOST_LISTED]) + more
    return printable(value) if isinstance(value, str) else format(value, style)


def facts(title: str, values: Row, lines: Sequence[Column]) -> Table:
    """Single values, one a row."""
    records = [
        {"name": line.heading, "value": text(values[line.key], line.style)}
        for line in lines
        if values.get(line.key) is not None
    ]
    return Table(title, [Column("", "name"), Column("", "value", "s")], records)


def plural(count: int, noun: str) -> str:
    if count == 1:
        return f"1 {noun}"
    return f"{count:,} {noun}es" if noun.endswith(("s", "ch")) else f"{count:,} {noun}s"


def number(row: Row, key: str) -> float | None:
    """For a key that is put together from parts, which a type checker cannot follow."""
    value = row.get(key)
    return value if isinstance(value, int | float) else None
