"""Tables of text, which the terminal and the HTML page both draw."""

from dataclasses import dataclass
from typing import Any

Data = dict[str, Any]
Column = tuple[str, str, str]  # heading, key, number format ("" for text)


@dataclass(frozen=True)
class Table:
    title: str
    columns: list[Column]
    records: list[Data]
    note: str = ""

    def filled(self) -> list[Column]:
        """The columns that have something to show."""
        return [
            c for c in self.columns if any(r.get(c[1]) not in (None, "", []) for r in self.records)
        ]

    def cells(self, most: int) -> list[list[str]]:
        columns = self.filled()
        return [[text(r.get(key), style) for _, key, style in columns] for r in self.records[:most]]


def printable(words: str) -> str:
    """Names from a user's file must not steer the terminal."""
    return "".join(char if char.isprintable() else " " for char in words)


def text(value: Any, style: str = "") -> str:
    if value is None:
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list):
        more = f" and {len(value) - 12} more" if len(value) > 12 else ""
        return ", ".join(text(item, style) for item in value[:12]) + more
    return printable(value) if isinstance(value, str) else format(value, style)


def facts(title: str, data: Data, lines: list[Column]) -> Table:
    """Single values, one a row."""
    records = [
        {"name": n, "value": text(data[key], style)}
        for n, key, style in lines
        if data.get(key) is not None
    ]
    return Table(title, [("", "name", ""), ("", "value", "s")], records)


def plural(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 'es' if noun.endswith(('s', 'ch')) else 's'}"
