"""Charts as matplotlib figures."""

import io
import re
from collections.abc import Sequence
from typing import Any, assert_never, get_args

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, PowerNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from vsrplan.arrays import Floats
from vsrplan.report.blocks import printable
from vsrplan.report.charts import (
    Chart,
    CongestionChart,
    ConvergenceChart,
    Coordinates,
    CostsChart,
    DurationChart,
    HostingChart,
    LimitsChart,
    LoadingsChart,
    MonthsChart,
    NetworkChart,
    SettingsChart,
    StatesChart,
    SweepChart,
    Values,
)
from vsrplan.report.diagram import network
from vsrplan.report.summary import AnyResult, charts

CHARTS: tuple[str, ...] = tuple(chart.kind for chart in get_args(Chart))
LONGEST_LABEL = 64  # characters; a longer name would squeeze the chart
LETTERS_ACROSS = 60  # of the names under a chart; more overlap unless they slant
MOST_DAY_LABELS = 8  # dates that fit side by side
WIDEST_LINEAR = 50  # ratio of budgets beyond which the small ones merge on a linear axis
DC = "#3d7ab5"
AC = "#d1603d"
PLAIN = "#9aa5ad"
SETTINGS = LinearSegmentedColormap.from_list("settings", [DC, "#f4f5f6", AC])
STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # a $ in a user's name is a $
    "svg.fonttype": "none",
    "svg.hashsalt": "vsrplan",
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.titleweight": "bold",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
}


def draw(result: AnyResult, kind: str, coordinates: Coordinates | None = None) -> Figure | None:
    """None if the result has no chart of that kind."""
    for chart in charts(result):
        if chart.kind == kind:
            with matplotlib.rc_context(STYLE):
                return _figure(chart, coordinates)
    return None


def svg_of(chart: Chart) -> str:
    """An element for a page: with no prologue, and no style that would reach the rest of it."""
    svg = io.StringIO()
    with matplotlib.rc_context(STYLE):
        _figure(chart, None).savefig(
            svg, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type"))
        )
    drawing = re.sub(r"<style.*?</style>", "", svg.getvalue().partition("<svg")[2], flags=re.S)
    return f'<svg role="img" aria-label="{chart.kind} chart"{drawing}'


def _figure(chart: Chart, coordinates: Coordinates | None) -> Figure:
    match chart:
        case NetworkChart():
            return network(chart, coordinates)
        case LimitsChart():
            return _limits(chart)
        case HostingChart():
            return _hosting(chart)
        case SweepChart():
            return _sweep(chart)
        case StatesChart():
            return _states(chart)
        case LoadingsChart():
            return _loadings(chart)
        case SettingsChart():
            return _settings(chart)
        case CostsChart():
            return _costs(chart)
        case ConvergenceChart():
            return _convergence(chart)
        case DurationChart():
            return _duration(chart)
        case CongestionChart():
            return _congestion(chart)
        case MonthsChart():
            return _months(chart)
    assert_never(chart)


def _blank(title: str, height: float = 3.2) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(9, height), layout="constrained")
    axes = figure.subplots()
    axes.set_title(title, loc="left")
    return figure, axes


def _floats(values: Values) -> Floats:
    return np.array(values, dtype=float)


def _colour(model: str) -> str:
    return AC if model == "ac" else DC


def _label(name: str) -> str:
    """A long name loses its middle, as its row number is at the end."""
    half = LONGEST_LABEL // 2
    return printable(name if len(name) <= LONGEST_LABEL else f"{name[:half]}…{name[1 - half :]}")


def _label_rows(axes: Axes, names: Sequence[str]) -> None:
    axes.set_yticks(range(len(names)), [_label(name) for name in names])
    axes.set_ylim(len(names) - 0.5, -0.5)


