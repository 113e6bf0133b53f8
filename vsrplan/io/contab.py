"""MATPOWER's contingency tables, as lists of outages."""

from collections import defaultdict
from pathlib import Path
from typing import NamedTuple, TypedDict

import numpy as np

from vsrplan.arrays import Floats, Ints
from vsrplan.errors import InputError, listing
from vsrplan.io.files import read_text
from vsrplan.io.matlab import evaluate

_SWITCHES = {(3, 11): "", (2, 8): "gen:"}  # (CT_TBRCH, BR_STATUS) and (CT_TGEN, GEN_STATUS)
_WIDTH = 7
_REPLACE = 1  # CT_REP


class OutageRow(TypedDict):
    """As a row of a table of outages gives it."""

    outage: str
    weight: float | None


class _Change(NamedTuple):
    """A row of the table, after its line in the file."""

    line: int
    label: float
    probability: float
    table: int
    row: float
    column: int
    how: int
    value: float

    @property
    def switches_off(self) -> bool:
        is_status = (self.table, self.column) in _SWITCHES
        return is_status and self.row > 0 and self.how == _REPLACE and self.value <= 0

    @property
    def element(self) -> str:
        return f"{_SWITCHES[self.table, self.column]}{self.row:.15g}"


def read_contab(path: Path) -> tuple[list[tuple[int, OutageRow]], list[str]]:
    """Each contingency with its first line, and notes on those that are no plain outage."""
    contingencies = defaultdict[float, list[_Change]](list)
    for change in _read_changes(path):
        contingencies[change.label].append(change)
    outages = []
    skipped = []
    for label, changes in contingencies.items():
        if all(change.switches_off for change in changes):
            outages.append(changes)
        else:
            skipped.append(f"{label:g}")
    weighted = any(changes[0].probability for changes in outages)  # if so, 0 is a probability too
    rows = []
    for changes in outages:
        name = "+".join(change.element for change in changes)
        weight = changes[0].probability if weighted else None
        rows.append((changes[0].line, OutageRow(outage=name, weight=weight)))
    if not skipped:
        return rows, []
    return rows, [
        f"{path.name}: not modelled, and left out: contingency {listing(skipped)}, "
        "which is not only an outage"
    ]


def _read_changes(path: Path) -> list[_Change]:
    table, lines = read_change_table(read_text(path), path, "contingency table")
    return [_Change(line, *row) for line, row in zip(lines.tolist(), table.tolist(), strict=True)]


def read_change_table(text: str, path: Path, kind: str) -> tuple[Floats, Ints]:
    """The table, and the line of each row."""
    script = evaluate(text, str(path))
    name = script.outputs[0] if script.outputs else "chgtab"
    table = script.variables.get(name)
    if (
        not isinstance(table, np.ndarray)
        or table.shape[1] != _WIDTH
        or not np.isfinite(table[:, :-1]).all()
    ):
        raise InputError(f"{path}: not a {kind}, which has {_WIDTH} columns of numbers")
    lines = script.row_lines.get(name)
    known = lines is not None and len(lines) == len(table)
    return table, np.asarray(lines) if known else np.ones(len(table), dtype=int)
