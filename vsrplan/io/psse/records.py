"""A RAW file as sections of records."""

import math
import re
from collections import defaultdict
from dataclasses import dataclass
from typing import NoReturn

from vsrplan.errors import InputError

_QUOTED_LENGTH = 30  # of a field in a message
OLDEST = 33
NEWEST = 35
VERSIONS = (33, 34, 35)
SECTIONS = (
    *(
        "system",
        "bus",
        "load",
        "fixed shunt",
        "generator",
        "branch",
        "system switching",
        "transformer",
    ),
    *("area", "two-terminal", "vsc", "impedance", "multi-terminal", "multi-section", "zone"),
    *("inter-area", "owner", "facts", "switched shunt", "gne", "induction", "substation"),
)
_SINCE_34 = ("system", "system switching", "substation")
_FIELD = re.compile(r"""[ \t]*+(?:'([^']*+)'|"([^"]*+)"|([^\s,/'"]*+))[ \t]*+(,?)""")


@dataclass(frozen=True)
class Record:
    file: str
    line: int
    fields: list[str]
    comment: str

    def fail(self, cause: str) -> NoReturn:
        raise InputError(f"{self.file}, line {self.line}: {cause}")

    def text(self, at: int) -> str:
        return self.fields[at].strip() if at < len(self.fields) else ""

    def number(self, at: int, default: float | None = 0.0) -> float:
        """An empty or absent field takes its default; None means that it has none."""
        if not (text := self.text(at)):
            return self.fail(f"field {at + 1} is missing") if default is None else default
        try:
            value = float(text.lower().replace("d", "e"))
        except ValueError:
            value = math.nan
        return (
            value
            if math.isfinite(value)
            else self.fail(f"field {at + 1}, '{text[:_QUOTED_LENGTH]}', is not a number")
        )


def _record(file: str, line: int, text: str) -> Record:
    """Commas or blanks separate the fields, and a slash starts a comment."""
    fields = []
    at = 0
    while at < len(text) and text[at] != "/":
        found = _FIELD.match(text, at)
        assert found
        if found.end() == at:
            raise InputError(
                f"{file}, line {line}: a name is not closed, or a character is out of place"
            )
        value = next(part for part in found.groups() if part is not None)
        at = found.end()
        if value or found[4] or found[3] is None:
            fields.append(value)
    return Record(file, line, fields, text[at + 1 :].lower())


def split(source: str, file: str) -> tuple[Record, dict[str, list[list[Record]]]]:
    """The header, and each section's entries; an entry is one line or several."""
    lines = [
        (at, text.strip())
        for at, text in enumerate(source.split("\n"), 1)
        if not text.startswith("@!")
    ]
    header = _record(file, *lines[0]) if lines else Record(file, 1, [], "")
    if (version := header.number(2, OLDEST)) not in VERSIONS or len(header.fields) < 3:
        header.fail("not a PSS/E RAW file of version 33, 34 or 35")
    if header.number(0) != 0:
        header.fail("this is a change case (IC = 1), not a whole grid")
    order = [name for name in SECTIONS if version > OLDEST or name not in _SINCE_34]
    records = (_record(file, at, text) for at, text in lines[3:] if text)
    sections: dict[str, list[list[Record]]] = defaultdict(list)
    place = 0
    for record in records:
        if record.text(0).upper() == "Q" and len(record.fields) == 1:
            return header, sections
        if record.fields == ["0"]:
            place = _next_section(order, place, record)
        elif record.fields:
            if order[place] == "system" and record.text(0).isdecimal():
                place += 1  # some exporters leave the system-wide section out
            more = {"transformer": 3, "two-terminal": 2, "vsc": 2}.get(order[place], 0)
            more += order[place] == "transformer" and record.number(2) != 0
            entry = [record, *(line for _, line in zip(range(more), records, strict=False))]
            if len(entry) <= more:
                record.fail("the file ends in the middle of this record")
            sections[order[place]].append(entry)
    if place <= order.index("switched shunt"):
        raise InputError(
            f"{file}, line {lines[-1][0]}: the file ends in its {order[place]} data; is it cut short?"
        )
    return header, sections


def _next_section(order: list[str], place: int, end: Record) -> int:
    """The next in order, unless the customary comment names a later one."""
    if named := re.search(r"begin\s+(.*)", end.comment):
        words = named[1].replace("voltage source", "vsc")
        later = [
            at
            for at in range(place + 1, len(order))
            if words.replace("-", " ").startswith(order[at].replace("-", " "))
        ]
        return later[0] if later else min(place + 1, len(order) - 1)
    return min(place + 1, len(order) - 1)
