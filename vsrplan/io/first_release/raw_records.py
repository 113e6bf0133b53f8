"""How 0.1.0 split a RAW file of version 33 to 35."""

import re
from collections import defaultdict
from dataclasses import dataclass
from itertools import islice

_SECTIONS = (
    *("system", "bus", "load", "fixed shunt", "generator", "branch", "system switching"),
    *("transformer", "area", "two-terminal", "vsc", "impedance", "multi-terminal"),
    *("multi-section", "zone", "inter-area", "owner", "facts", "switched shunt", "gne"),
    *("induction", "substation"),
)
_SINCE_34 = ("system", "system switching", "substation")
_FIELD = re.compile(r"""[ \t]*+(?:'([^']*+)'|"([^"]*+)"|([^\s,/'"]*+))[ \t]*+(,?)""")


@dataclass(frozen=True)
class Record:
    fields: list[str]
    comment: str

    def __call__(self, at: int, default: float = 0.0) -> float:
        text = self.fields[at].strip() if at < len(self.fields) else ""
        return float(text.lower().replace("d", "e")) if text else default


def _record(text: str) -> Record:
    fields = []
    at = 0
    while at < len(text) and text[at] != "/":
        found = _FIELD.match(text, at)
        if not found or found.end() == at:
            raise ValueError(text)
        value = next(part for part in found.groups() if part is not None)
        at = found.end()
        if value or found[4] or found[3] is None:
            fields.append(value)
    return Record(fields, text[at + 1 :].lower())


def split(source: str) -> tuple[Record, dict[str, list[list[Record]]]]:
    """The header, and each section's entries of one line or several."""
    lines = [text.strip() for text in source.split("\n") if not text.startswith("@!")]
    header = _record(lines[0])
    if header(2) not in (33, 34, 35) or header(0) != 0:
        raise ValueError(lines[0])
    order = [name for name in _SECTIONS if header(2) > 33 or name not in _SINCE_34]
    records = (_record(text) for text in lines[3:] if text)
    sections: dict[str, list[list[Record]]] = defaultdict(list)
    place = 0
    for record in records:
        if record.fields in (["Q"], ["q"]):
            break
        if record.fields == ["0"]:
            place = _next_section(order, place, record.comment)
        elif record.fields:
            place += order[place] == "system" and record.fields[0].strip().isdecimal()
            more = {"transformer": 3, "two-terminal": 2, "vsc": 2}.get(order[place], 0)
            more += order[place] == "transformer" and record(2) != 0
            sections[order[place]].append([record, *islice(records, more)])
    return header, sections


def _next_section(order: list[str], place: int, comment: str) -> int:
    named = re.search(r"begin\s+(.*)", comment)
    words = named[1].replace("voltage source", "vsc").replace("-", " ") if named else ""
    later = range(place + 1, len(order))
    found = (at for at in later if words.startswith(order[at].replace("-", " ")))
    return next(found, min(place + 1, len(order) - 1))
