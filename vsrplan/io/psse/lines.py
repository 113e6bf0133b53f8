"""The lines of a RAW file, split into values."""

import re
import sys
from collections.abc import Iterator
from typing import NamedTuple

from vsrplan.errors import InputError
from vsrplan.io.psse.records import QUOTES

# PSS/E writes a name between quotes as it is, so it may hold a quote itself. The closing one is
# told by what follows it.
_QUOTED = (
    r"'[^']*+'(?=\s*+(?:[,/]|$))"
    r"|'[^']*+'[^'/,]*+'(?=\s*+(?:,|$))"
    r"|'.{0,80}?'(?=\s*+(?:[,/]|$)|\s++[-+.\d\x27\x22])"
    r"|'[^']*+'"
)
_DOUBLE_QUOTED = _QUOTED.replace("'", '"')
_VALUE = re.compile(
    rf"""\s*+([^\W\d][^\s,/]*+|[^\s,/'"]++|{_QUOTED}|{_DOUBLE_QUOTED}|/.*|(?=,)|['"])\s*+,?"""
)
_END = re.compile(r"0[\s,]*+(?:/.*|end\b.*)?", re.IGNORECASE)
_QUIT = re.compile(r"q[\s,]*+(?:/.*)?", re.IGNORECASE)


class Line(NamedTuple):
    number: int
    text: str

    @property
    def ends_section(self) -> bool:
        return _END.fullmatch(self.text) is not None

    @property
    def ends_file(self) -> bool:
        return _QUIT.fullmatch(self.text) is not None


class Lines:
    """The first line, and then those that hold data."""

    def __init__(self, source: str, file: str) -> None:
        self.file = file
        self.where = f"{file}, line"
        every = (Line(at, text.strip()) for at, text in enumerate(source.split("\n"), 1))
        lines = (line for line in every if not line.text.startswith("@!"))
        self.first = next((line for line in lines if line.text), Line(1, ""))
        self.last = self.first
        for _title in range(2):
            self.last = next(lines, self.last)
        self._data = (line for line in lines if line.text.strip(", \t") and line.text[0] != "/")
        self.ahead = next(self._data, None)

    def __iter__(self) -> Iterator[Line]:
        while self.ahead:
            yield self.take()

    def take(self) -> Line:
        if self.ahead is None:
            raise InputError(
                f"{self.where} {self.last.number}: the file ends in the middle of a record"
            )
        self.last = self.ahead
        self.ahead = next(self._data, None)
        return self.last

    def values(self, line: Line) -> list[str]:
        """Commas or blanks separate them, and a slash starts a comment. Quotes are kept."""
        # Interned, since most values of a large file are the same few.
        found: list[str] = list(map(sys.intern, _VALUE.findall(line.text)))
        if found and found[-1].startswith("/"):
            found.pop()
        if any(quote in found for quote in QUOTES):
            raise InputError(f"{self.where} {line.number}: a name is not closed")
        while found and not found[-1]:
            found.pop()
        return found
