"""An investment plan as a result."""

from collections import defaultdict
from typing import Any

import numpy as np

from vsrplan.dc.flow import power_flow
from vsrplan.errors import listing
from vsrplan.grid.plan import Plan
from vsrplan.methods.planned import planned_circuit
from vsrplan.methods.records import grid_tables, site_records
from vsrplan.problem.problem import Problem
from vsrplan.problem.states import outage_of
from vsrplan.run.context import Context
from vsrplan.solve.program import relative_gap
from vsrplan.studies.invest.problem import Investment
from vsrplan.studies.invest.progress import Progress, Valued


def invest_result(
    investment: Investment, context: Context, progress: Progress, savings: dict[int, float]
) -> dict[str, Any]:
    problem = investment.problem
    best = progress.best
    installed = progress.installed
    baseline = progress.bare if len(investment.installed) else installed
    result: dict[str, Any] = {
        "cost_unit": problem.options.cost_unit,
        "candidates": investment.candidates.branch + 1,
        "candidates_chosen": problem.options.candidates is None,
        "history": [{"objective": total, "bound": bound} for total, bound in progress.history],
        "bound": min(progress.bound, progress.total),
        "baseline_cost": baseline and baseline.total,
        "installed_cost": installed and installed.total,
    }
    if best is None:
        return result | {"total_cost": None, "gap": None, "sites": [], "states": [], "plan": None}
    chosen = np.flatnonzero(best.site)
    new = site_records(problem.network, investment.candidates.take(chosen))
    for k, device in zip(chosen.tolist(), new, strict=True):
        saving, capital = savings.get(k), investment.capital_costs[k]
        device |= {
            "annual_cost": investment.annual_costs[k],
            "capital_cost": capital,
            "saving": saving,
        }
        device["payback_years"] = capital / saving if saving and saving > 0 else None
    if unknown := [device["branch"] for device in new if device["saving"] is None]:
        context.warn(
            f"no saving is given for branch {listing(unknown)}: time ran out, or the grid cannot do without it"
        )
    # Against the installed devices, so that the new ones get no credit for what those do.
    saving = installed.total - best.total if installed else None
    states = [dict(state) for state in best.states]
    for name, plan in (("baseline", baseline), ("installed", installed)):
        for state, other in zip(states, plan.states if plan else (), strict=False):
            state |= {
                f"{name}_{key}": other[key]
                for key in ("cost", "shed_mw", "redispatch_mw", "curtailed_mw")
            }
    return (
        result
        | _peak_tables(problem, context, investment, best)
        | {
            "total_cost": best.total,
            "gap": relative_gap(best.total, progress.bound),
            "saving": saving,
            "gap_share_of_saving": (best.total - result["bound"]) / saving
            if saving and saving > 0
            else None,
            "sites": [device["branch"] for device in new],
            "new_devices": new,
            "costs": _cost_table(investment, best, baseline, installed),
            "outages": _by_outage(states),
            "curtailed_mwh": _yearly(states, "curtailed_mw"),
            "baseline_curtailed_mwh": _yearly(states, "baseline_curtailed_mw")
            if baseline
            else None,
            "installed_curtailed_mwh": installed and _yearly(installed.states, "curtailed_mw"),
            "states": states,
            "plan": {
                "sites": site_records(
                    problem.network, investment.installed.joined(investment.candidates.take(chosen))
                )
            },
        }
    )


def _yearly(states: list[dict[str, Any]], key: str) -> float:
    return float(sum(state["hours"] * state[key] for state in states))


def _cost_table(
    investment: Investment, best: Valued, baseline: Valued | None, installed: Valued | None
) -> list[dict[str, Any]]:
    """Zhang's Table 7.2."""

    def parts(plan: Valued) -> dict[str, float]:
        bases, outages = plan.states[: len(investment.bases)], plan.states[len(investment.bases) :]
        return {
            "generation, base states": _yearly(bases, "cost") / investment.dollars,
            "generation, outages": _yearly(outages, "cost") / investment.dollars,
            "redispatch": _yearly(outages, "redispatch_mw")
            * investment.move_price
            / investment.dollars,
            "load shedding": _yearly(outages, "shed_mw")
            * investment.shed_price
            / investment.dollars,
            "devices": float(investment.annual_costs[np.flatnonzero(plan.site)].sum()),
            "total": plan.total,
        }

    without = parts(baseline) if baseline else {}
    before = parts(installed) if installed else {}
    return [
        {
            "item": item,
            "without_devices": without.get(item),
            "installed_only": before.get(item),
            "with_devices": cost,
        }
        for item, cost in parts(best).items()
    ]


def _by_outage(states: list[dict[str, Any]]) -> list[dict[str, Any]]:
    grouped = defaultdict(list)
    for state in states:
        if outage := outage_of(state):
            grouped[str(outage)].append(state)
    keys = [
        prefix + key
        for key in ("shed_mw", "redispatch_mw")
        for prefix in ("", "baseline_", "installed_")
        if prefix + key in states[0]
    ]
    return [
        {"outage": name, "hours": sum(s["hours"] for s in group)}
        | {f"{key}h": _yearly(group, key) for key in keys}
        for name, group in grouped.items()
    ]


def _peak_tables(
    problem: Problem, context: Context, investment: Investment, best: Valued
) -> dict[str, Any]:
    at = max(range(len(investment.bases)), key=lambda at: investment.bases[at].load_scale)
    circuit, setting = planned_circuit(
        problem, context, Plan(), investment.bases[at], best.states[at], "main"
    )
    return grid_tables(power_flow(circuit, circuit.p, setting)) | {
        "state": investment.bases[at].name
    }
