"""One outage under a given plan and dispatch: what must move, confirmed by a plain power flow."""

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from vsrplan.arrays import Floats, Ints, Mask
from vsrplan.controls import by_series_kind, fast
from vsrplan.dc.equipped import EquippedGrid
from vsrplan.dc.factors import ShiftFactors, susceptances
from vsrplan.dc.flow import TOLERANCE, DcPoint, power_flow
from vsrplan.grid.circuit import Circuit
from vsrplan.grid.devices import Controls
from vsrplan.grid.limits import AT_LIMIT, FLOW_LIMITS
from vsrplan.grid.plan import Plan
from vsrplan.grid.security import INTACT, LIFTABLE, Excess
from vsrplan.grid.state import State
from vsrplan.methods.planned import plan_cache, plan_network
from vsrplan.methods.records import unsolved_record
from vsrplan.problem.problem import Problem
from vsrplan.records.common import NetworkModel, PlannedState, Status
from vsrplan.run.context import Context
from vsrplan.solve.branching import branch_then_milp
from vsrplan.solve.milp import Solver, relax_fully, solve_fully
from vsrplan.solve.program import Program
from vsrplan.studies.expand.outages import (
    MILP_GAP,
    MOVE_PRICE,
    MOVES_GAP,
    SHED_GAP,
    built_equipment,
    plan_state_record,
    unanswered,
)
from vsrplan.studies.expand.secure.rows import Ratings, interface_rows
from vsrplan.studies.expand.secure.rules import IMBALANCE_WEIGHT, Rules, unrated, without_units

ROUNDING = TOLERANCE / 10  # per unit: by so much the master's own answer may pass a rating
AS_LITTLE = 1e-8  # per unit: a response whose excess is this much more is as good


@dataclass(frozen=True, eq=False)
class Before:
    """A base state as it is reported. Branches count as the plan's network does."""

    plan: Plan
    law: NetworkModel
    rules: Rules
    p: Floats
    setting: Floats
    shift: Floats
    shed: Floats
    shedding: Ints  # the buses of `shed`


@dataclass(frozen=True, eq=False)
class Event:
    before: Before
    state: State
    stranded: Mask  # units that trip with it
    lifted: Mask  # branches whose ratings are left out
    modelled: bool = False  # the master has found a response to it
    lifted_interfaces: tuple[int, ...] = ()


@dataclass(frozen=True, eq=False)
class Response:
    record: PlannedState
    excesses: tuple[Excess, ...] = ()  # those that the rules allow at a price
    severity_mw: float = 0.0  # how far it is from holding
    flow: Floats | None = None  # only where some limit may hold the dispatch back


@dataclass
class _Intact:
    by_condition: dict[str, Circuit] = field(default_factory=dict)
    factors: dict[int, ShiftFactors] = field(default_factory=dict)  # by stage


def free_circuit(problem: Problem, context: Context, event: Event) -> Circuit:
    """With all its load, and every unit that still runs free."""
    network = plan_network(problem, context, event.before.plan, event.state.stage)
    return without_units(problem.free_circuit(event.state, "all", network), event.stranded)


def respond(problem: Problem, context: Context, event: Event) -> Response:
    """Nothing moves unless it has to."""
    if context.deadline.passed:  # the plan then counts as insecure, and is never shown
        return Response(unanswered(unsolved_record(event.state), "time_limit"))
    before = event.before
    circuit = _held(problem, context, event)
    near = _factors(context, event)
    still = power_flow(circuit, before.p * circuit.running, before.setting * circuit.closed, near)
    if not _excess(still, event, TOLERANCE):
        return judged(still, event)
    devices = before.plan.devices(event.state.stage)
    can_move = np.any(circuit.pmax > circuit.pmin) or fast(devices).any()
    if not can_move and before.law == "disjunctive" and not before.rules.least_excess:
        return judged(still, event)

    limited = unrated(_released(circuit, devices), event.lifted, event.lifted_interfaces)
    attempt = partial(_solved, problem, context, event, near)
    found = attempt(limited, soft=False)
    if found == "infeasible" and before.rules.soft:
        found = attempt(limited, soft=True)
    elif found == "infeasible" and event.modelled:
        wider = replace(
            limited,
            rating=limited.rating + ROUNDING,
            interface_limit=limited.interface_limit + ROUNDING,
        )
        found = attempt(wider, soft=False)
    if isinstance(found, str):
        record = unanswered(unsolved_record(event.state), found)
        return Response(record, severity_mw=_excess(still, event) * circuit.base_mva)
    point, imbalances = found
    true = replace(point.circuit, rating=circuit.rating, interface_limit=circuit.interface_limit)
    point = replace(point, circuit=true)
    if before.law == "disjunctive":
        point = _with_fewer_moves(point, event, near)
    return judged(point, event, imbalances)


