"""A plan for a year of hours as a result."""

from dataclasses import dataclass, replace

import numpy as np

from vsrplan.controls.records import site_records
from vsrplan.grid.security import INTACT
from vsrplan.grid.year import Year
from vsrplan.methods.secure.record import in_state
from vsrplan.methods.year import records
from vsrplan.methods.year.hardest import hardest_hours
from vsrplan.methods.year.passes import ENERGIES, Pass
from vsrplan.methods.year.sizing import Sizing
from vsrplan.methods.year.totals import HourTable, Totals
from vsrplan.records.invest import CostRow
from vsrplan.records.invest_year import YearInvestFindings
from vsrplan.run.context import Context
from vsrplan.solve.program import relative_gap
from vsrplan.studies.invest.problem import Investment
from vsrplan.studies.invest.progress import CheckedPlan
from vsrplan.studies.invest.results import new_devices


@dataclass(frozen=True, eq=False)
class YearAnswer:
    year: Year
    scale: float  # from the hours studied to a year
    sizing: Sizing
    savings: dict[int, float]  # in $ over those hours, by the first module of a site
    installed: Pass | None = None  # with the installed devices alone
    bare: Pass | None = None  # with no devices at all
    totals: Totals | None = None  # of the plan's operation

    def summed(self, found: Pass | None) -> dict[str, float]:
        """A year's "cost" in $, and ENERGIES. Empty unless every servable hour is served."""
        kept = self.sizing.servable
        if found is None or not np.isfinite(found.cost[kept]).all():
            return {}
        sums = np.append(found.cost[kept].sum(), found.energy[kept].sum(axis=0)) * self.scale
        return dict(zip(("cost", *ENERGIES), sums.tolist(), strict=True))


def year_invest_record(
    investment: Investment, context: Context, answer: YearAnswer
) -> YearInvestFindings:
    problem = investment.problem
    year = answer.year
    sizing = answer.sizing
    worth = answer.scale / investment.dollars
    bound = min(sizing.bound, sizing.total) * worth
    best, installed, bare = (
        _cost_items(investment, answer, found)
        for found in (sizing.best, answer.installed, answer.bare)
    )
    unservable = np.flatnonzero(~sizing.servable).tolist()
    record: YearInvestFindings = {
        "model": "dc",
        "method": "benders",
        "status": sizing.status,
        "message": _why_infeasible(sizing) if sizing.status == "infeasible" else "",
        "cost_unit": problem.options.cost_unit,
        "candidates": (investment.candidate_branches + 1).tolist(),
        "candidates_chosen": problem.options.candidates is None,
        "history": [{"objective": a * worth, "bound": b * worth} for a, b in sizing.history],
        "bound": bound,
        "baseline_cost": bare.get("total"),
        "installed_cost": installed.get("total"),
        "total_cost": None,
        "gap": None,
        "sites": [],
        "states": [],
        "plan": None,
        "hour_count": len(year),
        "year_scale": answer.scale,
        "secure": problem.options.secure,
        "commitment": problem.options.commitment,
        "states_cutting_load": [
            in_state(year.security, outage)["state"]
            for outage in (INTACT, *year.security.others)
            if year.security.circuit(outage).cut_off_mw
        ],
        "outage_count": len(year.security.outages),
        "splitting_outages": [k + 1 for k in year.security.not_taken],
        "unservable_hours": [year.profiles.name(hour) for hour in unservable],
    }
    if sizing.built is None or answer.totals is None:
        return record
    best["devices"] = float(investment.annual_costs @ sizing.built)
    total = best["total"] = best["total"] + best["devices"]
    savings = {first: saved * worth for first, saved in answer.savings.items()}
    new = new_devices(investment, context, CheckedPlan(total, sizing.built, []), savings)
    devices = investment.devices_with(sizing.built)
    saving = installed["total"] - total if installed else None
    energy = answer.summed(sizing.best)
    costs: list[CostRow] = [
        {
            "item": item,
            "without_devices": bare.get(item),
            "installed_only": installed.get(item),
            "with_devices": cost,
        }
        for item, cost in best.items()
    ]
    if not answer.totals.hours.found[sizing.servable].all():
        context.warn(
            "the plan's hours were not all solved again: its cost is that of every hour, "
            "but its limits, duty and hardest hours are of those that were"
        )
    totals = answer.totals
    hours = totals.hours
    dollars = investment.dollars
    if len(devices) and hours.found.any():
        least_current = problem.options.least_current
        record["duty"] = records.duty_records(year, totals, devices, least_current, context)
    return {
        **record,
        "binding_pairs": records.pair_records(year, totals, dollars),
        "device_use": records.use_records(year, totals, devices),
        "months": records.month_records(
            year.profiles, hours, _at(hours, answer.installed), dollars
        ),
        "hours": records.hour_records(year.profiles, hours, _at(hours, answer.bare)),
        "total_cost": total,
        "gap": relative_gap(total, bound),
        "saving": saving,
        "gap_share_of_saving": (total - bound) / saving if saving and saving > 0 else None,
        "sites": [device["branch"] for device in new],
        "new_devices": new,
        "costs": costs,
        "outages": [],
        "overload_mwh": energy["overload"],
        "shed_mwh": energy["shed"],
        "curtailed_mwh": energy["curtailed"],
        "baseline_curtailed_mwh": answer.summed(answer.bare).get("curtailed"),
        "installed_curtailed_mwh": answer.summed(answer.installed).get("curtailed"),
        "plan": {"sites": site_records(problem.network, devices)},
        "hardest_hours": hardest_hours(problem, context, year, devices, answer.totals),
    }


def _at(hours: HourTable, other: Pass | None) -> HourTable | None:
    """The same hours at the costs of other devices."""
    if other is None:
        return None
    return replace(hours, total_cost=np.where(np.isfinite(other.cost), other.cost, np.nan))


def _cost_items(investment: Investment, answer: YearAnswer, found: Pass | None) -> dict[str, float]:
    sums = answer.summed(found)
    if not sums:
        return {}
    year = answer.year
    charges = {}
    if year.shed_price is not None:
        charges["load shedding"] = sums["shed"] * year.shed_price
    if year.overload_price is not None:
        charges["overloads"] = sums["overload"] * year.overload_price
    generation = sums["cost"] - sum(charges.values())
    items = {"generation": generation, **charges, "devices": 0.0, "total": sums["cost"]}
    return {item: dollars / investment.dollars for item, dollars in items.items()}


def _why_infeasible(sizing: Sizing) -> str:
    remedy = "--overload-cost or --shed-cost puts a price on what is lacking."
    if not sizing.servable.any():
        return f"No hour can be served, even with every candidate; {remedy}"
    return f"No permitted choice serves every hour that all candidates together can; {remedy}"
