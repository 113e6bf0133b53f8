"""DC lines with more than two terminals, as what they draw from each bus at their set points."""

from collections import defaultdict

import numpy as np

from vsrplan.io.psse.bridges import read_converter
from vsrplan.io.psse.dc_lines import BLOCKED, BY_CURRENT, KILO
from vsrplan.io.psse.draft import Draft
from vsrplan.io.psse.records import Contents, Record

_CONVERTER = "nbrdg angmx angmn rc xc ebas tr tap tpmx tpmn"
_ROUNDS = 50
_SETTLED_KV = 1e-6
_LEAST_OHMS = 1e-6  # for a link that gives none
_MOST_BUSES = 100  # PSS/E allows 20


def add_multi_terminal(draft: Draft, contents: Contents) -> None:
    parts: dict[tuple[str, str], list[Record]] = defaultdict(list)
    kinds = ("ntermdcconv", "ntermdcbus", "ntermdclink")
    for kind in kinds:
        for record in contents.records[kind]:
            parts[kind, record.text("name")].append(record)
    for head in contents.records["ntermdc"]:
        if head.number("mdc") == BLOCKED:
            continue
        converters, buses, links = (parts.pop((kind, head.text("name")), []) for kind in kinds)
        solved = _solve(head, converters, buses, links)
        if solved is None:
            draft.note("multi-terminal DC lines with two poles, or with no solution, are left out")
            continue
        for record, (kv, ka) in zip(converters, solved, strict=True):
            bus = draft.bus(record, "ib")
            bus.draw_steadily(read_converter(record, bus, _CONVERTER).drawn(kv, ka))
        draft.note("multi-terminal DC lines count as fixed loads and injections")


def _solve(
    head: Record, converters: list[Record], buses: list[Record], links: list[Record]
) -> list[tuple[float, float]] | None:
    """The kV and kA of each converter of one pole with earth return."""
    if head.number("vconvn") or len(buses) > _MOST_BUSES or any(b.number("idc2") for b in buses):
        return None
    position = {bus.whole("idc"): at for at, bus in enumerate(buses)}
    behind = {bus.whole("ib"): at for at, bus in enumerate(buses)}
    ac_buses = [converter.whole("ib") for converter in converters]
    conductance = np.zeros((len(buses), len(buses)))
    try:
        nodes = [behind[number] for number in ac_buses]
        holder = ac_buses.index(head.whole("vconv"))
        for link in links:
            ends = [position[abs(link.whole(name))] for name in ("idc", "jdc")]
            siemens = 1 / max(link.number("rdc"), _LEAST_OHMS)
            conductance[np.ix_(ends, ends)] += [[siemens, -siemens], [-siemens, siemens]]
        free = np.flatnonzero((np.arange(len(buses)) != nodes[holder]) & conductance.any(axis=0))
        resistance = np.linalg.inv(conductance[np.ix_(free, free)])
    except (KeyError, ValueError):  # a part is missing, or cut off
        return None
    wanted = np.array([converter.number("setvl") for converter in converters])
    kv = np.full(len(buses), wanted[holder])
    for _ in range(_ROUNDS):
        ka = wanted / (KILO if head.number("mdc") == BY_CURRENT else kv[nodes])
        ka[holder] = 0
        ka[holder] = -ka.sum()
        before = kv.copy()
        kv[free] = wanted[holder] + resistance @ np.bincount(nodes, ka, len(buses))[free]
        if kv.min() > 0 and np.abs(kv - before).max() < _SETTLED_KV:
            return list(zip(kv[nodes].tolist(), ka.tolist(), strict=True))
    return None
