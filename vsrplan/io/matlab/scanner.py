"""Tokens, and the shortcuts that read a plain table in one step."""

import io
import re
from typing import NoReturn

import numpy as np

from vsrplan.arrays import Floats
from vsrplan.errors import InputError
from vsrplan.io.files import line_of

QUOTED_LENGTH = 40  # of a token in a message
_SHORTCUT_LENGTH = 200  # characters; a shorter table is not worth a call to loadtxt

_STRING = r"""'(?:[^'\n]|'')*+'|"(?:[^"\n]|"")*+\""""
_SPACE = re.compile(r"(?:[ \t\f\v\xa0\ufeff]++|\.\.\.[^\n]*+\n?|[%#][^\n]*+)*+")
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]++(?:\.(?![*/^]|\.\.)[0-9]*+)?|\.[0-9]++)(?:[eEdD][+-]?[0-9]++)?)"
    r"|(?P<name>[A-Za-z][A-Za-z0-9_]*+)"
    r"|(?P<sign>\.[*/^']|[=~!<>]=|&&|\|\||[-+*/^()\[\]{},;:=<>&|~!.\n])"
    rf"|(?P<string>{_STRING})"
)
_BLOCK_MARK = re.compile(r"^[ \t]*+[%#]([{}])[ \t]*+$", re.MULTILINE)
_COMMENT = re.compile(r"%[^\n]*+")
_PLAIN_MATRIX = re.compile(r"(?:[0-9eE.+\- \t\n;,]++|Inf|inf|%[^\n]*+)*+\]")
_EMPTY_CELL = re.compile(r",[ \t]*+,|^[ \t]*+,", re.MULTILINE)
_PLAIN_NAMES = re.compile(r"(?:[ \t\n;]++|'(?:[^'\n]|'')*+'[ \t]*+(?=[;\n}]))*+\}")


class Scanner:
    """The current token is `kind` and `text`; `spaced` says whether blanks came before it."""

    def __init__(self, source: str, file: str) -> None:
        self.file = file
        self.source = source
        self.kind = "sign"
        self.text = "\n"
        self.start = 0
        self.end = 0
        self.spaced = False
        self._blank_block_comments()
        self.advance()

    def fail(self, cause: str, at: int | None = None) -> NoReturn:
        line = line_of(self.source, self.start if at is None else at)
        raise InputError(f"{self.file}, line {line}: {cause}")

    def unexpected(self) -> NoReturn:
        if self.kind == "end":
            self.fail("the file ends in the middle of a statement")
        self.fail(
            "unexpected "
            + ("end of line" if self.text == "\n" else repr(self.text[:QUOTED_LENGTH]))
        )

    def advance(self) -> str:
        """Move on, and return the token that was current."""
        passed = self.text
        after_value = self.kind != "sign" or self.text in ")]}'"
        space = _SPACE.match(self.source, self.end)
        assert space
        self.start = space.end()
        self.spaced = self.start > self.end
        if self.start == len(self.source):
            self.kind = "end"
            self.text = ""
            self.end = self.start
        elif self.source[self.start] == "'" and after_value and not self.spaced:
            self.kind = "sign"
            self.text = "'"
            self.end = self.start + 1
        elif token := _TOKEN.match(self.source, self.start):
            self.kind = str(token.lastgroup)
            self.text = token[0]
            self.end = token.end()
        else:
            char = self.source[self.start]
            self.fail("a text is not closed" if char in "'\"" else f"unexpected {char!r}")
        return passed

    def accept(self, text: str) -> bool:
        found = self.text == text
        if found:
            self.advance()
        return found

    def expect(self, text: str) -> None:
        if not self.accept(text):
            self.unexpected()

    def space_follows(self) -> bool:
        return self.source[self.end : self.end + 1] in (" ", "\t", "\xa0")

    def follows(self, pattern: re.Pattern[str]) -> bool:
        return pattern.match(self.source, self.start) is not None

    def jump(self, position: int) -> None:
        self.kind = "sign"
        self.text = "]"
        self.end = position
        self.advance()

    def plain_matrix(self) -> tuple[Floats, list[int]] | None:
        """At `[`: a table of bare numbers and each row's line offset, or None for anything else."""
        found = _PLAIN_MATRIX.match(self.source, self.end)
        if not found or len(found[0]) < _SHORTCUT_LENGTH:
            return None
        body = _COMMENT.sub("", found[0][:-1])
        if "," in body and _EMPTY_CELL.search(body):
            return None
        body = body.replace(",", " ")
        offsets = [
            line
            for line, text in enumerate(body.split("\n"))
            for row in text.split(";")
            if row and not row.isspace()
        ]
        if not offsets:
            return None
        try:
            values = np.loadtxt(io.StringIO(body.replace(";", "\n")), ndmin=2, comments=None)
        except ValueError:  # arithmetic or a mistake: the parser will tell which
            return None
        self.jump(found.end())
        return values, offsets

    def plain_names(self) -> list[str] | None:
        """At `{`: a column of quoted names, or None for anything else."""
        found = _PLAIN_NAMES.match(self.source, self.end)
        if not found:
            return None
        self.jump(found.end())
        return [unquote(name) for name in re.findall(_STRING, found[0])]

    def _blank_block_comments(self) -> None:
        if "%{" not in self.source and "#{" not in self.source:
            return
        kept = []
        depth = 0
        position = 0
        for mark in _BLOCK_MARK.finditer(self.source):
            if mark[1] == "{":
                if depth == 0:
                    kept.append(self.source[position : mark.start()])
                    position = mark.start()
                depth += 1
            elif depth:
                depth -= 1
                if depth == 0:
                    kept.append("\n" * self.source.count("\n", position, mark.end()))
                    position = mark.end()
        if depth:
            self.fail("this block comment is never closed", position)
        self.source = "".join([*kept, self.source[position:]])


def unquote(text: str) -> str:
    return text[1:-1].replace(text[0] * 2, text[0])
