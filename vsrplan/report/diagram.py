"""The network, coloured by loading, with devices and new lines marked."""

from collections import Counter

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from vsrplan.arrays import Floats, Ints
from vsrplan.report.charts import Coordinates, DrawnBranch, NetworkChart
from vsrplan.report.layout import neighbourhood, positions

STEPS = [0, 50, 75, 90, 99.5, 100.5, 120]  # % of rating; the narrow band is "at limit"
COLOURS = ["#b8c4ce", "#6f9fc4", "#e9c46a", "#f08a3c", "#d1342f", "#7a0177"]
DEVICE = "#1b1b1b"
NEW = "#2a9d6f"
INK = "#333333"
HEAVY = 90  # % of rating; such a branch is drawn over the others
CROWDED = 45  # buses; from here on their numbers are written smaller
BOW = 0.025  # of the drawing's size, between parallel circuits
SHORTEST = 1e-12  # a user's coordinates may put both ends of a branch on one spot
# A large grid is drawn around this many branches of each kind, so that it stays legible.
MOST_EQUIPPED = 14
MOST_BINDING = 5
MOST_LOADED = 4


def network(chart: NetworkChart, coordinates: Coordinates | None) -> Figure:
    buses, branches, ends = _part_drawn(chart)
    given = [coordinates[bus] for bus in buses] if coordinates else None
    place = np.array(given) if given else positions(len(buses), ends)
    figure = Figure(figsize=(9, 6.2), layout="constrained")
    axes = figure.subplots()
    scale = ScalarMappable(BoundaryNorm(STEPS, len(COLOURS), clip=True), ListedColormap(COLOURS))
    for branch, path in zip(branches, _paths(place, ends), strict=True):
        _draw_branch(axes, chart, branch, path, scale)
    _draw_buses(axes, buses, place, chart.generator_buses)
    _draw_hosting(figure, axes, [chart.hosting_mw.get(bus) for bus in buses], place)
    axes.set_axis_off()
    axes.set_aspect("equal", adjustable="datalim")
    title = f"Loading ({chart.state})"
    if len(buses) < len(chart.buses):
        title += f"; {len(buses)} of {len(chart.buses):,} buses, around the bottlenecks"
    axes.set_title(title, loc="left")
    bar = figure.colorbar(
        scale, ax=axes, shrink=0.55, aspect=25, pad=0.01, label="Loading, % of rating"
    )
    bar.set_ticks([0, 50, 75, 90, 100, 110], labels=["0", "50", "75", "90", "at limit", "over"])
    figure.legend(handles=_legend(chart), loc="outside lower left", ncols=3, frameon=False)
    return figure


def _part_drawn(chart: NetworkChart) -> tuple[list[int], list[DrawnBranch], Ints]:
    """Its buses, its branches, and their ends as positions among those buses."""
    at = {bus: position for position, bus in enumerate(chart.buses)}
    ends = np.array([[at[branch.from_bus], at[branch.to_bus]] for branch in chart.branches])
    kept = neighbourhood(len(chart.buses), ends, np.unique(ends[_of_interest(chart)]))
    inside = np.flatnonzero(np.isin(ends, kept).all(axis=1)).tolist()
    buses = [chart.buses[k] for k in kept]
    return buses, [chart.branches[k] for k in inside], np.searchsorted(kept, ends[inside])


def _of_interest(chart: NetworkChart) -> list[int]:
    branches = chart.branches
    heaviest = sorted(range(len(branches)), key=lambda k: -(branches[k].loading or 0))
    equipped = [k for k in heaviest if branches[k].row in chart.sites | chart.new_lines]
    binding = [k for k in heaviest if branches[k].row in chart.binding[:MOST_BINDING]]
    return equipped[:MOST_EQUIPPED] + binding + heaviest[: 1 if chart.binding else MOST_LOADED]


def _paths(place: Floats, ends: Ints) -> list[Floats]:
    """Three points for each branch; parallel circuits bow apart."""
    size = float(np.ptp(place, axis=0).max()) or 1.0
    corridors = [tuple(sorted(pair)) for pair in ends.tolist()]
    total = Counter(corridors)
    seen = Counter[tuple[int, ...]]()
    paths = []
    for corridor in corridors:
        start, end = place[list(corridor)]
        across = (end - start)[::-1] * [1, -1] / max(float(np.linalg.norm(end - start)), SHORTEST)
        bow = (seen[corridor] - (total[corridor] - 1) / 2) * BOW * size
        seen[corridor] += 1
        paths.append(np.array([start, (start + end) / 2 + bow * across, end]))
    return paths


def _draw_branch(
    axes: Axes, chart: NetworkChart, branch: DrawnBranch, path: Floats, scale: ScalarMappable
) -> None:
    loading = 100 * (branch.loading or 0)
    if branch.row in chart.new_lines:
        axes.plot(*path.T, color=NEW, lw=7, alpha=0.45, solid_capstyle="round", zorder=1)
    axes.plot(
        *path.T,
        ":" if branch.loading is None or not branch.in_service else "-",
        color=scale.to_rgba(np.array([loading]))[0],
        lw=1.2 + 1.8 * min(loading / 100, 1) ** 3,
        zorder=3 if loading > HEAVY else 2,
    )
    if branch.row in chart.sites:
        axes.plot(*path[1], "D", color=DEVICE, mfc="white", mew=1.6, ms=6.5, zorder=5)


def _draw_buses(axes: Axes, buses: list[int], place: Floats, generator_buses: set[int]) -> None:
    fill = [INK if bus in generator_buses else "white" for bus in buses]
    axes.scatter(place[:, 0], place[:, 1], s=22, c=fill, edgecolors=INK, linewidths=0.8, zorder=4)
    for bus, point in zip(buses, place, strict=True):
        axes.annotate(
            str(bus),
            point,
            (3, 3),
            textcoords="offset points",
            fontsize=8 if len(buses) < CROWDED else 5.5,
            color=INK,
            zorder=6,
        )


def _draw_hosting(figure: Figure, axes: Axes, fits: list[float | None], place: Floats) -> None:
    known = [at for at, mw in enumerate(fits) if mw is not None]
    if known:
        mw = np.array([fits[at] for at in known], dtype=float)
        dots = axes.scatter(
            place[known, 0],
            place[known, 1],
            s=110,
            c=mw,
            cmap="YlGn",
            edgecolors=INK,
            linewidths=0.6,
            zorder=4.5,
        )
        figure.colorbar(
            dots, ax=axes, shrink=0.55, aspect=25, pad=0.01, label="Fits at the bus, MW"
        )


def _legend(chart: NetworkChart) -> list[Line2D]:
    marks = [Line2D([], [], label="generator bus", ls="", marker="o", color=INK)]
    if chart.sites:
        marks.append(Line2D([], [], label="device", ls="", marker="D", color=DEVICE, mfc="white"))
    if chart.new_lines:
        marks.append(Line2D([], [], label="new circuit", color=NEW, lw=6, alpha=0.45))
    return marks
