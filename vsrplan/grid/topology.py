"""Islands and bridges."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from vsrplan.arrays import Ints, Mask


def islands(size: int, start: Ints, end: Ints) -> Ints:
    """A label for each bus; connected buses share one."""
    graph = coo_array((np.ones(len(start)), (start, end)), shape=(size, size))
    labels: Ints = connected_components(graph, directed=False)[1]
    return labels


def bridges(size: int, start: Ints, end: Ints, closed: Mask) -> Mask:
    """The closed branches whose loss splits an island (Tarjan 1974, without recursion)."""
    neighbours: list[list[tuple[int, int]]] = [[] for _ in range(size)]
    for branch in np.flatnonzero(closed).tolist():
        neighbours[start[branch]].append((int(end[branch]), branch))
        neighbours[end[branch]].append((int(start[branch]), branch))
    depth = [-1] * size
    reach = [0] * size
    found = np.zeros(len(start), dtype=bool)
    for root in range(size):
        if depth[root] >= 0:
            continue
        depth[root] = 0
        path = [(root, -1, iter(neighbours[root]))]
        while path:
            bus, entry, onward = path[-1]
            for other, branch in onward:
                if depth[other] < 0:
                    depth[other] = len(path)
                    reach[other] = len(path)
                    path.append((other, branch, iter(neighbours[other])))
                    break
                if branch != entry:
                    reach[bus] = min(reach[bus], depth[other])
            else:
                path.pop()
                if path:
                    parent = path[-1][0]
                    reach[parent] = min(reach[parent], reach[bus])
                    found[entry] = reach[bus] > depth[parent]
    return found
