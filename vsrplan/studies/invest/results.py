"""An investment plan as a result."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from vsrplan.controls.records import device_records, site_records
from vsrplan.dc.flow import DcPoint, power_flow
from vsrplan.errors import listing
from vsrplan.grid.circuit import Keep
from vsrplan.grid.plan import Plan, sites_of
from vsrplan.methods.planned import planned_circuit
from vsrplan.methods.records import grid_tables
from vsrplan.problem.devices import candidate_entries
from vsrplan.problem.economics import beyond_curve, warn_beyond_curve
from vsrplan.problem.states import outage_of
from vsrplan.records.invest import CostRow, InvestRecord, InvestState, OutageRow, PricedSite
from vsrplan.run.context import Context
from vsrplan.solve.program import Status, relative_gap
from vsrplan.studies.invest.problem import Investment
from vsrplan.studies.invest.progress import CheckedPlan, Progress

Hourly = Literal["cost", "shed_mw", "redispatch_mw", "curtailed_mw"]


def invest_record(
    investment: Investment,
    context: Context,
    progress: Progress,
    method: str,
    status: Status,
    savings: dict[int, float],
) -> InvestRecord:
    problem = investment.problem
    best = progress.best
    installed = progress.installed
    baseline = progress.bare if len(investment.installed) else installed
    bound = min(progress.bound, progress.total)
    record: InvestRecord = {
        "model": "dc",
        "method": method,
        "status": status,
        "message": "",
        "cost_unit": problem.options.cost_unit,
        "candidates": (investment.candidate_branches + 1).tolist(),
        "candidates_chosen": problem.options.candidates is None,
        "history": [{"objective": total, "bound": proven} for total, proven in progress.history],
        "bound": bound,
        "baseline_cost": baseline.total if baseline else None,
        "installed_cost": installed.total if installed else None,
        "total_cost": None,
        "gap": None,
        "sites": [],
        "states": [],
        "plan": None,
    }
    if best is None:
        return record
    new = new_devices(investment, context, best, savings)
    devices = investment.devices_with(best.site)
    best = _with_settings(investment, context, best)
    # Against the installed devices, so that the new ones get no credit for what those do.
    saving = installed.total - best.total if installed else None
    peak = max(range(len(investment.bases)), key=lambda at: investment.bases[at].load_scale)
    return {
        **record,
        **grid_tables(_point(investment, context, best, peak)),
        "state": investment.bases[peak].name,
        "total_cost": best.total,
        "gap": relative_gap(best.total, progress.bound),
        "saving": saving,
        "gap_share_of_saving": _per_saving(best.total - bound, saving),
        "sites": [device["branch"] for device in new],
        "new_devices": new,
        "costs": _cost_table(investment, best, baseline, installed),
        "outages": _by_outage(best, baseline, installed),
        "curtailed_mwh": _yearly(best.states, "curtailed_mw"),
        "baseline_curtailed_mwh": _yearly(baseline.states, "curtailed_mw") if baseline else None,
        "installed_curtailed_mwh": _yearly(installed.states, "curtailed_mw") if installed else None,
        "states": _compared_states(best, baseline, installed),
        "plan": {"sites": site_records(problem.network, devices)},
    }


def _per_saving(amount: float, saving: float | None) -> float | None:
    return amount / saving if saving is not None and saving > 0 else None


def _yearly(states: Sequence[InvestState], key: Hourly) -> float:
    return float(sum(state["hours"] * (state[key] or 0.0) for state in states))


def new_devices(
    investment: Investment, context: Context, best: CheckedPlan, savings: dict[int, float]
) -> list[PricedSite]:
    problem = investment.problem
    chosen = investment.candidates.take(best.site > 0.5)
    sites = site_records(problem.network, chosen)
    devices: list[PricedSite] = []
    for (k, modules), site in zip(investment.bought(best.site).items(), sites, strict=True):
        capital = float(investment.capital_costs[modules].sum())
        devices.append(
            {
                **site,
                "annual_cost": float(investment.annual_costs[modules].sum()),
                "capital_cost": capital,
                "saving": savings.get(k),
                "payback_years": _per_saving(capital, savings.get(k)),
            }
        )
    if problem.options.device_cost_curve and problem.options.device_annual_cost is None:
        beyond = beyond_curve(problem.options, problem.network, chosen, candidate_entries(problem))
        warn_beyond_curve(context, problem.network, chosen.branch[beyond], "new devices")
    unknown = [device["branch"] for device in devices if device["saving"] is None]
    if unknown:
        context.warn(
            f"no saving is given for branch {listing(unknown)}: "
            "no operation without it was found in the time left; the grid may have none"
        )
    return devices


def _compared_states(
    best: CheckedPlan, baseline: CheckedPlan | None, installed: CheckedPlan | None
) -> list[InvestState]:
    states = [state.copy() for state in best.states]
    if baseline:
        for state, other in zip(states, baseline.states, strict=True):
            state["baseline_cost"] = other["cost"]
            state["baseline_shed_mw"] = other["shed_mw"]
            state["baseline_redispatch_mw"] = other["redispatch_mw"]
            state["baseline_curtailed_mw"] = other["curtailed_mw"]
    if installed:
        for state, other in zip(states, installed.states, strict=True):
            state["installed_cost"] = other["cost"]
            state["installed_shed_mw"] = other["shed_mw"]
            state["installed_redispatch_mw"] = other["redispatch_mw"]
            state["installed_curtailed_mw"] = other["curtailed_mw"]
    return states


def _cost_table(
    investment: Investment,
    best: CheckedPlan,
    baseline: CheckedPlan | None,
    installed: CheckedPlan | None,
) -> list[CostRow]:
    """The year's cost by item, with and without the devices, as in Zhang (2017), table 7.2."""
    without = _cost_items(investment, baseline) if baseline else {}
    before = _cost_items(investment, installed) if installed else {}
    return [
        {
            "item": item,
            "without_devices": without.get(item),
            "installed_only": before.get(item),
            "with_devices": cost,
        }
        for item, cost in _cost_items(investment, best).items()
    ]


