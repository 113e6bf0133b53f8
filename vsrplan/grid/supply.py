"""Which buses stay live in a state, and which of them is the reference of each island."""

from typing import Literal, TypeAlias

import numpy as np

from vsrplan.arrays import Floats, Ints, Mask, mask
from vsrplan.grid.demand import demand_at
from vsrplan.grid.network import ISOLATED, REFERENCE, Network

Keep: TypeAlias = Literal["main", "supplied", "all"]


def live_buses(network: Network, piece: Ints, sources: Ints, keep: Keep) -> Mask:
    """`piece` labels the buses that are still connected; `sources` have a running unit."""
    present: Mask = network.buses.kind != ISOLATED
    if keep == "all":
        if network.details.internal is None:
            return present
        return present & np.isin(piece, piece[_real(network)])
    supplied = np.unique(piece[sources])
    if keep == "main":
        first_bus = np.unique(piece, return_index=True)[1]
        load = np.bincount(piece, np.abs(demand_at(network, 1.0).consumed.real))
        size = np.bincount(piece)
        ranked = supplied[np.lexsort((-size[supplied], -load[supplied]))]
        supplied = ranked[np.unique(network.island[first_bus[ranked]], return_index=True)[1]]
    return present & np.isin(piece, supplied)


def is_split(network: Network, piece: Ints) -> bool:
    """A star point that is left on its own is no part of the grid."""
    if network.details.internal is None:
        return bool(piece.max() > network.island.max())
    real = _real(network)
    return len(np.unique(piece[real])) > len(np.unique(network.island[real]))


def _real(network: Network) -> Mask:
    internal = network.details.internal
    assert internal is not None
    return ~internal | network.in_use


def references(
    network: Network, island: Ints, regulated: Mask, sources: Ints, capacity: Floats
) -> Ints:
    """The file's reference bus if a unit runs there, else the strongest generating bus."""
    size = len(island)
    named = regulated & (network.buses.kind == REFERENCE)
    strength = np.where(named, 0.0, np.bincount(sources, np.abs(capacity), size))
    # Only a piece with no unit needs a bus without one.
    eligible = np.flatnonzero(mask(size, sources) | ~np.isin(island, island[sources]))
    ranked = eligible[np.lexsort((-strength[eligible], ~regulated[eligible], ~named[eligible]))]
    ranked = ranked[island[ranked] >= 0]
    return ranked[np.unique(island[ranked], return_index=True)[1]]
