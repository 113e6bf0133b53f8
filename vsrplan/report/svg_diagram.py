"""The network as SVG for the page. Each bus and branch has a title, which page.js shows."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise, product

import numpy as np

from vsrplan.arrays import Floats
from vsrplan.report.charts import (
    INK,
    LOADING_COLOURS,
    LOADING_STEPS,
    Coordinates,
    DrawnBranch,
    NetworkChart,
)
from vsrplan.report.html_tables import safe
from vsrplan.report.layout import MOST_BUSES, Drawing, close_up, overview

MOST_DRAWN = 3000  # buses; with their branches they take about 2 MB
PAPER = (1000, 680)  # the width, and the greatest height
SMALL_PAPER = (740, 350)  # shown as wide, so that all on it is larger
FEW_BUSES = 16
LEAST_HEIGHT = 200
MOST_STRETCH = 1.6  # of a schematic drawing's width
MARGIN = 30
NAME_ROOM = 80  # on the right
LEVELS = 7  # of zoom, each twice the last; page.css has as many
NEAR_LEVEL = 2  # before it, the names of all its buses would hide a large grid
LETTER = 6  # the width of one in a name, and half its height
LONGEST_LABEL = 24  # letters; the title has them all
LOADINGS = ["under 50%", "50–75%", "75–90%", "over 90%", "at its rating", "over its rating"]
WIDTHS = [1.4, 1.8, 2.3, 2.8, 3.2, 3.2]  # for each of those
HALO = 11
HOSTING_COLOURS = ["#f2f7c4", "#b8e08f", "#5fb96c", "#1e7a41"]
NOTHING_FITS = "#d1342f"
UNLIMITED = "#0b3d6b"
DEVICE = f'<path d="M0-6 6 0 0 6-6 0z" fill="#fff" stroke="{INK}" stroke-width="2"/>'
OUTAGE = '<path d="M-4-4 4 4M4-4-4 4" stroke="#111" stroke-width="2.2"/>'


def figures(chart: NetworkChart, coordinates: Coordinates | None) -> list[str]:
    """A large grid has two: the whole, and a part that can be read on paper."""
    drawings = [close_up(chart, coordinates)]
    if len(chart.buses) > MOST_BUSES:
        drawings.insert(0, overview(chart, coordinates, MOST_DRAWN))
    return [_figure(chart, drawing, bool(coordinates)) for drawing in drawings]


def _figure(chart: NetworkChart, drawing: Drawing, placed: bool) -> str:
    drawing, width, height = _on_paper(drawing, placed)
    large = ' class="large"' if len(drawing.buses) > MOST_BUSES else ""
    title = f"{'Hosting capacity, and loading' if chart.hosting_mw else 'Loading'} ({chart.state})"
    if len(drawing.buses) < len(chart.buses):
        title += f"; {len(drawing.buses):,} of {len(chart.buses):,} buses, around the bottlenecks"
    elif large:
        title += f"; all {len(chart.buses):,} buses"
    classes = _hosting_classes(chart)
    layers = [
        _halos(chart, drawing),
        _lines(drawing),
        _buses(chart, drawing, classes),
        _names(chart, drawing),
        _marks(chart, drawing),
    ]
    note = "" if placed else "The places are schematic, not geographic."
    return (
        f'<figure class="network"><div class=bar><h3>{safe(title)}</h3></div><div class=frame>'
        f'<svg{large} role="img" aria-label="network diagram" viewBox="0 0 {width} {height}">'
        f"{''.join(layers)}</svg></div><p class=legend>{_legend(chart, drawing, classes)}"
        f"<span>{note}</span></p></figure>"
    )


def _on_paper(drawing: Drawing, placed: bool) -> tuple[Drawing, int, int]:
    """With y downwards; and the paper's width and height."""
    width, height = SMALL_PAPER if len(drawing.buses) <= FEW_BUSES else PAPER
    low = drawing.place.min(axis=0)
    size = np.ptp(drawing.place, axis=0)
    filled = size / (np.array([width - NAME_ROOM, height]) - 2 * MARGIN)
    scale = 1 / (float(filled.max()) or 1.0)
    stretch = 1 if placed else 1 / max(scale * filled[0], 1 / MOST_STRETCH)
    height = max(LEAST_HEIGHT, round(scale * size[1]) + 2 * MARGIN)
    middle = np.array([width - NAME_ROOM, height]) / 2

    def moved(points: Floats) -> Floats:
        on_paper: Floats = middle + (points - low - size / 2) * [scale * stretch, -scale]
        return on_paper

    paths = [moved(path) for path in drawing.paths]
    return replace(drawing, place=moved(drawing.place), paths=paths), width, height


