"""A RAW file as records."""

import math
import re

from vsrplan.errors import InputError
from vsrplan.io.psse.layouts import NEWEST, OLDEST, places, sections
from vsrplan.io.psse.lines import Line, Lines
from vsrplan.io.psse.records import QUOTES, Contents, Record

_HEADINGS = {  # as the customary comment at the end of the section before gives them
    "system": "system wide",
    "bus": "bus",
    "load": "load",
    "fixshunt": "fixed shunt|fixed bus shunt",
    "generator": "generator",
    "acline": "branch|non transformer branch",
    "sysswd": "system switching",
    "impcor": "impedance correction|transformer impedance",
    "transformer": "transformer",
    "area": "area",
    "twotermdc": "two terminal",
    "vscdc": "vsc|voltage source",
    "ntermdc": "multi terminal",
    "msline": "multi section",
    "zone": "zone",
    "iatrans": "inter area",
    "owner": "owner",
    "facts": "facts",
    "swshunt": "switched shunt",
    "gne": "gne",
    "indmach": "induction",
    "sub": "substation",
}
_STATED_VERSION = re.compile(r"(?:PSS.{0,4}E\W{0,2}|rawd)(\d\d)\b", re.IGNORECASE)
_RATING = re.compile(r"\d+\.\d*")
_LAST_WITHOUT_VERSION = 30  # later versions always write REV
_COMPLEX_FACTORS_SINCE = 34
_POINTS_IN_LINE = 6  # of an impedance correction table with complex factors
_GNE_VALUES_IN_LINE = 10
_MOST_IN_RECORD = 999  # converters, buses and the like: far above PSS/E's own limits
_WRAPPED_MACHINE = 12  # values in the first of an induction machine's three lines


def parse_raw(source: str, file: str) -> Contents:
    return _Parser(Lines(source, file)).read()


