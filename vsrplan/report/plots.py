"""The charts of a result. Each returns None if the result has nothing for it."""

from collections.abc import Callable
from typing import Any

import matplotlib
import numpy as np
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from vsrplan.report.blocks import Data, printable
from vsrplan.report.diagram import Coordinates, network
from vsrplan.report.tables.money import baseline_name

MOST_STATES = 32
DC, AC, PLAIN = "#3d7ab5", "#d1603d", "#9aa5ad"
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


def _chart(title: str, height: float = 3.2) -> tuple[Figure, Any]:
    figure = Figure(figsize=(9, height), layout="constrained")
    axes = figure.subplots()
    axes.set_title(title, loc="left")
    return figure, axes


def _column(records: list[Data], key: str) -> Any:
    return np.array([record.get(key) for record in records], dtype=float)


def _label_rows(axes: Any, records: list[Data], key: str = "name") -> None:
    axes.set_yticks(range(len(records)), [printable(str(record[key]))[:40] for record in records])
    axes.set_ylim(len(records) - 0.5, -0.5)


def _quantity(r: Data) -> str:
    return "Cost, $/h" if r.get("objective_kind") == "cost" else "Loadability"


def sweep(r: Data) -> Figure | None:
    if not (points := r.get("sweep")):
        return None
    x, y = ("budget", "loadability") if "budget" in points[0] else ("count", "objective")
    figure, axes = _chart(f"{_quantity(r)} against {x}")
    axes.plot(_column(points, x), _column(points, y), "o-", color=AC if r["model"] == "ac" else DC)
    positive = [point[x] for point in points if point[x]]
    if x == "count":
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    elif positive and max(positive) > 50 * min(positive):
        axes.set_xscale("symlog", linthresh=min(positive))
        axes.set_xticks(_column(points, x), [f"{point[x]:g}" for point in points])
    axes.set(xlabel="Devices" if x == "count" else "Reactance budget", ylabel=_quantity(r))
    axes.grid(alpha=0.3)
    return figure


def states(r: Data) -> Figure | None:
    """Each state without and with the devices; DC beside AC where both are known."""
    records, model = r.get("states", []), r.get("model", "")
    for key in ("loadability", "least_cost", "cost"):
        series = [(name, f"{name}_{key}", f"{name}_baseline_{key}") for name in ("dc", "ac")]
        series = [
            s
            for s in (*series, (model, key, f"baseline_{key}"))
            if any(s[2] in record for record in records)
        ]
        if series:
            break
    else:
        return None
    records = [record for record in records if record.get(series[-1][1]) is not None]
    total = len(records)
    records = sorted(
        records, key=lambda record: record[series[-1][1]], reverse=key != "loadability"
    )[:MOST_STATES]
    if len(records) < 3 - len(series):
        return None
    part = f" (the worst {len(records)} of {total})" if total > len(records) else ""
    figure, axes = _chart(
        f"Each state without and with the devices{part}", 1.5 + 0.22 * len(records)
    )
    for at, (name, after, before) in enumerate(series):
        y, colour = (
            np.arange(len(records)) + 0.3 * at - 0.15 * (len(series) - 1),
            AC if name == "ac" else DC,
        )
        axes.hlines(y, _column(records, before), _column(records, after), color=colour, lw=1.5)
        axes.plot(
            _column(records, before),
            y,
            "o",
            color=colour,
            mfc="white",
            label=f"{name.upper()}, {baseline_name(r)}",
        )
        axes.plot(
            _column(records, after),
            y,
            "o",
            color=colour,
            ms=4,
            label=f"{name.upper()}, with devices",
        )
    _label_rows(axes, records)
    axes.set_xlabel("Loadability" if key == "loadability" else "Cost, $/h")
    axes.grid(axis="x", alpha=0.3)
    figure.legend(loc="outside lower center", ncols=4)
    return figure