def _point(point: Iterable[float]) -> str:
    return " ".join(f"{value:.2f}" for value in point)


def _path(path: Floats) -> str:
    straight = np.abs(path[0] + path[2] - 2 * path[1]).max() < 0.01  # as it is written
    return "M" + " ".join(map(_point, path[::2].tolist() if straight else path.tolist()))


def _pin(point: Iterable[float], shape: str, marks: str = "") -> str:
    return f'<g transform="translate({_point(point)})"{marks}>{shape}</g>'


def _title(name: str, facts: Sequence[str]) -> str:
    return "<title>" + "\n".join(map(safe, [name, *facts])) + "</title>"


def _band(branch: DrawnBranch) -> int:
    return bisect_right(LOADING_STEPS[1:-1], 100 * (branch.loading or 0))


def _halos(chart: NetworkChart, drawing: Drawing) -> str:
    groups = []
    for _, colour, rows in chart.halos():
        drawn = zip(drawing.branches, drawing.paths, strict=True)
        paths = "".join(_path(path) for branch, path in drawn if branch.row in rows)
        groups.append(f'<path d="{paths}" stroke="{colour}"/>' if paths else "")
    return f'<g class="lines halos" opacity=".55" style="--width:{HALO}px">{"".join(groups)}</g>'


def _lines(drawing: Drawing) -> str:
    """The heavier over the lighter."""
    bands = defaultdict(list)
    for branch, path in zip(drawing.branches, drawing.paths, strict=True):
        dotted = ' class="unrated"' if branch.loading is None or not branch.in_service else ""
        title = _title(branch.name, branch.facts)
        bands[_band(branch)].append(f'<path d="{_path(path)}"{dotted}>{title}</path>')
    return "".join(
        f'<g class="lines" stroke="{LOADING_COLOURS[band]}" '
        f'style="--width:{WIDTHS[band]}px">{"".join(bands[band])}</g>'
        for band in sorted(bands)
    )


def _hosting_classes(chart: NetworkChart) -> list[float]:
    """Round figures in MW that part the buses about evenly."""
    fits = [mw for mw in chart.hosting_mw.values() if mw is not None and mw > 0]
    shares = np.linspace(0, 1, len(HOSTING_COLOURS) + 1)[1:-1]
    return sorted({float(f"{mw:.2g}") for mw in np.quantile(fits, shares)}) if fits else []


def _hosting_colour(mw: float | None, classes: list[float]) -> str:
    if mw is None:
        return UNLIMITED
    return NOTHING_FITS if mw <= 0 else HOSTING_COLOURS[bisect_right(classes, mw)]


def _buses(chart: NetworkChart, drawing: Drawing, classes: list[float]) -> str:
    by_fill = defaultdict(list)
    for number, point in zip(drawing.buses, drawing.place.tolist(), strict=True):
        bus = chart.buses[number]
        fill = INK if number in chart.generator_buses else "#fff"
        radius = 3.5
        if number in chart.hosting_mw:
            fill = _hosting_colour(chart.hosting_mw[number], classes)
            radius = 6
        shape = f'<circle r="{radius}"/>{_title(bus.name, bus.facts)}'
        by_fill[fill].append(_pin(point, shape, f' data-bus="{number:d}"'))
    return "".join(
        f'<g class="pins" fill="{fill}" stroke="{INK}">{"".join(pins)}</g>'
        for fill, pins in by_fill.items()
    )


def _marks(chart: NetworkChart, drawing: Drawing) -> str:
    marks = []
    for branch, path in zip(drawing.branches, drawing.paths, strict=True):
        if branch.row in chart.sites:
            marks.append(_pin(path[1], DEVICE))
        if branch.row in chart.outages:
            aside = branch.row in chart.sites
            marks.append(_pin(path[:2].mean(axis=0) if aside else path[1], OUTAGE))
    return f'<g class="pins marks">{"".join(marks)}</g>'


