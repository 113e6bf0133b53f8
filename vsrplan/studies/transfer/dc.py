"""A DC transfer, with or without devices, and the hosting table."""

from typing import cast

import numpy as np

from vsrplan.controls.records import every_setting, site_records
from vsrplan.dc.flow import DcPoint
from vsrplan.dc.transfer.hosting import hosting
from vsrplan.dc.transfer.limits import Limits, find_limits
from vsrplan.dc.transfer.optimum import BestTransfer, best_sites, holds, shortlisted, with_devices
from vsrplan.dc.transfer.states import TransferStates
from vsrplan.grid.circuit import Circuit
from vsrplan.grid.devices import NO_CONTROLS
from vsrplan.grid.security import INTACT, Security
from vsrplan.grid.site_rules import SiteRules
from vsrplan.grid.state import Outage
from vsrplan.grid.transfer import Transfer
from vsrplan.methods.one_state.interface import Offer
from vsrplan.methods.secure.record import in_state
from vsrplan.problem.problem import Problem
from vsrplan.problem.transfer import hosting_buses, read_end
from vsrplan.records.secure import HardState
from vsrplan.records.transfer import Cause, ExistingOverload, HostingRow, TransferRecord
from vsrplan.run.context import Context
from vsrplan.solve.milp import Solver
from vsrplan.solve.program import relative_gap
from vsrplan.studies.transfer.records import (
    LIMITS_LISTED,
    element_label,
    limit_record,
    with_answer,
    with_end,
    with_grid,
    without_answer,
)

LISTING_SECONDS = 30  # past the time limit, for the overloads that a finished table starts from
UNFINISHED = "Time ran out before every outage was tried."
UNLIMITED = "No rating limits this transfer, and neither end runs out."


def dc_record(
    problem: Problem, context: Context, states: TransferStates, offer: Offer, solver: Solver
) -> TransferRecord:
    security = states.security
    limits = find_limits(states, context.deadline)
    if not limits.complete:
        return without_answer(problem, security, "dc", "time_limit", UNFINISHED)
    record = without_answer(problem, security, "dc", "optimal")
    record["existing_overloads"] = existing_overloads(security, limits)
    first = limits.reached[:LIMITS_LISTED]
    record["limits"] = with_end(states, [limit_record(security, limit) for limit in first])
    amount = min(states.transfer.most, *limits.by_state.values())
    if np.isinf(amount):
        return {**record, "status": "unbounded", "message": UNLIMITED}
    if len(offer.installed) or len(offer.candidates):
        record["baseline_transfer_mw"] = amount * problem.network.base_mva
        record["baseline_limits"] = record["limits"]
        return _with_devices(problem, context, states, limits, offer, solver, record)
    shown = [INTACT, *(limit.outage for limit in first[:1] if limit.transfer <= amount)]
    points = {outage: _bypassed(states, outage, amount) for outage in shown}
    if not all(holds(states, *pair) for pair in points.items()):
        return {
            **record,
            "status": "failed",
            "message": "A power flow does not confirm the answer.",
        }
    return with_answer(record, states, amount, points, NO_CONTROLS)


def existing_overloads(security: Security, limits: Limits) -> list[ExistingOverload]:
    return [
        {**limit_record(security, limit), "states": limits.overloaded_states[limit.element]}
        for limit in limits.overloaded
    ]


def _bypassed(states: TransferStates, outage: Outage, amount: float) -> DcPoint:
    c = states.security.base
    return states.point(outage, amount, np.zeros(len(c.x)), c.shift, NO_CONTROLS)


def _with_devices(
    problem: Problem,
    context: Context,
    states: TransferStates,
    limits: Limits,
    offer: Offer,
    solver: Solver,
    record: TransferRecord,
) -> TransferRecord:
    base_mva = problem.network.base_mva
    best = _best(problem, context, states, limits, offer, solver)
    record["status"] = best.status
    if not best.points:
        return {**record, "message": UNLIMITED if best.status == "unbounded" else ""}
    record["bound_mw"] = best.bound * base_mva
    record["gap"] = relative_gap(-best.amount, -best.bound)
    record["limits"] = with_end(
        states, [limit_record(states.security, each) for each in best.binding]
    )
    record = with_answer(record, states, best.amount, best.points, best.devices)
    record["hardest_states"] = [
        cast(HardState, {**in_state(states.security, outage), "settings": every_setting(point)})
        for outage, point in best.hardest.items()
    ]
    if len(offer.candidates):
        new = best.devices.take(~np.isin(best.devices.branch, offer.installed.branch))
        record["sites"] = sorted((new.branch + 1).tolist())
        record["new_devices"] = site_records(problem.network, new)
        record["installed"] = sorted((offer.installed.branch + 1).tolist())
        record["candidates"] = (np.unique(best.candidates.branch) + 1).tolist()
        record["candidates_chosen"] = problem.options.candidates is None
    return record


def _best(
    problem: Problem,
    context: Context,
    states: TransferStates,
    limits: Limits,
    offer: Offer,
    solver: Solver,
) -> BestTransfer:
    if not len(offer.candidates):
        return with_devices(states, limits, offer.installed, solver, context.deadline)
    candidates = offer.candidates
    if problem.options.candidates is None:
        candidates = shortlisted(states, limits, candidates)
    rules = SiteRules(candidates, offer.count, offer.total_modules)
    return best_sites(states, limits, offer.installed, rules, solver, context.deadline)


def hosting_record(
    problem: Problem, context: Context, security: Security, as_given: Circuit, each: str
) -> TransferRecord:
    """`each` is the end that every bus takes in turn."""
    network = problem.network
    other: Cause = "sink" if each == "source" else "source"
    fixed = read_end(problem, as_given, other)
    buses = hosting_buses(problem, as_given, fixed)
    states = TransferStates(security, Transfer(fixed, fixed, problem.options.cutoff))
    found = hosting(states, fixed, buses, each == "source", context.deadline)
    if found is None:
        return without_answer(problem, security, "dc", "time_limit", UNFINISHED)
    names = network.labels.get("bus_name")
    rows: list[HostingRow] = []
    for at, bus in enumerate(buses.tolist()):
        element = int(found.element[at])
        amount = float(found.transfer[at])
        row: HostingRow = {
            "bus": int(network.buses.number[bus]),
            "name": names[bus] if names else None,
            "area": int(network.buses.area[bus]),
            "base_kv": float(network.buses.base_kv[bus]),
            "transfer_mw": amount * network.base_mva if np.isfinite(amount) else None,
            "limited_by": other if np.isfinite(amount) else None,
            "where": None,
            "branch": None,
            "state": None,
            "outage": [],
            "factor": None,
        }
        if element >= 0:
            state = in_state(security, found.outage[at])
            is_branch = element < len(network.branches)
            row["limited_by"] = "rating" if is_branch else "interface"
            row["where"] = element_label(network, element)
            row["branch"] = element + 1 if is_branch else None
            row["state"] = state["state"]
            row["outage"] = state["outage"]
            row["factor"] = float(found.factor[at])
        rows.append(row)
    record = without_answer(problem, security, "dc", "optimal")
    record["hosting"] = rows
    limits = find_limits(states, context.deadline.at_least(LISTING_SECONDS))
    # Each bus has a factor of its own on them.
    record["existing_overloads"] = [
        {**overload, "factor": None} for overload in existing_overloads(security, limits)
    ]
    return with_grid(record, _bypassed(states, INTACT, 0.0))