class _Parser:
    def __init__(self, lines: Lines) -> None:
        self.lines = lines
        self.version = OLDEST
        self.contents = Contents(lines.file, self._record("caseid", lines.first), has_lines=True)
        self.version = self._version()

    def _version(self) -> int:
        header = self.contents.header
        version = header.whole("rev")
        if not version and (stated := _STATED_VERSION.search(self.lines.first.text)):
            version = int(stated[1])
        if not version and self.lines.ahead:
            old_bus = places("bus", _LAST_WITHOUT_VERSION)
            if len(self.lines.values(self.lines.ahead)) == len(old_bus):
                version = _LAST_WITHOUT_VERSION
                self.contents.notes.append(f"the file states no version, and is read as {version}")
        if not OLDEST <= version <= NEWEST:
            found = f"it is version {version:g}" if version else "its third value, REV, is missing"
            header.fail(f"not a PSS/E RAW file of version {OLDEST} to {NEWEST}: {found}")
        return version

    def read(self) -> Contents:
        waiting = sections(self.version)
        section = waiting.pop(0)
        for line in self.lines:
            if line.ends_file:
                return self.contents
            if line.ends_section:
                section = _next_section(waiting, line)
            elif not section:
                self.contents.notes.append(
                    f"the text after the last section, from line {line.number}, is left out"
                )
                break
            elif section != "system":
                self._entry(section, line)
            elif line.text[0].isdecimal():  # some exporters leave the system-wide section out
                section = waiting.pop(0)
                self._entry(section, line)
        if {"swshunt", "facts"} & {section, *waiting}:
            raise InputError(
                f"{self.lines.where} {self.lines.last.number}: the file ends in its "
                f"{_HEADINGS[section].split('|')[0]} data; is it cut short?"
            )
        return self.contents

    def _record(self, kind: str, line: Line, parent: str | None = None) -> Record:
        """RAWX starts the parts of a record with their parent's name, which RAW leaves out."""
        values = self.lines.values(line)
        if parent is not None:
            values.insert(0, parent)
        return Record(self.lines.where, (line.number,), (values,), places(kind, self.version))

    def _continued(self, record: Record, count: int) -> Record:
        more = [self.lines.take() for _ in range(count)]
        return Record(
            record.where,
            (*record.lines, *(line.number for line in more)),
            (*record.values, *map(self.lines.values, more)),
            record.places,
        )

    def _entry(self, kind: str, line: Line) -> None:
        record = self._record(kind, line)
        match kind:
            case "acline" if _RATING.fullmatch(record.text("name")) and _is_bare(record, "name"):
                record.fail(f"a rating stands where version {self.version} has the line's name")
            case "transformer":
                record = self._continued(record, 4 if record.number("kbus") else 3)
            case "twotermdc" | "vscdc":
                record = self._continued(record, 2)
            case "swshunt" if self.version <= _LAST_WITHOUT_VERSION:
                record = self._old_shunt(record)
            case "indmach" if len(record.values[0]) == _WRAPPED_MACHINE:
                for _ in range(2):
                    record.values[0].extend(self.lines.values(self.lines.take()))
            case "ntermdc":
                self._multi_terminal(record)
            case "gne":
                self._skip_model_data(record)
            case "sub":
                self._substation(record)
            case "impcor":
                self._correction_table(record)
                return
        self.contents.records[kind].append(record)

    def _old_shunt(self, record: Record) -> Record:
        """Files of versions 29 and 30 often misstate which; the place of the name tells."""
        values = record.values[0]
        for version in (OLDEST, _LAST_WITHOUT_VERSION):
            layout = places("swshunt", version)
            at = layout["rmidnt"][1]
            if at < len(values) and values[at].startswith(tuple(QUOTES)):
                return Record(record.where, record.lines, record.values, layout)
        return record

    def _multi_terminal(self, head: Record) -> None:
        parts = {"ntermdcconv": "nconv", "ntermdcbus": "ndcbs", "ntermdclink": "ndcln"}
        for kind, count in parts.items():
            for _ in range(head.code(count, 0, 0, _MOST_IN_RECORD)):
                part = self._record(kind, self.lines.take(), head.text("name"))
                self.contents.records[kind].append(part)

    def _skip_model_data(self, head: Record) -> None:
        """A GNE device's lines are counted, since one of them may be a lone 0."""
        first = head.places["bus1"][1] + head.code("nterm", 1, 0, _MOST_IN_RECORD)
        layout = {name: (0, first + at) for at, name in enumerate(("nreal", "nintg", "nchar"))}
        counts = Record(head.where, head.lines, head.values, layout)
        sizes = [counts.code(name, 0, 0, _MOST_IN_RECORD) for name in layout]
        for _ in range(1 + sum(math.ceil(size / _GNE_VALUES_IN_LINE) for size in sizes)):
            self.lines.take()

    def _substation(self, head: Record) -> None:
        for kind in ("subnode", "subswd", "subterm"):
            while (line := self.lines.ahead) and not line.ends_file:
                self.lines.take()
                if line.ends_section:
                    break
                self.contents.records[kind].append(self._record(kind, line, head.text("isub")))

    def _correction_table(self, head: Record) -> None:
        """A record for each point. A point of zeros ends the table."""
        width = 3 if self.version >= _COMPLEX_FACTORS_SINCE else 2
        table = head.text("itable")
        values = head.values[0][1:]
        while True:
            for at in range(0, len(values), width):
                fields = [table, *values[at : at + width]]
                point = Record(head.where, (self.lines.last.number,), (fields,), head.places)
                if not point.pair("refact", "imfact"):
                    return
                self.contents.records["impcor"].append(point)
            full = width == 3 and len(values) == width * _POINTS_IN_LINE
            if not full or not self.lines.ahead or self.lines.ahead.ends_section:
                return
            values = self.lines.values(self.lines.ahead)
            if len(values) % width == 1:  # the next table, which starts with its number
                return
            self.lines.take()


def _is_bare(record: Record, name: str) -> bool:
    line, at = record.places[name]
    return record.values[line][at][0] not in QUOTES


def _next_section(waiting: list[str], end: Line) -> str:
    """The next in order, unless the customary comment names a later one. Empty after the last."""
    words = " ".join(end.text.lower().replace("-", " ").split()).partition("begin ")[2]
    named = next((kind for kind, start in _HEADINGS.items() if re.match(start, words)), None)
    if named in waiting:
        del waiting[: waiting.index(named)]
    return waiting.pop(0) if waiting else ""
