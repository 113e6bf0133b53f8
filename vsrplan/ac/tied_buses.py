"""Buses that ties make one: they share a voltage, and so must any start."""

import numpy as np

from vsrplan.arrays import Floats, Ints, Mask, mask
from vsrplan.grid.circuit import Circuit
from vsrplan.grid.topology import islands


def tied_nodes(c: Circuit) -> Ints:
    """A label for each bus; buses that are tied share one."""
    k = c.ties
    return islands(len(c.vm), c.from_bus[k], c.to_bus[k]) if len(k) else np.arange(len(c.vm))


def level_magnitudes(c: Circuit, vm: Floats, fixed: Mask) -> Floats:
    return _spread(c, vm, fixed, c.tap, 0 * c.tap)


def level_angles(c: Circuit, va: Floats, fixed: Mask) -> Floats:
    return _spread(c, va, fixed, np.ones(len(c.tap)), c.shift)


def _spread(c: Circuit, values: Floats, fixed: Mask, ratio: Floats, offset: Floats) -> Floats:
    """From the fixed buses, or else a node's first, so that from = ratio·to + offset on each tie."""
    k = c.ties
    if not len(k):
        return values
    node = tied_nodes(c)
    first = mask(len(values), np.unique(node, return_index=True)[1])
    known = fixed | (first & ~np.isin(node, node[fixed]))
    values = values.copy()
    while len(edge := k[known[c.from_bus[k]] != known[c.to_bus[k]]]):
        start = c.from_bus[edge]
        end = c.to_bus[edge]
        reached = np.where(known[start], end, start)
        forward = (values[start] - offset[edge]) / ratio[edge]
        values[reached] = np.where(known[start], forward, values[end] * ratio[edge] + offset[edge])
        known[reached] = True
    return values
