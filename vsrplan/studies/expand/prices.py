"""Which ratings hold a plan's dispatch back, and what one more MW of each would save."""

from dataclasses import replace

import numpy as np

from vsrplan.arrays import Floats
from vsrplan.dc.cost import CostBlock
from vsrplan.dc.equipped import EquippedGrid
from vsrplan.dc.ramps import limit_ramps, unmoved_outputs
from vsrplan.grid.circuit import Circuit
from vsrplan.grid.limits import AT_LIMIT, LEAST_MULTIPLIER, Binding
from vsrplan.grid.state import State
from vsrplan.problem.problem import Problem
from vsrplan.run.context import Context
from vsrplan.solve.milp import COMPLETING_SECONDS, relax_fully
from vsrplan.solve.program import Program
from vsrplan.studies.expand.outages import built_equipment
from vsrplan.studies.expand.problem import Expansion
from vsrplan.studies.expand.secure.response import Event, Response, free_circuit
from vsrplan.studies.expand.secure.rows import Ratings, interface_rows, keep_slow_controls
from vsrplan.studies.expand.secure.rules import unrated
from vsrplan.studies.expand.security import CheckedPlan

SAME_COST = 1e-5  # relative: above the tangents' error and the overloads too small to report
WIDER = 2.0  # times a rating: a bound for the devices' rows that never binds


def binding_pairs(
    problem: Problem, context: Context, expansion: Expansion, best: CheckedPlan
) -> list[tuple[State, Binding]]:
    """In $/MWh, the dearest first. If operation costs nothing, each rating that is reached, at 0."""
    context = context.at_least(COMPLETING_SECONDS)
    found: list[tuple[State, Binding]] = []
    for condition in expansion.conditions:
        states = [
            (event, response)
            for (base, _), (event, response) in best.operation.items()
            if base == condition and response.flow is not None
        ]
        found += _of_condition(problem, context, expansion, states)
    return sorted(found, key=lambda pair: -pair[1].gain_per_percent)


def _of_condition(
    problem: Problem, context: Context, expansion: Expansion, states: list[tuple[Event, Response]]
) -> list[tuple[State, Binding]]:
    """`states` starts with the base state."""
    circuits = [
        unrated(free_circuit(problem, context, e), e.lifted, e.lifted_interfaces) for e, _ in states
    ]
    record = states[0][1].record
    passed = sum(excess.amount for _, response in states for excess in response.excesses)
    charge = (problem.options.overload_cost or 0.0) * passed * problem.network.base_mva
    cost = (record["cost"] or 0.0) + record["shed_mw"] * expansion.shed_price + charge
    multipliers = None
    if expansion.priced or cost:
        multipliers = _multipliers(problem, context, expansion, states, circuits, cost)
        if multipliers is None:
            context.warn(f"`binding` lacks state {record['name']}: no prices fit its dispatch")
            return []
    found = []
    for at, ((event, response), c) in enumerate(zip(states, circuits, strict=True)):
        assert response.flow is not None
        kinds = (
            ("overload", response.flow * c.closed, c.rating),
            ("interface", c.interface_flows(response.flow), c.interface_limit),
        )
        for which, (kind, flow, limit) in enumerate(kinds):
            price = np.zeros(len(limit)) if multipliers is None else multipliers[at][which]
            binds = np.abs(flow) > limit - AT_LIMIT
            if multipliers is not None:
                binds &= price > LEAST_MULTIPLIER * abs(cost)
            found += [
                (event.state, Binding(kind, k, float(limit[k]), float(price[k])))
                for k in np.flatnonzero(binds).tolist()
            ]
    return found


def _multipliers(
    problem: Problem,
    context: Context,
    expansion: Expansion,
    states: list[tuple[Event, Response]],
    circuits: list[Circuit],
    cost: float,
) -> list[tuple[Floats, Floats]] | None:
    """From the LP of the built grid with its flows' directions kept, if its optimum is `cost`."""
    options = problem.options
    before = states[0][0].before
    program = Program()
    equipment = built_equipment(problem, program, before.plan, before.law, circuits[0].state.stage)
    wider = WIDER if options.overload_cost is None else np.inf
    shed = options.shed_cost is not None
    grids: list[EquippedGrid] = []
    ratings = []
    interfaces = []
    for (_, response), c in zip(states, circuits, strict=True):
        loose = replace(c.unrated(), rating=c.rating * wider)
        if grids:
            base = grids[0].network
            room = problem.coupling.room(c, base.circuit)
            shared = unmoved_outputs(c, base.p, room)
            grid = EquippedGrid(program, loose, equipment, shed, shared, base.factors)
            limit_ramps(grid.network, base.p, room)
            keep_slow_controls(grid, grids[0])
        else:
            grid = EquippedGrid(program, loose, equipment, shed)
        assert response.flow is not None
        block = grid.devices
        program.bound(block.indicator[~block.along(response.flow[block.devices.branch])], 0.0, 0.0)
        grids.append(grid)
        ratings.append(Ratings(grid, c.rating, options.overload_cost))
        interfaces.append(interface_rows(grid, c.interface_limit, options.overload_cost))
    base = grids[0].network
    program.price(base.shed, expansion.shed_price * base.circuit.base_mva)
    refiners = [*(grid.network.refine for grid in grids), *(each.refine for each in ratings)]
    if expansion.priced:
        generation = CostBlock(base)
        program.price(generation.columns, generation.coefficients)
        program.add_constant(generation.constant)
        refiners.append(generation.refine)

    def refine(x: Floats) -> bool:
        added = [refiner(x) for refiner in refiners]
        return any(added)

    outcome = relax_fully(program, refine, context.deadline)
    if not abs(outcome.objective - cost) <= SAME_COST * max(abs(cost), 1.0):
        return None
    pairs = zip(ratings, interfaces, strict=True)
    return [(one.multipliers(outcome), other.multipliers(outcome)) for one, other in pairs]