def _cost_items(investment: Investment, plan: CheckedPlan) -> dict[str, float]:
    bases = plan.states[: len(investment.bases)]
    outages = plan.states[len(investment.bases) :]
    dollars = investment.dollars
    overloads = {} if plan.overload_cost is None else {"overloads": plan.overload_cost}
    return {
        "generation, base states": _yearly(bases, "cost") / dollars,
        "generation, outages": _yearly(outages, "cost") / dollars,
        "redispatch": _yearly(outages, "redispatch_mw") * investment.move_price / dollars,
        "load shedding": _yearly(plan.states, "shed_mw") * investment.shed_price / dollars,
        **overloads,
        "devices": float(investment.annual_costs[np.flatnonzero(plan.site)].sum()),
        "total": plan.total,
    }


def _by_outage(
    best: CheckedPlan, baseline: CheckedPlan | None, installed: CheckedPlan | None
) -> list[OutageRow]:
    places: dict[str, list[int]] = defaultdict(list)
    for at, state in enumerate(best.states):
        outage = outage_of(state)
        if outage:
            places[outage.name].append(at)

    def energy(plan: CheckedPlan, name: str, key: Hourly) -> float:
        return _yearly([plan.states[at] for at in places[name]], key)

    rows = []
    for name, group in places.items():
        row: OutageRow = {
            "outage": name,
            "hours": sum(best.states[at]["hours"] for at in group),
            "shed_mwh": energy(best, name, "shed_mw"),
            "redispatch_mwh": energy(best, name, "redispatch_mw"),
        }
        if names := best.states[group[0]].get("outage_ids"):
            row["outage_ids"] = names
        if baseline:
            row["baseline_shed_mwh"] = energy(baseline, name, "shed_mw")
            row["baseline_redispatch_mwh"] = energy(baseline, name, "redispatch_mw")
        if installed:
            row["installed_shed_mwh"] = energy(installed, name, "shed_mw")
            row["installed_redispatch_mwh"] = energy(installed, name, "redispatch_mw")
        rows.append(row)
    return rows


def _with_settings(investment: Investment, context: Context, best: CheckedPlan) -> CheckedPlan:
    """A plan from a checkpoint of the first release lists only the devices in use."""
    sites = np.sort(investment.devices_with(best.site).branch)
    states = [state.copy() for state in best.states]
    for at, state in enumerate(states):
        if "settings" not in state:
            state["settings"] = device_records(_point(investment, context, best, at), sites)
    return replace(best, states=states)


def _point(investment: Investment, context: Context, best: CheckedPlan, at: int) -> DcPoint:
    """Of a state, bases first."""
    state = [*investment.bases, *investment.outages][at]
    plan = Plan(sites=tuple(sites_of(investment.devices_with(best.site), stage=0)))
    keep: Keep = "all" if state.outage else "main"
    operation = best.states[at]
    circuit, setting = planned_circuit(investment.problem, context, plan, state, operation, keep)
    return power_flow(circuit, circuit.p, setting)