def _names(chart: NetworkChart, drawing: Drawing) -> str:
    """Each in the group of the first zoom at which it covers no other; marked branches' ends first."""
    marked = {*chart.sites, *chart.new_lines, *chart.binding, *chart.passed, *chart.outages}
    ends = {bus for b in drawing.branches if b.row in marked for bus in (b.from_bus, b.to_bus)}
    waiting = [
        (_shortened(chart.buses[bus].label), point)
        for bus, point in sorted(
            zip(drawing.buses, drawing.place.tolist(), strict=True), key=lambda b: b[0] not in ends
        )
    ]
    of_marked = len(ends.intersection(drawing.buses))
    shown: list[tuple[str, list[float]]] = []
    groups = []
    for level in range(LEVELS):
        taken = {cell for label in shown for cell in _cells(*label, 2**level)}
        afar = len(drawing.buses) > MOST_BUSES and level < NEAR_LEVEL
        tried = of_marked - len(shown) if afar else len(waiting)
        fitting = []
        left = []
        for label in waiting[:tried]:
            cells = _cells(*label, 2**level)
            if taken.isdisjoint(cells) or level == LEVELS - 1:
                taken.update(cells)
                fitting.append(label)
            else:
                left.append(label)
        waiting = left + waiting[tried:]
        shown += fitting
        pins = (_pin(at, f'<text x="6" y="-5">{safe(name)}</text>') for name, at in fitting)
        groups.append(f'<g class="pins">{"".join(pins)}</g>')
    return f'<g class="names">{"".join(groups)}</g>'


def _shortened(label: str) -> str:
    return label if len(label) <= LONGEST_LABEL else f"{label[: LONGEST_LABEL - 1]}…"


def _cells(label: str, point: list[float], zoom: int) -> list[tuple[int, int]]:
    x, y = (round(zoom * value / LETTER) for value in point)
    return list(product(range(x, x + len(label) + 1), (y, y + 1)))


def _legend(chart: NetworkChart, drawing: Drawing, classes: list[float]) -> str:
    def line(colour: str, width: float, more: str = "") -> str:
        return f'<path d="M-9 0H9" stroke="{colour}" stroke-width="{width}"{more}/>'

    def dot(colour: str, radius: float) -> str:
        return f'<circle r="{radius}" fill="{colour}" stroke="{INK}"/>'

    rows = {branch.row for branch in drawing.branches}
    bands = sorted({_band(branch) for branch in drawing.branches if branch.loading is not None})
    keys = {LOADINGS[band]: line(LOADING_COLOURS[band], WIDTHS[band]) for band in bands}
    if any(branch.loading is None or not branch.in_service for branch in drawing.branches):
        keys["no rating, or out of service"] = line("#7d8892", 2, ' stroke-dasharray="2"')
    for meaning, colour, marked in chart.halos():
        if marked & rows:
            keys[meaning] = line(colour, HALO, ' opacity=".55"')
    if rows.intersection(chart.outages):
        keys["outage behind a limit"] = OUTAGE
    if rows & chart.sites:
        keys["device"] = DEVICE
    if chart.generator_buses.intersection(drawing.buses).difference(chart.hosting_mw):
        keys["generator bus"] = dot(INK, 3.5)
    used = {_hosting_colour(mw, classes) for mw in chart.hosting_mw.values()}
    spans = [f"{low:,g}–{high:,g} MW fits" for low, high in pairwise([0, *classes])]
    spans += [f"{mw:,g} MW or more fits" for mw in classes[-1:]]
    hosting = [
        ("nothing fits", NOTHING_FITS),
        *zip(spans, HOSTING_COLOURS, strict=False),
        ("no rating limits it", UNLIMITED),
    ]
    keys |= {meaning: dot(colour, 5) for meaning, colour in hosting if colour in used}
    return "".join(
        f'<span><svg width="18" height="14" viewBox="-9 -7 18 14">{shape}</svg>{meaning}</span>'
        for meaning, shape in keys.items()
    )
