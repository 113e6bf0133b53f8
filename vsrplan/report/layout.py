"""Which part of a grid to draw, and where its buses go."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from vsrplan.arrays import Floats, Ints
from vsrplan.report.charts import Coordinates, DrawnBranch, NetworkChart

MOST_BUSES = 130  # more cannot be read on a page
BUSES_PER_SEED = 8  # enough to show what a bottleneck connects
# A large grid is drawn around this many branches of each kind, so that it stays legible.
MOST_EQUIPPED = 14
MOST_BINDING = 5
MOST_LOADED = 4
FAR = 7  # branches; buses further apart than this are all simply far
JITTER = 0.05  # of a branch's length; parts buses that the first guess puts on one spot
SWEEPS = 300  # by then the picture no longer changes to the eye
LARGE_SWEEPS = 80  # of a large grid, whose finer moves do not show
PIVOTS = 40  # buses that stand for all the far ones, in a large grid
SAME_SPOT = 1e-9  # a floor under distances that are divided by
BOW = 0.025  # of the drawing's size, between parallel circuits
MOST_BOW = 0.2  # of their length


@dataclass(frozen=True)
class Drawing:
    buses: list[int]
    place: Floats  # x and y of each
    branches: list[DrawnBranch]
    paths: list[Floats]  # three points for each


def close_up(chart: NetworkChart, coordinates: Coordinates | None) -> Drawing:
    """All of a small grid; of a large one, the buses nearest to the branches that matter."""
    return _drawing(chart, coordinates, MOST_BUSES, BUSES_PER_SEED)


def overview(chart: NetworkChart, coordinates: Coordinates | None, most: int) -> Drawing:
    """All the buses, or the `most` nearest to the branches that matter."""
    return _drawing(chart, coordinates, most, most)


def _drawing(
    chart: NetworkChart, coordinates: Coordinates | None, most: int, per_seed: int
) -> Drawing:
    numbers = list(chart.buses)
    at = {bus: position for position, bus in enumerate(numbers)}
    ends = np.array([[at[branch.from_bus], at[branch.to_bus]] for branch in chart.branches])
    kept = np.arange(len(numbers))
    if len(numbers) > most:
        seeds = np.unique(ends[_of_interest(chart)])
        kept = _nearest(len(numbers), ends, seeds, min(most, per_seed * len(seeds)))
    inside = np.flatnonzero(np.isin(ends, kept).all(axis=1)).tolist()
    buses = [numbers[k] for k in kept]
    ends = np.searchsorted(kept, ends[inside])
    given = [coordinates[bus] for bus in buses] if coordinates else None
    place = np.array(given, dtype=float) if given else positions(len(buses), ends)
    return Drawing(buses, place, [chart.branches[k] for k in inside], _paths(place, ends))


def _of_interest(chart: NetworkChart) -> list[int]:
    branches = chart.branches
    heaviest = sorted(range(len(branches)), key=lambda k: -(branches[k].loading or 0))
    built = chart.sites | chart.new_lines
    equipped = [k for k in heaviest if branches[k].row in built]
    kinds = (chart.binding, chart.passed, chart.outages)
    marked = {row for rows in kinds for row in rows[:MOST_BINDING]}
    limiting = [k for k in heaviest if branches[k].row in marked]
    return equipped[:MOST_EQUIPPED] + limiting + heaviest[: 1 if limiting else MOST_LOADED]


def _paths(place: Floats, ends: Ints) -> list[Floats]:
    """Parallel circuits bow apart."""
    size = float(np.ptp(place, axis=0).max()) or 1.0
    corridors = [tuple(sorted(pair)) for pair in ends.tolist()]
    total = Counter(corridors)
    seen = Counter[tuple[int, ...]]()
    paths = []
    for corridor in corridors:
        start, end = place[list(corridor)]
        length = max(float(np.linalg.norm(end - start)), SAME_SPOT * size)
        across = (end - start)[::-1] * [1, -1] * min(BOW * size / length, MOST_BOW)
        bow = seen[corridor] - (total[corridor] - 1) / 2
        seen[corridor] += 1
        paths.append(np.array([start, (start + end) / 2 + bow * across, end]))
    return paths


def _graph(size: int, ends: Ints) -> coo_array:
    return coo_array((np.ones(len(ends)), tuple(ends.T.astype(np.int32))), shape=(size, size))


def _nearest(size: int, ends: Ints, seeds: Ints, most: int) -> Ints:
    steps = dijkstra(
        _graph(size, ends), directed=False, indices=seeds, unweighted=True, min_only=True
    )
    nearest = np.argsort(steps, kind="stable")[:most]
    nearest = nearest[np.isfinite(steps[nearest])]
    return np.sort(nearest)


def positions(size: int, ends: Ints) -> Floats:
    """Distances on paper follow distances in the grid (stress majorisation, from classical scaling)."""
    if size < 3:
        return np.column_stack([np.arange(size), np.zeros(size)]).astype(float)
    if size > MOST_BUSES:
        return _lying(_large_positions(size, ends))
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
    return _lying(place)


def _lying(place: Floats) -> Floats:
    """Turned so that the long side is the page's width."""
    centred = place - place.mean(axis=0)
    turned: Floats = centred @ np.linalg.eigh(centred.T @ centred)[1][:, ::-1]
    return turned


