"""The hardest hours of a year, solved again and kept as planned states."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from vsrplan.arrays import Floats, indices
from vsrplan.dc.hourly.solver import HourSolver
from vsrplan.dc.secure.operation import checked_operation
from vsrplan.errors import listing
from vsrplan.grid.devices import NO_CONTROLS, Controls
from vsrplan.grid.security import Excess
from vsrplan.grid.year import Year
from vsrplan.methods.dc_record import dc_state_record, with_controls
from vsrplan.methods.secure.record import excess_record, in_state
from vsrplan.methods.year.blocks import WarmSolvers
from vsrplan.methods.year.totals import DUTIES, Totals
from vsrplan.problem.problem import Problem
from vsrplan.records.hours import HardHour
from vsrplan.run.clock import Deadline
from vsrplan.run.context import Context

CLOSING_SECONDS = 10  # allowed past the time limit
MOST_DEVICES = 3  # whose own hardest hour is kept
SAME = 1e-6  # relative: many hours tie at a limit, and of those the one with most load is taken


def hardest_hours(
    problem: Problem, context: Context, year: Year, devices: Controls, totals: Totals
) -> list[HardHour]:
    """Of the hours that have an answer, those of the greatest load, flow and device duty."""
    chosen = _chosen(totals)
    if not chosen:
        return []
    deadline = context.deadline.at_least(CLOSING_SECONDS)
    solver = WarmSolvers().for_hours(
        year, indices(chosen), devices, NO_CONTROLS, len(devices) > 0, deadline
    )
    records = {hour: _record(problem, solver, hour, chosen[hour], deadline) for hour in chosen}
    if lost := [year.profiles.name(hour) for hour, record in records.items() if record is None]:
        context.warn(f"not kept for validation, as it was not solved again: {listing(lost)}")
    return [record for record in records.values() if record is not None]


def _chosen(totals: Totals) -> dict[int, list[str]]:
    hours = totals.hours.take(totals.hours.found)
    reasons = defaultdict[int, list[str]](list)

    def greatest(values: Floats, what: str) -> None:
        if values.max(initial=0.0) > 0:
            tied = values >= values.max() * (1 - SAME)
            at = np.where(tied, hours.load_mw, -np.inf).argmax()
            reasons[int(hours.hour[at])].append(f"greatest {what}")

    greatest(hours.load_mw, "load")
    greatest(hours.max_loading, "branch loading")
    greatest(hours.overload_mw, "overload")
    greatest(hours.device_mvar, "duty of all devices")
    power = totals.duty[DUTIES.index("power")]
    for at in np.argsort(-power, kind="stable")[:MOST_DEVICES].tolist():
        if power[at] > 0:
            hour = int(totals.duty_hour[DUTIES.index("power"), at])
            reasons[hour].append(f"greatest duty on branch {totals.branches[at] + 1}")
    return dict(reasons)


def _record(
    problem: Problem, solver: HourSolver, hour: int, reasons: list[str], deadline: Deadline
) -> HardHour | None:
    answer = solver.alone(hour, deadline)
    if answer.schedule is None:
        return None
    model = solver.model
    profiles = model.year.profiles
    network = problem.network
    level = f"hour {profiles.number[hour]}"
    survey = model.part.survey(answer.schedule.load)
    operation = checked_operation(survey, answer.schedule, set(), deadline)
    shedding = model.network.shedding if len(answer.shed) else indices([])
    states = {}
    for outage, point in operation.points.items():
        c = point.circuit
        named = replace(point, circuit=replace(c, state=replace(c.state, level=level)))
        state = dc_state_record(
            with_controls(named, model.devices),
            answer.shed * c.live[shedding],
            shedding,
            model.devices.branch,
        )
        state["status"] = "feasible"  # it has been checked, and what it passes is paid for
        states[outage] = state
    overloads = []
    for outage, broken in operation.violations:
        where = in_state(survey.security, outage)
        where["state"] = states[outage]["name"]
        excess = Excess(outage, broken.kind, broken.index, broken.excess)
        overloads.append(excess_record(network, excess, where))
    load = profiles.load_shares @ profiles.load_mw[hour]
    units = zip(profiles.units.tolist(), profiles.available_mw[hour].tolist(), strict=True)
    ratings = zip(profiles.branches.tolist(), profiles.rating_mw[hour].tolist(), strict=True)
    return {
        "hour": int(profiles.number[hour]),
        "name": profiles.name(hour),
        "reasons": reasons,
        "load_mw": {str(network.buses.number[n]): float(load[n]) for n in profiles.covered},
        "available_mw": {str(unit + 1): mw for unit, mw in units},
        "rating_mw": {str(k + 1): mw if np.isfinite(mw) else None for k, mw in ratings},
        "states": list(states.values()),
        "overloads": overloads,
    }