def loadings(r: Data) -> Figure | None:
    records = [
        state
        for state in r.get("states", [])
        if state.get("dc_max_loading") and state.get("max_loading")
    ]
    if not records:
        return None
    records = sorted(
        records, key=lambda state: -abs(state["max_loading"] - state["dc_max_loading"])
    )[:MOST_STATES]
    figure, axes = _chart(
        "Highest loading, DC beside AC (largest difference first)", 1.5 + 0.22 * len(records)
    )
    for name, key, colour in (("DC", "dc_max_loading", DC), ("AC", "max_loading", AC)):
        axes.plot(100 * _column(records, key), range(len(records)), "o", color=colour, label=name)
    _label_rows(axes, records)
    axes.axvline(100, color=PLAIN, lw=1, zorder=0)
    axes.set_xlabel("% of rating, after any adjustment and shedding")
    figure.legend(loc="outside lower center", ncols=2)
    return figure


def settings(r: Data) -> Figure | None:
    sites = (r.get("plan") or {}).get("sites", [])[:30]
    records = [state for state in r.get("states", []) if "dispatch_mw" in state]
    if not sites or len(records) < 2:
        return None
    part = f" (the first {MOST_STATES} of {len(records)})" if len(records) > MOST_STATES else ""
    records = records[:MOST_STATES]
    used = [
        {device["branch"]: device["setting"] for device in state["devices"]} for state in records
    ]
    values = 100 * np.array(
        [[setting.get(site["branch"], 0.0) for site in sites] for setting in used]
    )
    reach = max(np.abs(values).max(), 1.0)
    figure, axes = _chart(f"Settings by state{part}", 1.5 + 0.16 * len(records))
    cells = axes.pcolormesh(
        np.arange(len(sites)),
        np.arange(len(records)),
        values,
        cmap=SETTINGS,
        vmin=-reach,
        vmax=reach,
        edgecolors="white",
        linewidth=0.6,
    )
    axes.set_xticks(
        range(len(sites)), [site["name"] for site in sites], rotation=0 if len(sites) < 11 else 90
    )
    _label_rows(axes, records)
    figure.colorbar(cells, ax=axes, label="Added reactance, % (0 is bypass)", aspect=30, pad=0.02)
    return figure


def costs(r: Data) -> Figure | None:
    """The totals would dwarf what the plan changes, so an investment shows the differences."""
    before = "installed_only" if "installed_cost" in r else "without_devices"
    if r.get("costs") and r["costs"][-1][before] is not None:
        records = [
            {"name": item["item"], "value": item["with_devices"] - item[before]}
            for item in r["costs"]
        ]
        title = f"What the new devices change, {r['cost_unit']} a year"
    elif r.get("line_cost") is not None:
        keys = ("line_cost", "device_cost", "bank_cost", "loss_cost", "shed_cost")
        records = [{"name": key.replace("_", " "), "value": r[key]} for key in keys if r.get(key)]
        title = f"Costs apart from generation, present value in {r['cost_unit']}"
    else:
        return None
    if len(records) < 2:
        return None
    figure, axes = _chart(title, 1.0 + 0.3 * len(records))
    values = _column(records, "value")
    bars = axes.barh(
        range(len(records)), values, 0.6, color=[AC if value > 0 else DC for value in values]
    )
    axes.bar_label(bars, [f"{value:,.3f}" for value in values], padding=3)
    axes.margins(x=0.12)
    axes.axvline(0, color=PLAIN, lw=1)
    _label_rows(axes, records)
    return figure


def convergence(r: Data) -> Figure | None:
    history = r.get("history", [])
    if len(history) < 2:
        return None
    figure, axes = _chart("Best plan and proven bound", 2.8)
    for key, label, colour in (("objective", "best plan", AC), ("bound", "proven bound", DC)):
        axes.step(
            np.arange(len(history)) + 1,
            _column(history, key),
            "o-",
            where="post",
            color=colour,
            ms=4,
            label=label,
        )
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(xlabel="Step", ylabel=r.get("cost_unit") or _quantity(r))
    axes.legend()
    axes.grid(alpha=0.3)
    return figure


CHARTS: dict[str, Callable[..., Figure | None]] = {
    chart.__name__: chart
    for chart in (network, sweep, states, loadings, settings, costs, convergence)
}


def draw(r: Data, kind: str, coordinates: Coordinates | None = None) -> Figure | None:
    with matplotlib.rc_context(STYLE):
        return network(r, coordinates) if kind == "network" else CHARTS[kind](r)
