"""A list file as statements, one a line, each read word by word."""

import re
from collections.abc import Iterator
from typing import NamedTuple, NoReturn

from vsrplan.errors import InputError

# Word processors turn quotes into curly ones, and not always into a matching pair.
_SINGLE = "'\u2018\u2019"
_DOUBLE = '"\u201c\u201d'
_QUOTES = _SINGLE + _DOUBLE
_WORD = re.compile(
    rf"[{_SINGLE}](?P<single>[^{_SINGLE}]*)[{_SINGLE}]|[{_DOUBLE}](?P<double>[^{_DOUBLE}]*)[{_DOUBLE}]"
    rf"|(?P<comment>/)|(?P<open>[{_QUOTES}])|(?P<bare>[^\s,/{_QUOTES}]+)"
)
_COMMENT = re.compile(r"\s*com(?![a-z])", re.IGNORECASE)
# A slash inside a bare name, as in 1-2/1, starts no comment.
_BARE_NAME = re.compile(rf"\s*(contingency)\s+([^\s/{_QUOTES}](?:[^\s/]|/(?=\w))*)", re.IGNORECASE)
_WHOLE = re.compile(r"[0-9]{1,12}")
_NUMBER = re.compile(r"\+?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]{1,2})?")
_LONGEST_NUMBER = 40  # characters
_SHOWN = 40  # characters of a word in a message


class Word(NamedTuple):
    text: str
    quoted: bool = False


class Statement:
    def __init__(self, file: str, line: int, text: str) -> None:
        self.place = f"{file}, line {line}"
        self.line = line
        self._words = [] if _COMMENT.match(text) else self._split(text)
        self._at = 0

    @property
    def finished(self) -> bool:
        return self._at == len(self._words)

    def refuse(self, cause: str) -> NoReturn:
        raise InputError(f"{self.place}: {cause}")

    def expected(self, what: str) -> NoReturn:
        found = "the line ends" if self.finished else f"found '{self._next[:_SHOWN]}'"
        self.refuse(f"not understood: expected {what}, but {found}")

    def sees(self, *keywords: str) -> bool:
        if self.finished or self._words[self._at].quoted:
            return False
        return self._next.upper() in keywords

    def take(self, *keywords: str) -> str | None:
        """The next word, in capitals, if it is one of these."""
        return self.name("a keyword").upper() if self.sees(*keywords) else None

    def need(self, *keywords: str) -> str:
        return self.take(*keywords) or self.expected(" or ".join(keywords))

    def name(self, what: str) -> str:
        if self.finished or not self._next:
            self.expected(what)
        self._at += 1
        return self._words[self._at - 1].text

    def sees_number(self) -> bool:
        if self.finished or len(self._next) > _LONGEST_NUMBER:
            return False
        return _NUMBER.fullmatch(self._next) is not None

    def number(self, what: str) -> float:
        return float(self.name(what)) if self.sees_number() else self.expected(what)

    def whole(self, what: str) -> int:
        if self.finished or not _WHOLE.fullmatch(self._next):
            self.expected(what)
        return int(self.name(what))

    def words_left(self) -> int:
        return len(self._words) - self._at

    def finish(self) -> None:
        if not self.finished:
            self.expected("the end of the line")

    @property
    def _next(self) -> str:
        return self._words[self._at].text

    def _split(self, text: str) -> list[Word]:
        named = _BARE_NAME.match(text)
        words = [Word(named[1]), Word(named[2])] if named else []
        for found in _WORD.finditer(text, named.end() if named else 0):
            kind = found.lastgroup or ""
            if kind == "comment":
                break
            if kind == "open":
                self.refuse("a quote is not closed")
            words.append(Word(" ".join(found[kind].split()), kind != "bare"))
        return words


class Statements:
    """Iterating gives those up to the file's own END, which may be left out."""

    def __init__(self, file: str, text: str) -> None:
        lines = enumerate(re.split(r"\r\n?|\n", text.replace("\ufeff", "")), 1)
        every = (Statement(file, line, words) for line, words in lines)
        self._rest = (statement for statement in every if not statement.finished)

    def __iter__(self) -> Iterator[Statement]:
        ended = 0
        for statement in self._rest:
            if statement.take("END"):
                statement.finish()
                ended = ended or statement.line
            elif ended:
                statement.refuse(f"this would be ignored: the END on line {ended} closes the file")
            else:
                yield statement

    def next_in(self, opening: Statement) -> Statement:
        return next(self._rest, None) or opening.refuse("no END closes this")

    def block(self, opening: Statement) -> Iterator[Statement]:
        """Those up to the END that closes `opening`."""
        opening.finish()
        while not (statement := self.next_in(opening)).take("END"):
            yield statement
        statement.finish()
