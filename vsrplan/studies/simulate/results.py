"""The record of a simulation."""

from typing import cast

from vsrplan.arrays import Floats
from vsrplan.controls.records import site_records
from vsrplan.grid.devices import Controls
from vsrplan.grid.security import INTACT, Security
from vsrplan.grid.year import Year
from vsrplan.methods.records import weakest
from vsrplan.methods.secure.record import in_state
from vsrplan.methods.year import records
from vsrplan.methods.year.hardest import hardest_hours
from vsrplan.methods.year.totals import HourTable, Totals
from vsrplan.problem.economics import DOLLARS
from vsrplan.problem.problem import Problem
from vsrplan.records.common import Status
from vsrplan.records.simulate import SimulateFindings
from vsrplan.run.context import Context


def findings(
    problem: Problem, context: Context, year: Year, devices: Controls, totals: Totals, bare: Totals
) -> SimulateFindings:
    """`bare` is the same year without the devices."""
    options = problem.options
    security = year.security
    number = year.profiles.number
    dollars = DOLLARS[options.cost_unit]
    hours = totals.hours
    without = bare.hours if len(devices) else None
    infeasible = hours.status == "infeasible"
    compared = hours.found & bare.hours.found
    total = _sum(hours.total_cost[hours.found] / dollars)
    bound = _sum(hours.bound[hours.found] / dollars)
    gap = None if total is None or bound is None else (total - bound) / (abs(total) or 1.0)
    sums = _sums(year, hours, dollars)
    before = {f"baseline_{key}": value for key, value in _sums(year, bare.hours, dollars).items()}
    found = {
        "model": "dc",
        "status": _status(hours, gap, options.gap),
        "cost_unit": options.cost_unit,
        "commitment": options.commitment,
        "secure": options.secure,
        "outage_count": len(security.outages),
        "splitting_outages": [k + 1 for k in security.not_taken],
        "states_cutting_load": _cutting_load(security),
        "ramp": (options.ramp or 0.0) if options.secure else options.ramp,
        "sites": (totals.branches + 1).tolist(),
        "plan": None if total is None else {"sites": site_records(problem.network, devices)},
        "hardest_hours": []
        if total is None
        else hardest_hours(problem, context, year, devices, totals),
        "hours_served": int(hours.found.sum()),
        "infeasible_hours": number[infeasible].tolist(),
        "unsolved_hours": number[~hours.found & ~infeasible].tolist(),
        "total_cost": total,
        "bound": bound,
        "gap": gap,
        **sums,
        "baseline_status": _status(bare.hours, None, options.gap),
        "baseline_hours_served": int(bare.hours.found.sum()),
        "baseline_infeasible_hours": number[bare.hours.status == "infeasible"].tolist(),
        "baseline_cost": _sum(bare.hours.total_cost[bare.hours.found] / dollars),
        **before,
        "hours_compared": int(compared.sum()),
        "saving": _sum((bare.hours.total_cost - hours.total_cost)[compared] / dollars),
        "binding_pairs": records.pair_records(year, totals, dollars),
        "device_use": records.use_records(year, totals, devices),
        "units": records.unit_records(year, totals, bare),
        "months": records.month_records(year.profiles, hours, without, dollars),
        "hours": records.hour_records(year.profiles, hours, without),
    }
    if len(devices) and total is not None:
        found["duty"] = records.duty_records(year, totals, devices, options.least_current, context)
    if options.hourly_tables:
        found["hourly"] = records.hourly_tables(year, totals)
    return cast(SimulateFindings, found)


def _sum(values: Floats) -> float | None:
    return float(values.sum()) if len(values) else None


def _sums(year: Year, hours: HourTable, dollars: float) -> dict[str, float | None]:
    columns = {
        "generation_cost": hours.cost / dollars,
        "congestion_cost": hours.congestion_cost / dollars,
        "overload_charge": hours.overload_mw * (year.overload_price or 0.0) / dollars,
        "shed_charge": hours.shed_mw * (year.shed_price or 0.0) / dollars,
        "curtailed_mwh": hours.curtailed_mw,
        "overload_mwh": hours.overload_mw,
        "shed_mwh": hours.shed_mw,
    }
    return {key: _sum(values[hours.found]) for key, values in columns.items()}


def _status(hours: HourTable, gap: float | None, accepted: float) -> Status:
    """Of the hours that may have a dispatch. The sum is optimal if its own gap is closed."""
    statuses = set(hours.status.tolist()) - {"infeasible"}
    status = weakest(statuses) if statuses else "infeasible"
    if status in ("optimal", "feasible") and gap is not None:
        return "optimal" if gap <= accepted else "feasible"
    return status


def _cutting_load(security: Security) -> list[str]:
    return [
        in_state(security, outage)["state"]
        for outage in (INTACT, *security.others)
        if security.circuit(outage).cut_off_mw
    ]
