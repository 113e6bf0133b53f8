"""What each bus draws."""

import numpy as np

from vsrplan.arrays import Complexes, Floats
from vsrplan.grid.details import LoadParts
from vsrplan.io.from_pandapower.source import Frame, Source, flags, numbers

PERCENT = 100.0


def power(kind: str, table: Frame) -> Complexes:
    """Of each row, in its table's own sign, with its `scaling`."""
    if kind.startswith("asymmetric"):
        phases = [table[f"p_{phase}_mw"] + 1j * table[f"q_{phase}_mvar"] for phase in "abc"]
        mva = np.sum(phases, axis=0)
    elif kind == "motor":
        mw = numbers(table, "pn_mech_mw") * table.loading_percent / table.efficiency_percent
        mva = mw + 1j * np.abs(mw) * np.tan(np.arccos(numbers(table, "cos_phi")))
    else:
        mva = numbers(table, "p_mw") + 1j * numbers(table, "q_mvar", 0.0)
    return np.asarray(mva * numbers(table, "scaling", 1.0), dtype=complex)


def bus_loads(source: Source) -> tuple[Complexes, LoadParts]:
    """The load of the bus table, and its parts. Controllable loads are units."""
    total = np.zeros(len(source.bus), dtype=complex)
    parts = LoadParts(total.copy(), total.copy(), total.copy())
    for kind, table in source.tables("load", "motor", "asymmetric_load"):
        on = source.running(table) & ~(flags(table, "controllable") & (kind == "load"))
        at = source.at(table.bus)
        drawn = np.where(on, power(kind, table), 0)
        impedance = _part(table, drawn, "z")
        np.add.at(total, at, drawn - impedance)
        np.add.at(parts.current, at, _part(table, drawn, "i"))
        np.add.at(parts.admittance, at, impedance)
    for _, table in source.tables("ward", "xward"):  # they stand for a grid, not for customers
        drawn = np.where(source.running(table), table.ps_mw + 1j * table.qs_mvar, 0)
        np.add.at(total, source.at(table.bus), drawn)
        np.add.at(parts.steady, source.at(table.bus), drawn)
    _note_mixed_buses(source)
    return total, parts


def _shares(table: Frame, part: str) -> Floats:
    """Of MW and of MVAr. Networks from before pandapower 3.1 have one column for both."""
    both = numbers(table, f"const_{part}_percent", 0.0)
    return np.array([numbers(table, f"const_{part}_{of}_percent", both) for of in "pq"]) / PERCENT


def _part(table: Frame, drawn: Complexes, part: str) -> Complexes:
    of_mw, of_mvar = _shares(table, part)
    return np.asarray(drawn.real * of_mw + 1j * drawn.imag * of_mvar)


def _note_mixed_buses(source: Source) -> None:
    """pandapower applies the plain mean of a bus's shares to all that the bus draws."""
    load = source.net.load
    shares = np.vstack([_shares(load, "z"), _shares(load, "i")])
    on = source.running(load)
    if not shares[:, on].any():
        return
    kinds = np.unique(np.vstack([source.at(load.bus), shares])[:, on], axis=1)
    count = np.bincount(kinds[0].astype(int), minlength=len(source.bus))
    others = ("sgen", "storage", "motor", "ward", "xward", "asymmetric_load", "asymmetric_sgen")
    for _, table in source.tables(*others):
        count[source.at(table.bus)[source.running(table)]] += 1
    source.note(
        on & shares.any(axis=0) & (count[source.at(load.bus)] > 1),
        "load",
        "each keeps its own voltage dependence, which pandapower averages over the bus",
    )
