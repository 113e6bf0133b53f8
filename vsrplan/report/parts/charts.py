"""Charts that several views share. Each is None if it would have nothing to show."""

from collections.abc import Mapping, Sequence

from vsrplan.records.common import (
    BindingRecord,
    GridTables,
    HistoryRecord,
    JudgedState,
    OptimumState,
    PlannedState,
    PlanRecord,
)
from vsrplan.records.secure import SecureState
from vsrplan.report.blocks import Row, number
from vsrplan.report.charts import (
    MOST_STATES,
    ConvergenceChart,
    CostsChart,
    DrawnBranch,
    Gains,
    NetworkChart,
    SettingsChart,
    StatesChart,
)
from vsrplan.report.parts.devices import kind_of, set_value, terms_of

MOST_SITES = 30  # columns of the chart of settings that fit across a page


def quantity(key: str) -> str:
    return "Loadability" if key == "loadability" else "Cost, $/h"


def network_chart(
    grid: GridTables,
    state: str,
    plan: PlanRecord | None = None,
    binding: Sequence[BindingRecord] = (),
) -> NetworkChart | None:
    plan = plan or PlanRecord(sites=[])
    new_lines = {line["branch"] for line in plan.get("lines", [])}
    branches = [
        DrawnBranch(
            row["branch"], row["from_bus"], row["to_bus"], row["loading"], row["in_service"]
        )
        for row in grid.get("branches", [])
        if row["in_service"] or row["branch"] in new_lines
    ]
    if not branches:
        return None
    return NetworkChart(
        state=state,
        buses=[bus["bus"] for bus in grid["buses"]],
        generator_buses={unit["bus"] for unit in grid["generators"] if unit["in_service"]},
        branches=branches,
        sites={site["branch"] for site in plan["sites"]},
        new_lines=new_lines,
        binding=[limit["branch"] for limit in binding if "branch" in limit],
    )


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
    labels = [f"{site['name']} {own.unit}".strip() for site, own in zip(sites, terms, strict=True)]
    axes = [(own.axis, own.scale) for own in terms]
    return SettingsChart(names, labels, settings, len(solved), axes)


def costs_chart(title: str, costs: Mapping[str, float | None]) -> CostsChart | None:
    return CostsChart(title, list(costs), list(costs.values())) if len(costs) > 1 else None


def convergence_chart(history: Sequence[HistoryRecord], unit: str) -> ConvergenceChart | None:
    if len(history) < 2:
        return None
    return ConvergenceChart(
        unit, [step["objective"] for step in history], [step["bound"] for step in history]
    )