def _limits(chart: LimitsChart) -> Figure:
    count = len(chart.bars)
    part = f" (the first {count} of {chart.total:,})" if chart.total > count else ""
    figure, axes = _blank("", 1.1 + 0.38 * count)
    figure.suptitle(chart.title + part, x=0.01, ha="left", fontsize=10, fontweight="bold")
    values = [bar.value for bar in chart.bars]
    bars = axes.barh(range(count), values, 0.6, color=[AC if v < 0 else DC for v in values])
    axes.bar_label(bars, [format(value, chart.style) for value in values], padding=3)
    names = [f"{_label(bar.where)}\n{_label(bar.state)}".strip() for bar in chart.bars]
    axes.set_yticks(range(count), names, fontsize=8)
    axes.set(xlabel=chart.quantity, ylim=(count - 0.5, -0.5))
    axes.margins(x=0.18)
    axes.xaxis.set_major_locator(MaxNLocator(6))
    axes.axvline(0, color=PLAIN, lw=1)
    if chart.line:
        axes.axvline(chart.line[1], color=AC, lw=1.2, ls="--", label=chart.line[0], zorder=0)
        figure.legend(loc="outside lower right")
    return figure


def _hosting(chart: HostingChart) -> Figure:
    part = f" (no rating limits {chart.unlimited:,} more)" if chart.unlimited else ""
    figure, axes = _blank(f"Hosting capacity of the buses, by voltage{part}")
    for base_kv, fits in chart.fits_mw.items():
        label = f"{base_kv:g} kV ({len(fits):,})" if base_kv else f"kV not given ({len(fits):,})"
        axes.step(np.linspace(0, 100, len(fits) + 1), [fits[0], *fits], where="pre", label=label)
    axes.axhline(0, color=PLAIN, lw=1)
    axes.set(xlabel="% of the buses at which this much fits, one at a time", ylabel="MW")
    axes.grid(alpha=0.3)
    figure.legend(loc="outside right upper")
    return figure


def _sweep(chart: SweepChart) -> Figure:
    figure, axes = _blank(f"{chart.quantity} against {'count' if chart.by_count else 'budget'}")
    axes.plot(_floats(chart.x), _floats(chart.y), "o-", color=_colour(chart.model))
    positive = [x for x in chart.x if x]
    if chart.by_count:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    elif positive and max(positive) > WIDEST_LINEAR * min(positive):
        axes.set_xscale("symlog", linthresh=min(positive))
        axes.set_xticks(_floats(chart.x), [f"{x:g}" for x in chart.x])
    axes.set(xlabel="Devices" if chart.by_count else "Reactance budget", ylabel=chart.quantity)
    axes.grid(alpha=0.3)
    return figure


def _states(chart: StatesChart) -> Figure:
    count = len(chart.names)
    part = f" (the worst {count} of {chart.total})" if chart.total > count else ""
    figure, axes = _blank(f"Each state without and with the devices{part}", 1.5 + 0.22 * count)
    for at, gains in enumerate(chart.gains):
        y = np.arange(count) + 0.3 * at - 0.15 * (len(chart.gains) - 1)
        colour = _colour(gains.model)
        model = gains.model.upper()
        before = _floats(gains.before)
        after = _floats(gains.after)
        axes.hlines(y, before, after, color=colour, lw=1.5)
        axes.plot(before, y, "o", color=colour, mfc="white", label=f"{model}, {chart.baseline}")
        axes.plot(after, y, "o", color=colour, ms=4, label=f"{model}, with devices")
    _label_rows(axes, chart.names)
    axes.set_xlabel(chart.quantity)
    axes.grid(axis="x", alpha=0.3)
    figure.legend(loc="outside lower center", ncols=4)
    return figure


def _loadings(chart: LoadingsChart) -> Figure:
    count = len(chart.names)
    figure, axes = _blank(
        "Highest loading, DC beside AC (largest difference first)", 1.5 + 0.22 * count
    )
    axes.plot(100 * _floats(chart.dc), range(count), "o", color=DC, label="DC")
    axes.plot(100 * _floats(chart.ac), range(count), "o", color=AC, label="AC")
    _label_rows(axes, chart.names)
    axes.axvline(100, color=PLAIN, lw=1, zorder=0)
    axes.set_xlabel("% of rating, after any adjustment and shedding")
    figure.legend(loc="outside lower center", ncols=2)
    return figure


