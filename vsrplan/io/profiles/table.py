"""One profile as its file gives it, before it is laid on a network."""

from collections.abc import Sequence
from dataclasses import dataclass

from vsrplan.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Times:
    """When each hour starts, in minutes since 1970."""

    local: Ints
    utc: Ints | None  # where the file gives offsets
    column: str


@dataclass(frozen=True, eq=False)
class Table:
    place: str  # the file, and the sheet in it
    header_line: int
    names: list[str]
    lines: Sequence[int]  # of each hour
    values: Floats  # by hour and name
    times: Times | None = None


def cell_place(place: str, line: int, column: str) -> str:
    return f"{place}, line {line}, column '{column}'"
