"""Branch rows: every row of every table in pandapower's order, then the further circuits."""

from dataclasses import dataclass

import numpy as np

from vsrplan.arrays import Complexes, Floats, Ints
from vsrplan.grid.details import BranchShunts
from vsrplan.io import columns as col
from vsrplan.io.from_pandapower.source import Source, names, numbers

UNLIMITED = 1e8  # pandapower writes 1e9 for no limit
WINDINGS = 3
_WIDTH = len(col.COLUMNS["branch"].split())


@dataclass(frozen=True, eq=False)
class BranchRows:
    matrix: Floats  # MATPOWER's, with bus positions
    origin: Ints  # pandapower's row for each
    shunts: BranchShunts
    looped: Complexes  # by bus: the admittance of branches whose ends are fused, in MW and MVAr
    names: list[str]
    switched_together: tuple[tuple[int, ...], ...]


def circuit_origins(source: Source) -> Ints:
    counts = np.ones(len(source.branch), dtype=np.int64)
    for kind, table in source.tables("line", "trafo"):
        counts[slice(*source.spans[kind])] = numbers(table, "parallel", 1).clip(min=1)
    rows = np.arange(len(counts))
    return np.concatenate([rows, np.repeat(rows, counts - 1)])


def branch_rows(source: Source) -> BranchRows:
    from pandapower.pypower import idx_brch as pp

    origin = circuit_origins(source)
    circuits = np.bincount(origin)[origin]
    full = source.branch[origin]
    matrix = full[:, :_WIDTH].copy()
    matrix[:, col.IMPEDANCE] *= circuits[:, None]
    matrix[:, pp.BR_B] /= circuits
    ratings = matrix[:, col.RATINGS] / circuits[:, None]
    matrix[:, col.RATINGS] = np.where(ratings < UNLIMITED, ratings, 0.0)
    if "switch" in source.spans:
        matrix[slice(*source.spans["switch"]), pp.RATE_A] = _switch_ratings(source)
    ends = matrix[:, :2].astype(int)
    kv = source.bus[ends, col.BASE_KV]
    tap = matrix[:, col.TAP].copy()
    is_line = (tap == 1) & (matrix[:, pp.SHIFT] == 0) & (kv[:, 0] == kv[:, 1])
    matrix[is_line, col.TAP] = 0

    on = matrix[:, col.BR_STATUS] > 0
    if count := np.count_nonzero(on & full[:, [pp.BR_R_ASYM, pp.BR_X_ASYM]].any(axis=1)):
        source.notes.append(f"{count} impedances differ by direction; from-to is used for both")
    half = on * source.base_mva / 2 / circuits
    at_from = half * full[:, pp.BR_G] / tap**2 + 0j
    at_to = half * (full[:, pp.BR_G] + full[:, pp.BR_G_ASYM] + 1j * full[:, pp.BR_B_ASYM])

    looped = np.zeros(len(source.bus), dtype=complex)
    for k in np.flatnonzero(on & (ends[:, 0] == ends[:, 1])):
        ratio = tap[k] * np.exp(1j * np.deg2rad(matrix[k, pp.SHIFT]))
        series = abs(1 - 1 / ratio) ** 2 / (complex(*matrix[k, col.IMPEDANCE]) or 1)
        charging = 0.5j * matrix[k, pp.BR_B] * (1 + 1 / tap[k] ** 2)
        looped[ends[k, 0]] += (series + charging) * source.base_mva + at_from[k] + at_to[k]
        matrix[k, col.BR_STATUS] = at_from[k] = at_to[k] = 0
        source.notes.append(f"branch {k + 1} is bridged by closed switches, and counts as a shunt")
    labels = _names(source)
    return BranchRows(
        matrix=matrix,
        origin=origin,
        shunts=BranchShunts(at_from.astype(complex), at_to.astype(complex)),
        looped=looped,
        names=[labels[k] for k in origin],
        switched_together=_windings(source),
    )


def _impedance_switches(source: Source) -> Ints:
    return np.flatnonzero(source.net._impedance_bb_switches)


def _switch_ratings(source: Source) -> Floats:
    switches = source.net.switch.iloc[_impedance_switches(source)]
    kv = source.bus[source.at(switches.bus), col.BASE_KV]
    return np.asarray(numbers(switches, "in_ka", 0.0) * kv * np.sqrt(3))


def _names(source: Source) -> list[str]:
    found = [""] * len(source.branch)
    for kind, (start, end) in source.spans.items():
        table = source.net[kind]
        if kind == "switch":
            table = table.iloc[_impedance_switches(source)]
        found[start:end] = names(table) * (WINDINGS if kind == "trafo3w" else 1)
    return found


def _windings(source: Source) -> tuple[tuple[int, ...], ...]:
    """pandapower lists all high-voltage windings, then all medium, then all low."""
    start, end = source.spans.get("trafo3w", (0, 0))
    count = (end - start) // WINDINGS
    return tuple(tuple(range(start + at, end, count)) for at in range(count))