def _settings(chart: SettingsChart) -> Figure:
    count = len(chart.names)
    part = f" (the first {count} of {chart.total})" if chart.total > count else ""
    longest = min(max(map(len, chart.sites)), LONGEST_LABEL)
    crowded = longest * len(chart.sites) > LETTERS_ACROSS
    height = 1.5 + 0.16 * count + 0.035 * longest * crowded
    figure, axes = _blank(f"Settings by state{part}", height)
    for quantity in dict.fromkeys(chart.quantities):  # each has a scale of its own
        name, factor = quantity
        own = np.array([other == quantity for other in chart.quantities])
        values = np.where(own, factor * np.array(chart.settings, dtype=float), np.nan)
        reach = max(np.abs(values[:, own]).max(), 1.0)
        cells = axes.pcolormesh(
            np.arange(len(chart.sites)),
            np.arange(count),
            values,
            cmap=SETTINGS,
            vmin=-reach,
            vmax=reach,
            edgecolors="white",
            linewidth=0.6,
        )
        figure.colorbar(cells, ax=axes, label=f"{name} (0 is bypass)", aspect=30, pad=0.02)
    sites = [_label(site) for site in chart.sites]
    slanted: dict[str, Any] = (
        {"rotation": 30, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
    )
    axes.set_xticks(range(len(sites)), sites, fontsize=8, **slanted)
    _label_rows(axes, chart.names)
    return figure


def _costs(chart: CostsChart) -> Figure:
    figure, axes = _blank(chart.title, 1.0 + 0.3 * len(chart.names))
    values = _floats(chart.values).round(3) + 0.0  # the solver's -1e-9 is no bar to the left
    colours = [AC if value > 0 else DC for value in values]
    bars = axes.barh(range(len(values)), values, 0.6, color=colours)
    axes.bar_label(bars, [f"{value:,.3f}" for value in values], padding=3)
    axes.margins(x=0.15)
    axes.axvline(0, color=PLAIN, lw=1)
    _label_rows(axes, chart.names)
    return figure


def _convergence(chart: ConvergenceChart) -> Figure:
    figure, axes = _blank("Best plan and proven bound", 2.8)
    steps = np.arange(len(chart.objective)) + 1
    for values, label, colour in (
        (chart.objective, "best plan", AC),
        (chart.bound, "proven bound", DC),
    ):
        axes.step(steps, _floats(values), "o-", where="post", color=colour, ms=4, label=label)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(xlabel="Step", ylabel=chart.quantity)
    figure.legend(loc="outside right upper")
    axes.grid(alpha=0.3)
    return figure


def _duration(chart: DurationChart) -> Figure:
    figure = Figure(figsize=(9, 3.2), layout="constrained")
    figure.suptitle("Duration curves", x=0.01, ha="left", fontsize=10, fontweight="bold")
    for at, (quantity, curves) in enumerate(chart.panels.items(), 1):
        axes = figure.add_subplot(1, len(chart.panels), at)
        for (label, values), colour in zip(curves.items(), (PLAIN, DC), strict=True):
            if values:
                steps = _floats([values[0], *values])
                axes.step(np.arange(len(steps)), steps, where="pre", color=colour, label=label)
        axes.set(xlabel="Hours at or above", ylabel=quantity)
        axes.grid(alpha=0.3)
        if axes.lines:
            axes.legend()
    return figure


def _congestion(chart: CongestionChart) -> Figure:
    figure, axes = _blank("Congestion by day and hour")
    costs = np.array(chart.costs, dtype=float).T
    colours = matplotlib.colormaps["Oranges"].with_extremes(bad=PLAIN)
    scale = PowerNorm(0.5, 0.0, max(np.nanmax(costs), 1.0))  # a few dear hours would hide the rest
    cells = axes.imshow(
        costs, cmap=colours, norm=scale, aspect="auto", origin="lower", interpolation="none"
    )
    figure.colorbar(cells, ax=axes, label="$/h (grey: no answer)", aspect=30, pad=0.02)
    ticks = range(0, len(chart.days), -(-len(chart.days) // MOST_DAY_LABELS))
    axes.set_xticks(ticks, [printable(chart.days[at]) for at in ticks])
    axes.set(ylabel="Hour of the day", yticks=range(0, len(costs), 6))
    return figure


def _months(chart: MonthsChart) -> Figure:
    figure, axes = _blank("Saving by month")
    places = range(len(chart.months))
    axes.bar(places, _floats(chart.values), 0.6, color=DC)
    axes.set_xticks(places, [printable(month) for month in chart.months])
    axes.set_ylabel(chart.quantity)
    axes.grid(axis="y", alpha=0.3)
    return figure
