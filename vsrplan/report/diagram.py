"""The network, coloured by loading, with devices and new lines marked."""

from collections import Counter
from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from vsrplan.report.blocks import Data
from vsrplan.report.layout import neighbourhood, positions

Coordinates = dict[int, tuple[float, float]]
STEPS = [0, 50, 75, 90, 99.5, 100.5, 120]
COLOURS = ["#b8c4ce", "#6f9fc4", "#e9c46a", "#f08a3c", "#d1342f", "#7a0177"]
DEVICE, NEW, INK = "#1b1b1b", "#2a9d6f", "#333333"


def network(r: Data, coordinates: Coordinates | None = None) -> Figure | None:
    if not r.get("branches") or not isinstance(r["branches"], list):
        return None
    numbers = np.array([bus["bus"] for bus in r["buses"]])
    at = {number: place for place, number in enumerate(numbers.tolist())}
    plan = r.get("plan") or {}
    sites, new = ({item["branch"] for item in plan.get(key, [])} for key in ("sites", "lines"))
    branches = [
        branch for branch in r["branches"] if branch["in_service"] or branch["branch"] in new
    ]
    if not branches:
        return None
    ends = np.array([[at[branch["from_bus"]], at[branch["to_bus"]]] for branch in branches])
    shown = neighbourhood(
        len(numbers), ends, np.unique(ends[_of_interest(r, branches, sites | new)])
    )
    inside = np.flatnonzero(np.isin(ends, shown).all(axis=1))
    ends, branches = (
        np.searchsorted(shown, ends[inside]),
        [branches[k] for k in inside],
    )
    numbers = numbers[shown].tolist()
    place = (
        np.array([coordinates[number] for number in numbers])
        if coordinates
        else positions(len(shown), ends)
    )

    figure = Figure(figsize=(9, 6.2), layout="constrained")
    axes: Any = figure.subplots()
    scale = ScalarMappable(BoundaryNorm(STEPS, len(COLOURS), clip=True), ListedColormap(COLOURS))
    size = float(np.ptp(place, axis=0).max()) or 1.0
    for branch, path in zip(branches, _paths(place, ends, size), strict=True):
        _draw_branch(axes, branch, path, scale, branch["branch"] in sites, branch["branch"] in new)
    producing = {unit["bus"] for unit in r["generators"] if unit["in_service"]}
    axes.scatter(
        *place.T,
        s=22,
        c=[INK if n in producing else "white" for n in numbers],
        edgecolors=INK,
        linewidths=0.8,
        zorder=4,
    )
    for number, point in zip(numbers, place, strict=True):
        axes.annotate(
            str(number),
            point,
            (3, 3),
            textcoords="offset points",
            fontsize=8 if len(numbers) < 45 else 5.5,
            color=INK,
            zorder=6,
        )
    axes.set_axis_off()
    axes.set_aspect("equal", adjustable="datalim")
    at_most = ", at its greatest load" * ("loadability" in r["states"][0])
    part = (
        f"; {len(numbers)} of {len(at):,} buses, around the bottlenecks"
        if len(numbers) < len(at)
        else ""
    )
    axes.set_title(f"Loading ({r.get('state', 'base')}{at_most}){part}", loc="left")
    bar = figure.colorbar(
        scale, ax=axes, shrink=0.55, aspect=25, pad=0.01, label="Loading, % of rating"
    )
    bar.set_ticks([0, 50, 75, 90, 100, 110], labels=["0", "50", "75", "90", "at limit", "over"])
    marks: list[Any] = [
        ("generator bus", {"marker": "o", "color": INK}, True),
        ("device", {"marker": "D", "color": DEVICE, "mfc": "white"}, sites),
    ]
    handles = [
        Line2D([], [], label=label, ls="", **style) for label, style, there in marks if there
    ]
    handles += [Line2D([], [], label="new circuit", color=NEW, lw=6, alpha=0.45)] * bool(new)
    figure.legend(handles=handles, loc="outside lower left", ncols=3, frameon=False)
    return figure


def _of_interest(r: Data, branches: list[Data], marked: set[int]) -> list[int]:
    binding = [limit["branch"] for limit in r.get("binding", []) if "branch" in limit][:5]
    heaviest = sorted(range(len(branches)), key=lambda k: -(branches[k]["loading"] or 0))
    chosen = [k for k in heaviest if branches[k]["branch"] in marked][:14]
    return (
        chosen
        + [k for k in heaviest if branches[k]["branch"] in binding]
        + heaviest[: 1 if binding else 4]
    )


def _paths(place: Any, ends: Any, size: float) -> list[Any]:
    """Three points for each branch; parallel circuits bow apart."""
    corridors = [tuple(sorted(pair)) for pair in ends.tolist()]
    total, seen, paths = Counter(corridors), Counter[tuple[int, ...]](), []
    for corridor in corridors:
        start, end = place[list(corridor)]
        across = (end - start)[::-1] * [1, -1] / max(np.linalg.norm(end - start), 1e-12)
        bow = (seen[corridor] - (total[corridor] - 1) / 2) * 0.025 * size
        seen[corridor] += 1
        paths.append(np.array([start, (start + end) / 2 + bow * across, end]))
    return paths


def _draw_branch(
    axes: Any, branch: Data, path: Any, scale: Any, has_device: bool, is_new: bool
) -> None:
    loading = 100 * (branch["loading"] or 0)
    if is_new:
        axes.plot(*path.T, color=NEW, lw=7, alpha=0.45, solid_capstyle="round", zorder=1)
    style = ":" if branch["loading"] is None or not branch["in_service"] else "-"
    axes.plot(
        *path.T,
        style,
        color=scale.to_rgba(loading),
        lw=1.2 + 1.8 * min(loading / 100, 1) ** 3,
        zorder=2 + (loading > 90),
    )
    if has_device:
        axes.plot(*path[1], "D", color=DEVICE, mfc="white", mew=1.6, ms=6.5, zorder=5)
