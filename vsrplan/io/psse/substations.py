"""Node-breaker substations. The file's buses stand; a switch that would split one is named."""

from collections import defaultdict

import numpy as np

from vsrplan.errors import listing
from vsrplan.grid.topology import islands
from vsrplan.io.psse.records import Contents


def substation_notes(contents: Contents) -> list[str]:
    if not (count := len(contents.records["sub"])):
        return []
    notes = [f"node-breaker substations count as their buses, with no switches ({count})"]
    if split := _split_buses(contents):
        notes.append(
            f"open switches or nodes out of service divide bus {listing(split)}, "
            "which is kept whole: export the case as buses and branches to honour them"
        )
    return notes


def _split_buses(contents: Contents) -> list[int]:
    nodes = contents.records["subnode"]
    live = {(n.whole("isub"), n.whole("inode")): at for at, n in enumerate(nodes) if n.in_service}
    closed = []
    for switch in contents.records["subswd"]:
        ends = [live.get((switch.whole("isub"), switch.whole(end))) for end in ("inode", "jnode")]
        if switch.in_service and None not in ends:
            closed.append(ends)
    if not nodes:
        return []
    piece = islands(len(nodes), *np.array(closed, dtype=np.int64).reshape(-1, 2).T)
    # Opened disconnectors leave bare nodes everywhere; only those with equipment matter.
    used = {(t.whole("isub"), t.whole("inode")) for t in contents.records["subterm"]}
    pieces = defaultdict(set)
    for at, node in enumerate(nodes):
        if (node.whole("isub"), node.whole("inode")) in used:
            pieces[node.whole("ibus")].add(piece[at])
    return sorted(bus for bus, found in pieces.items() if len(found) > 1)
