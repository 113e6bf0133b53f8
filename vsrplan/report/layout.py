"""Which part of a grid to draw, and where its buses go."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

from vsrplan.arrays import Floats, Ints

MOST_BUSES = 130  # more cannot be read on a page
BUSES_PER_SEED = 8  # enough to show what a bottleneck connects
FAR = 7  # branches; buses further apart than this are all simply far
JITTER = 0.05  # of a branch's length; parts buses that the first guess puts on one spot
SWEEPS = 300  # by then the picture no longer changes to the eye
SAME_SPOT = 1e-9  # a floor under distances that are divided by


def _graph(size: int, ends: Ints) -> coo_array:
    return coo_array((np.ones(len(ends)), tuple(ends.T.astype(np.int32))), shape=(size, size))


def neighbourhood(size: int, ends: Ints, seeds: Ints) -> Ints:
    """All of a small grid; of a large one, the buses nearest to the seeds."""
    if size <= MOST_BUSES:
        return np.arange(size)
    steps = dijkstra(
        _graph(size, ends), directed=False, indices=seeds, unweighted=True, min_only=True
    )
    nearest = np.argsort(steps, kind="stable")[: min(MOST_BUSES, BUSES_PER_SEED * len(seeds))]
    nearest = nearest[np.isfinite(steps[nearest])]
    return np.sort(nearest)


def positions(size: int, ends: Ints) -> Floats:
    """Distances on paper follow distances in the grid (stress majorisation, from classical scaling)."""
    if size < 3:
        return np.column_stack([np.arange(size), np.zeros(size)]).astype(float)
    distance = dijkstra(_graph(size, ends), directed=False, unweighted=True)
    apart = ~np.isfinite(distance)
    distance[apart] = min(distance[~apart].max() + 1, FAR)
    place = _classical_scaling(distance) + np.random.default_rng(0).normal(0, JITTER, (size, 2))
    weight = 1 / np.where(distance > 0, distance, np.inf) ** 2
    spread = np.linalg.pinv(np.diag(weight.sum(axis=1)) - weight)
    for _ in range(SWEEPS):
        on_paper = np.linalg.norm(place[:, None] - place, axis=2)
        pull = weight * distance / np.maximum(on_paper, SAME_SPOT)
        place = spread @ (np.diag(pull.sum(axis=1)) - pull) @ place
    return place


def _classical_scaling(distance: Floats) -> Floats:
    centred = distance**2 - (distance**2).mean(axis=0)
    values, vectors = np.linalg.eigh(-(centred - centred.mean(axis=1)[:, None]) / 2)
    place: Floats = vectors[:, [-1, -2]] * np.sqrt(np.abs(values[[-1, -2]]))
    return place