def _large_positions(size: int, ends: Ints) -> Floats:
    """The same, but each bus heeds only those within three branches, and a few far pivots."""
    links = _joined(size, ends)
    pivots, distance = _pivots(links)
    squares = distance.T**2 - (distance.T**2).mean(axis=0)
    left, spread, _ = np.linalg.svd(squares - squares.mean(axis=1)[:, None], full_matrices=False)
    guess = left[:, :2] * np.sqrt(spread[:2]) @ [1, 1j]  # x and y as one number
    place = guess * distance.mean() / np.abs(guess - guess[pivots, None]).mean()
    place += np.random.default_rng(0).normal(0, JITTER, (size, 2)) @ [1, 1j]

    within_two = (links @ links + links).sign()
    within_three = (within_two @ links + within_two).sign()
    near = (links + within_two + within_three).tocoo()
    bus = np.concatenate([near.row, np.tile(np.arange(size), len(pivots))])
    other = np.concatenate([near.col, np.repeat(pivots, size)])
    length = np.concatenate([4 - near.data, distance.ravel()])
    region = np.bincount(distance.argmin(axis=0), minlength=len(pivots))
    stands_for = np.minimum(region[:, None], distance**2)  # a near pivot, for fewer buses
    weight = np.concatenate([np.ones(near.nnz), stands_for.ravel()]) * (bus != other)
    weight /= np.maximum(length, 1) ** 2
    weight /= np.bincount(bus, weight)[bus]
    mean = csr_array((weight, (bus, np.arange(len(bus)))))
    for _ in range(LARGE_SWEEPS):
        apart = place[bus] - place[other]
        place = place + mean @ (apart * (length / np.maximum(np.abs(apart), SAME_SPOT) - 1))
    return np.column_stack([place.real, place.imag])


def _joined(size: int, ends: Ints) -> csr_array:
    """An island is put beside the bus that the case lists before it."""
    islands = connected_components(_graph(size, ends), directed=False)[1]
    firsts = np.sort(np.unique(islands, return_index=True)[1])[1:]
    graph = _graph(size, np.vstack([ends, np.column_stack([firsts, firsts - 1])]))
    return csr_array(graph + graph.T).sign()


def _pivots(links: csr_array) -> tuple[Ints, Floats]:
    """Each is the bus furthest from those before it. Also their distances to every bus."""
    pivots = [0]
    distance = [dijkstra(links, indices=0)]
    while len(pivots) < PIVOTS:
        pivots.append(int(np.min(distance, axis=0).argmax()))
        distance.append(dijkstra(links, indices=pivots[-1]))
    return np.array(pivots), np.array(distance)


def _classical_scaling(distance: Floats) -> Floats:
    centred = distance**2 - (distance**2).mean(axis=0)
    values, vectors = np.linalg.eigh(-(centred - centred.mean(axis=1)[:, None]) / 2)
    place: Floats = vectors[:, [-1, -2]] * np.sqrt(np.abs(values[[-1, -2]]))
    return place
