"""MATPOWER's contingency tables, as lists of outages."""

from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from vsrplan.errors import InputError, listing
from vsrplan.io.files import read_text
from vsrplan.io.matlab import evaluate

_SWITCHES = {(3, 11): "", (2, 8): "gen:"}  # (CT_TBRCH, BR_STATUS) and (CT_TGEN, GEN_STATUS)
_REPLACE = 1


def read_contab(path: Path) -> tuple[list[tuple[int, dict[str, Any]]], list[str]]:
    """Each contingency with its first line, and notes on those that are no plain outage."""
    script = evaluate(read_text(path), str(path))
    name = script.outputs[0] if script.outputs else "chgtab"
    table = script.variables.get(name)
    if (
        not isinstance(table, np.ndarray)
        or table.shape[1] != 7
        or not np.isfinite(table[:, :6]).all()
    ):
        raise InputError(f"{path}: not a contingency table, which has 7 columns of numbers")
    lines, changes = script.row_lines.get(name, np.ones(len(table), dtype=int)), defaultdict(list)
    for line, row in zip(lines.tolist(), table.tolist(), strict=True):
        changes[row[0]].append((line, *row[1:]))
    outages, skipped = [], []
    for label, rows in changes.items():
        lost = [
            f"{_SWITCHES[kind, column]}{row:.15g}"
            for _, _, kind, row, column, how, value in rows
            if (kind, column) in _SWITCHES and row > 0 and how == _REPLACE and value <= 0
        ]
        if len(lost) == len(rows):
            outages.append((rows[0][0], {"outage": "+".join(lost), "weight": rows[0][1] or None}))
        else:
            skipped.append(f"{label:g}")
    if (
        len({entry["weight"] is None for _, entry in outages}) > 1
    ):  # some have a probability, so 0 is one
        outages = [(line, entry | {"weight": entry["weight"] or 0.0}) for line, entry in outages]
    note = f"{path.name}: not modelled, and left out: contingency {listing(skipped)}, which is not only an outage"
    return outages, [note] * bool(skipped)