def judged(point: DcPoint, event: Event, imbalances: tuple[Excess, ...] = ()) -> Response:
    c = point.circuit
    before = event.before
    broken = []
    excesses = [*imbalances]
    for limit in point.violations():
        if limit.kind == "overload" and event.lifted[limit.index]:
            continue
        if limit.kind == "interface" and limit.index in event.lifted_interfaces:
            continue
        if limit.kind in FLOW_LIMITS and before.rules.soft:
            excesses.append(Excess(c.state.outage, limit.kind, limit.index, limit.excess))
        else:
            broken.append(limit)
    record = plan_state_record(before.plan, point, before.shed, before.shedding)
    record["status"] = "failed" if broken else "feasible"
    record["message"] = broken[0].describe(c.network) if broken else ""
    severity = sum(each.excess for each in broken) + sum(each.amount for each in excesses)
    tight = any(limit.kind in LIFTABLE for limit in point.violations(-AT_LIMIT))
    matters = tight or c.splits or not c.state.outage.branches or c.state.outage.units
    return Response(record, tuple(excesses), severity * c.base_mva, point.flow if matters else None)


def _held(problem: Problem, context: Context, event: Event) -> Circuit:
    """At the base state's load and phase shifts, with each unit's limits cut to its room."""
    before = event.before
    c = free_circuit(problem, context, event)
    intact = plan_cache(context, before.plan).of(_Intact).by_condition
    condition = event.state.condition
    if condition not in intact:
        whole = replace(event.state, outage=INTACT)
        intact[condition] = problem.free_circuit(whole, "all", c.network)
    room = problem.coupling.room(c, intact[condition]).only(c.running)
    p = before.p * c.running
    load = c.after_shedding(before.shedding, before.shed)
    # An output that rounding left outside its limits may stay there.
    pmin = np.minimum(np.maximum(c.pmin, p - room.down), p)
    pmax = np.maximum(np.minimum(c.pmax, p + room.up), p)
    return replace(c, load=load, shift=before.shift, p=p, pmin=pmin, pmax=pmax)


def _released(c: Circuit, devices: Controls) -> Circuit:
    """Less the phase shifts of the fast devices, which are set anew."""
    shift = c.shift.copy()
    for kind, rows in by_series_kind(devices):
        if kind.fast and kind.linear_quantity == "shift":
            k = devices.branch[rows]
            shift[k] = np.radians(c.network.branches.shift_deg[k])
    return replace(c, shift=shift)


def _factors(context: Context, event: Event) -> ShiftFactors:
    kept = plan_cache(context, event.before.plan).of(_Intact)
    stage = event.state.stage
    if stage not in kept.factors:
        intact = kept.by_condition[event.state.condition]
        kept.factors[stage] = ShiftFactors(intact, susceptances(intact))
    return kept.factors[stage]


def _excess(point: DcPoint, event: Event, tolerance: float = AS_LITTLE) -> float:
    limited = replace(point, circuit=unrated(point.circuit, event.lifted, event.lifted_interfaces))
    return sum(limit.excess for limit in limited.violations(tolerance))


def _solved(
    problem: Problem,
    context: Context,
    event: Event,
    near: ShiftFactors,
    circuit: Circuit,
    soft: bool,
) -> tuple[DcPoint, tuple[Excess, ...]] | Status:
    """The least excess, then the least redispatch. An imbalance is taken off the point's load."""
    before = event.before
    deadline = context.deadline
    program = Program()
    stage = event.state.stage
    equipment = built_equipment(problem, program, before.plan, before.law, stage, slow=False)
    grid = EquippedGrid(
        program,
        circuit.unrated() if soft else circuit,
        equipment,
        near=near,
        imbalance=soft and before.rules.least_excess,
    )
    network = grid.network
    program.bound(grid.turn[grid.turn >= 0], 0.0, 0.0)
    program.price(network.slack, IMBALANCE_WEIGHT)
    ratings = Ratings(grid, np.where(soft, circuit.rating, np.inf), 1 / circuit.base_mva)
    interface_rows(grid, np.where(soft, circuit.interface_limit, np.inf), 1 / circuit.base_mva)
    network.price_moves(circuit.p, MOVE_PRICE)

    def refine(x: Floats) -> bool:
        return any([network.refine(x), ratings.refine(x)])

    solver = Solver(gap=MILP_GAP)
    if before.law == "controllable":  # its lines have integers too
        outcome = solve_fully(program, refine, solver, deadline)
    else:
        relax = partial(relax_fully, program, refine, deadline)
        gap = SHED_GAP if soft else MOVES_GAP
        outcome = branch_then_milp(
            grid.devices, relax, refine, solver, deadline, gap=gap, prove=soft, hand_over=False
        )
    if not outcome.found:
        return outcome.status
    lacking = network.imbalance(outcome.x)
    imbalances = tuple(
        Excess(event.state.outage, "imbalance", bus, float(abs(lacking[bus])))
        for bus in np.flatnonzero(np.abs(lacking) > TOLERANCE).tolist()
    )
    return grid.point(outcome.x), imbalances


def _with_fewer_moves(point: DcPoint, event: Event, near: ShiftFactors) -> DcPoint:
    """Each device in turn goes back to its base setting, if that does no harm."""
    before = event.before
    allowed = _excess(point, event) + AS_LITTLE
    moved = (point.setting != before.setting) | (point.circuit.shift != before.shift)
    for k in np.flatnonzero(moved & point.circuit.closed):
        setting = point.setting.copy()
        setting[k] = before.setting[k]
        shift = point.circuit.shift.copy()
        shift[k] = before.shift[k]
        trial = power_flow(replace(point.circuit, shift=shift), point.p, setting, near)
        if _excess(trial, event) <= allowed:
            point = trial
    return point
