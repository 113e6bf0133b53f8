"""Charts that several views share. Each is None if it would have nothing to show."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

from vsrplan.records.common import (
    HistoryRecord,
    JudgedState,
    OptimumState,
    PlannedState,
    PlanRecord,
)
from vsrplan.records.secure import SecureState
from vsrplan.records.transfer import HostingRow
from vsrplan.report.blocks import Row, number
from vsrplan.report.charts import (
    MOST_BARS,
    MOST_STATES,
    Bar,
    Chart,
    ConvergenceChart,
    CostsChart,
    Gains,
    HostingChart,
    LimitsChart,
    LoadingsChart,
    SettingsChart,
    StatesChart,
)
from vsrplan.report.names import Names
from vsrplan.report.parts.devices import kind_of, set_value, terms_of

MOST_SITES = 30  # columns of the chart of settings that fit across a page


def quantity(key: str) -> str:
    return "Loadability" if key == "loadability" else "Cost, $/h"


def drawn_state(name: str, states: Sequence[OptimumState]) -> str:
    """The flows of a loadability study are not those of the state's own load."""
    return f"{name}, at its greatest load" if states and "loadability" in states[0] else name


def states_chart(
    states: Sequence[Row], key: str, prefixes: Mapping[str, str], baseline: str = "no devices"
) -> StatesChart | None:
    """Each state without and with the devices. `prefixes` has what each model's keys begin with."""
    known = {
        model: prefix
        for model, prefix in prefixes.items()
        if any(f"{prefix}baseline_{key}" in state for state in states)
    }
    if not known:
        return None
    ranked_by = [*known.values()][-1] + key
    solved = [state for state in states if state.get(ranked_by) is not None]
    solved.sort(key=lambda state: number(state, ranked_by) or 0, reverse=key != "loadability")
    worst = solved[:MOST_STATES]
    if len(worst) * len(known) < 2:  # one pair of numbers needs no chart
        return None
    gains = [
        Gains(
            model,
            before=[number(state, f"{prefix}baseline_{key}") for state in worst],
            after=[number(state, prefix + key) for state in worst],
        )
        for model, prefix in known.items()
    ]
    names = [str(state["name"]) for state in worst]
    return StatesChart(quantity(key), baseline, names, gains, len(solved))


def settings_chart(
    plan: PlanRecord | None,
    states: Sequence[OptimumState | PlannedState | JudgedState | SecureState],
) -> SettingsChart | None:
    sites = plan["sites"][:MOST_SITES] if plan else []
    solved = [state for state in states if "dispatch_mw" in state]
    if not sites or len(solved) < 2:
        return None
    first = solved[:MOST_STATES]
    settings = []
    for state in first:
        used = {(d["branch"], kind_of(d)): set_value(d) for d in state["devices"]}
        settings.append([used.get((site["branch"], kind_of(site)), 0.0) for site in sites])
    names = [state["name"] for state in first]
    terms = [terms_of(site) for site in sites]
    labels = [
        f"branch {site['branch']}{own.unit and ', '}{own.unit}"
        for site, own in zip(sites, terms, strict=True)
    ]
    axes = [(own.axis, own.scale) for own in terms]
    return SettingsChart(names, labels, settings, len(solved), axes)


def limits_chart(
    title: str, quantity: str, style: str, limits: Sequence[Row], key: str
) -> LimitsChart | None:
    """`key` is that of each limit's value. They are drawn in the order given."""
    bars = [
        Bar(str(limit["where"]), str(limit.get("state", "")), value)
        for limit in limits
        if (value := number(limit, key)) is not None
    ]
    if len(bars) < 2:  # one number needs no chart
        return None
    return LimitsChart(title, quantity, style, bars[:MOST_BARS], len(bars))


def hosting_chart(hosting: Sequence[HostingRow]) -> HostingChart | None:
    fits = defaultdict(list)
    for row in hosting:
        if row["transfer_mw"] is not None:
            fits[row["base_kv"]].append(row["transfer_mw"])
    limited = sum(map(len, fits.values()))
    if limited < 2:
        return None
    falling = {kv: sorted(fits[kv], reverse=True) for kv in sorted(fits, reverse=True)}
    return HostingChart(falling, len(hosting) - limited)


def in_state(state: str, names: Names) -> str:
    if state == "base":
        return "in the base state"
    return f"with {names.state(state)}" if state.endswith(" out") else f"in state {state}"


def named_chart(chart: Chart, names: Names) -> Chart:
    """With its states and limits called as the tables call them."""
    if isinstance(chart, LimitsChart):
        bars = [
            Bar(names.where(b.where), b.state and in_state(b.state, names), b.value)
            for b in chart.bars
        ]
        return replace(chart, bars=bars)
    if isinstance(chart, SettingsChart):
        sites = (site.partition(", ") for site in chart.sites)
        chart = replace(chart, sites=[names.where(at) + comma + unit for at, comma, unit in sites])
    if isinstance(chart, StatesChart | LoadingsChart | SettingsChart):
        return replace(chart, names=[names.state(name) for name in chart.names])
    return chart


def costs_chart(title: str, costs: Mapping[str, float | None]) -> CostsChart | None:
    return CostsChart(title, list(costs), list(costs.values())) if len(costs) > 1 else None


def convergence_chart(history: Sequence[HistoryRecord], unit: str) -> ConvergenceChart | None:
    if len(history) < 2:
        return None
    return ConvergenceChart(
        unit, [step["objective"] for step in history], [step["bound"] for step in history]
    )
