"""What both of PSS/E's formats come down to: records whose fields have names."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from typing import NoReturn

from vsrplan.errors import InputError
from vsrplan.io.psse.layouts import Places

QUOTES = "'\""
_QUOTED_LENGTH = 30  # of a field in a message


@dataclass(frozen=True, slots=True)
class Record:
    where: str  # the file and what it counts in: "grid.raw, line" or "grid.rawx, bus row"
    lines: tuple[int, ...]
    values: tuple[list[str], ...]  # by line
    places: Places

    def fail(self, cause: str, name: str = "") -> NoReturn:
        line = min(self.places.get(name, (0, 0))[0], len(self.lines) - 1)
        raise InputError(f"{self.where} {self.lines[line]}: {cause}")

    def text(self, name: str) -> str:
        """Empty for a field that the record, or its version, does not have."""
        try:
            line, at = self.places[name]
            value = self.values[line][at]
        except LookupError:
            return ""
        quoted = len(value) > 1 and value[0] in QUOTES and value[0] == value[-1]
        return (value[1:-1] if quoted else value).strip()

    def identifier(self, name: str) -> str:
        """Of a circuit or a unit. PSS/E knows them in capitals only."""
        return self.text(name).upper() or "1"

    def number(self, name: str, default: float | None = 0.0) -> float:
        """An empty or absent field takes its default; None means that it has none."""
        if not (text := self.text(name)):
            return self.fail(f"{name.upper()} is missing", name) if default is None else default
        try:
            value = float(text.replace("D", "e").replace("d", "e"))
        except ValueError:
            value = math.nan
        if not math.isfinite(value) or "_" in text:
            self.fail(f"{name.upper()}, '{text[:_QUOTED_LENGTH]}', is not a number", name)
        return value

    def pair(self, real: str, imaginary: str) -> complex:
        return complex(self.number(real), self.number(imaginary))

    def whole(self, name: str, default: int | None = 0) -> int:
        value = self.number(name, default)
        if value != int(value):
            self.fail(f"{name.upper()}, {value:g}, is not a whole number", name)
        return int(value)

    def code(self, name: str, default: int, least: int, most: int) -> int:
        value = self.whole(name, default)
        if not least <= value <= most:
            self.fail(f"{name.upper()} is {value:g}, but must be from {least} to {most}", name)
        return value

    @property
    def in_service(self) -> bool:
        return self.number("stat", 1) != 0


@dataclass(frozen=True)
class Contents:
    """A file's records, by kind."""

    file: str
    header: Record
    has_lines: bool  # a record's place is a line of the file
    records: dict[str, list[Record]] = field(default_factory=lambda: defaultdict(list))
    notes: list[str] = field(default_factory=list)
