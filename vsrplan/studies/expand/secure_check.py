"""Every outage of a plan, worked out anew from the one dispatch of its base state."""

from dataclasses import replace

import numpy as np

from vsrplan.arrays import Floats, Ints, Mask, mask
from vsrplan.dc.flow import DcPoint
from vsrplan.grid.limits import FLOW_LIMITS
from vsrplan.grid.security import INTACT
from vsrplan.grid.state import Outage, State
from vsrplan.methods.records import grid_tables
from vsrplan.problem.problem import Problem
from vsrplan.run.clock import Deadline
from vsrplan.run.workers import Workers
from vsrplan.studies.expand.costs import Costs, hourly_worth
from vsrplan.studies.expand.master import Master
from vsrplan.studies.expand.problem import most_loaded
from vsrplan.studies.expand.secure.response import Before, Event, Response, judged, respond
from vsrplan.studies.expand.secure.rules import IMBALANCE_WEIGHT, Rules
from vsrplan.studies.expand.security import (
    CheckedPlan,
    Violation,
    master_costs,
    on_plan,
    outage_on_plan,
)


def check_secure(
    master: Master, x: Floats, workers: Workers[Problem], deadline: Deadline
) -> CheckedPlan:
    problem = master.problem
    expansion = master.expansion
    rules = expansion.secure
    assert rules is not None
    line_stage, device_stage = master.stages(x)
    plan = expansion.plan(line_stage, device_stage)
    position = expansion.positions(line_stage)

    points: dict[State, DcPoint] = {}
    operation: dict[tuple[State, Outage], tuple[Event, Response]] = {}
    events: dict[tuple[State, Outage], Event] = {}
    for condition, base in master.bases.items():
        network = base.grid.network
        point = points[condition] = on_plan(master, plan, position, base.grid.point(x))
        shift = point.circuit.shift
        shed = x[network.shed]
        before = Before(
            plan, expansion.law, rules, point.p, point.setting, shift, shed, network.shedding
        )
        none = np.zeros(len(point.p), dtype=bool)
        event = Event(
            before,
            condition,
            none,
            _lifted(rules, (condition, INTACT), position),
            lifted_interfaces=rules.interfaces.get((condition, INTACT), ()),
        )
        response = judged(point, event)
        response.record["cost"] = base.cost.value(x) if base.cost else None
        operation[condition, INTACT] = (event, response)
        for outage in expansion.outages:
            key = (condition, outage)
            lost = outage_on_plan(outage, position, point)
            if lost and key not in rules.dropped:
                events[key] = Event(
                    before,
                    problem.after(condition, lost),
                    master.stranded(condition, outage),
                    _lifted(rules, key, position),
                    modelled=key in master.outage_states,
                    lifted_interfaces=rules.interfaces.get(key, ()),
                )
    responses = workers.map(respond, list(events.values()), deadline)
    operation |= zip(events, zip(events.values(), responses, strict=True), strict=True)

    violated = [
        Violation(response.severity_mw, *key)
        for key, response in zip(events, responses, strict=True)
        if response.severity_mw and key not in master.outage_states
    ]
    violated.sort(key=lambda violation: -violation.severity_mw)
    states = [response.record for _, response in operation.values()]
    costs = master_costs(master, x, plan, device_stage)
    if rules.soft:
        costs = replace(costs, overloads=0.0)
    for (condition, _), (_, response) in operation.items():
        costs = _charged(master, rules, costs, condition, response)
    peak = most_loaded(points)
    return CheckedPlan(
        plan,
        line_stage,
        device_stage,
        costs,
        states,
        peak,
        grid_tables(points[peak]),
        violated,
        secure=all(state["status"] == "feasible" for state in states),
        operation=operation,
    )


def _lifted(rules: Rules, key: tuple[State, Outage], position: Ints) -> Mask:
    return mask(len(position), rules.lifted.get(key, ()))[position >= 0]


def _charged(
    master: Master, rules: Rules, costs: Costs, condition: State, response: Response
) -> Costs:
    """Outages take no hours: only their overloads are paid for."""
    problem = master.problem
    record = response.record
    if worth := rules.overload_worth(problem, condition):
        weighted = sum(
            excess.amount * (1.0 if excess.kind in FLOW_LIMITS else IMBALANCE_WEIGHT)
            for excess in response.excesses
        )
        charge = worth * weighted * problem.network.base_mva
        costs = replace(costs, overloads=(costs.overloads or 0.0) + charge)
    if record["outage"] or record["generator_outage"]:
        return costs
    hourly = hourly_worth(problem, condition)
    return replace(
        costs,
        operation=costs.operation + hourly * (record["cost"] or 0.0),
        shedding=costs.shedding + hourly * record["shed_mw"] * master.expansion.shed_price,
    )
