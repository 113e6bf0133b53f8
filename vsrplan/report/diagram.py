"""The network as a matplotlib figure. svg_diagram.py draws the page's."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from vsrplan.arrays import Floats
from vsrplan.report.charts import (
    INK,
    LOADING_COLOURS,
    LOADING_STEPS,
    Coordinates,
    DrawnBranch,
    NetworkChart,
)
from vsrplan.report.layout import close_up

HEAVY = 90  # % of rating; such a branch is drawn over the others
CROWDED = 45  # buses; from here on they have small numbers in place of names


def network(chart: NetworkChart, coordinates: Coordinates | None) -> Figure:
    drawing = close_up(chart, coordinates)
    buses = drawing.buses
    place = drawing.place
    figure = Figure(figsize=(9, 6.2), layout="constrained")
    axes = figure.subplots()
    scale = ScalarMappable(
        BoundaryNorm(LOADING_STEPS, len(LOADING_COLOURS), clip=True),
        ListedColormap(LOADING_COLOURS),
    )
    for branch, path in zip(drawing.branches, drawing.paths, strict=True):
        _draw_branch(axes, chart, branch, path, scale)
    _draw_buses(axes, chart, buses, place)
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


def _draw_branch(
    axes: Axes, chart: NetworkChart, branch: DrawnBranch, path: Floats, scale: ScalarMappable
) -> None:
    loading = 100 * (branch.loading or 0)
    for _, colour, rows in chart.halos():
        if branch.row in rows:
            axes.plot(*path.T, color=colour, lw=7, alpha=0.45, solid_capstyle="round", zorder=1)
    axes.plot(
        *path.T,
        ":" if branch.loading is None or not branch.in_service else "-",
        color=scale.to_rgba(np.array([loading]))[0],
        lw=1.2 + 1.8 * min(loading / 100, 1) ** 3,
        zorder=3 if loading > HEAVY else 2,
    )
    if branch.row in chart.sites:
        axes.plot(*path[1], "D", color=INK, mfc="white", mew=1.6, ms=6.5, zorder=5)
    if branch.row in chart.outages:
        axes.plot(*path[:2].mean(axis=0), "x", color=INK, mew=1.8, ms=6.5, zorder=5)


def _draw_buses(axes: Axes, chart: NetworkChart, buses: list[int], place: Floats) -> None:
    fill = [INK if bus in chart.generator_buses else "white" for bus in buses]
    axes.scatter(place[:, 0], place[:, 1], s=22, c=fill, edgecolors=INK, linewidths=0.8, zorder=4)
    for bus, point in zip(buses, place, strict=True):
        axes.annotate(
            chart.buses[bus].label if len(buses) < CROWDED else str(bus),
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
        marks.append(Line2D([], [], label="device", ls="", marker="D", color=INK, mfc="white"))
    if chart.outages:
        marks.append(Line2D([], [], label="outage behind a limit", ls="", marker="x", color=INK))
    for meaning, colour, _ in chart.halos():
        marks.append(Line2D([], [], label=meaning, color=colour, lw=6, alpha=0.45))
    return marks
