"""A MATPOWER change table as a load profile: each label is an hour."""

import re
from pathlib import Path

import numpy as np

from vsrplan.errors import InputError
from vsrplan.io.contab import read_change_table
from vsrplan.io.files import read_text
from vsrplan.io.profiles.table import Table, cell_place

_AREA_LOAD = 8  # CT_TAREALOAD
_LOADS = (1, 2, 4, 5)  # CT_LOAD_ALL_PQ, CT_LOAD_FIX_PQ, CT_LOAD_ALL_P, CT_LOAD_FIX_P
_REPLACE = 1  # CT_REP
# A matrix of plain numbers is read many times as fast as one with names in it.
_USUAL_ROW = re.compile(r"CT_TAREALOAD([ \t]+\d+[ \t]+)CT_LOAD_ALL_P[ \t]+CT_REP\b")


def read_changes(path: Path) -> Table:
    text = _USUAL_ROW.sub(lambda row: f"{_AREA_LOAD}{row[1]}4 {_REPLACE}", read_text(path))
    table, lines = read_change_table(text, path, "change table")
    if not len(table):
        raise InputError(f"{path}: the change table is empty")
    label, _, kind, area, column, how, load_mw = table.T
    other = (kind != _AREA_LOAD) | ~np.isin(column, _LOADS) | (how != _REPLACE)
    if other.any():
        raise InputError(
            f"{path}, line {lines[other.argmax()]}: a load profile can only set an area's load "
            "(CT_TAREALOAD, CT_LOAD_ALL_P, CT_REP)"
        )
    labels, first, hour = np.unique(label, return_index=True, return_inverse=True)
    areas, at = np.unique(area, return_inverse=True)
    names = [f"{number:.15g}" for number in areas]
    if (wrong := ~np.isfinite(load_mw) | (load_mw < 0)).any():
        row = wrong.argmax()
        place = cell_place(str(path), lines[row], names[at[row]])
        raise InputError(f"{place}: the load {load_mw[row]:g} is negative or not finite")
    if (gaps := np.flatnonzero(np.diff(labels) != 1)).size:
        before, after = labels[gaps[0] : gaps[0] + 2]
        place = cell_place(str(path), lines[first[gaps[0] + 1]], "label")
        raise InputError(f"{place}: a gap: {after:g} follows {before:g}")
    _, once = np.unique(hour * len(areas) + at, return_index=True)
    if (again := np.setdiff1d(np.arange(len(table)), once)).size:
        row = again[0]
        raise InputError(
            f"{path}, line {lines[row]}: label {label[row]:g} sets area {names[at[row]]} twice"
        )
    if (short := np.flatnonzero(np.bincount(hour) < len(areas))).size:
        absent = np.setdiff1d(areas, area[hour == short[0]])[0]
        raise InputError(
            f"{path}, line {lines[first[short[0]]]}: "
            f"label {labels[short[0]]:g} gives no load for area {absent:g}"
        )
    values = np.empty((len(labels), len(areas)))
    values[hour, at] = load_mw
    return Table(str(path), int(lines[0]), names, lines[first].tolist(), values)
