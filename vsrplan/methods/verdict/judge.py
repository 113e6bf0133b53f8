"""The verdict on one state, from the AC equations alone."""

from dataclasses import replace
from typing import cast

import numpy as np

from vsrplan.ac.binding import binding_limits
from vsrplan.ac.correction import Planned, slack
from vsrplan.ac.point import WITHIN_LIMIT, Point
from vsrplan.ac.solver import Solution
from vsrplan.arrays import Floats
from vsrplan.controls.positions import position_moves
from vsrplan.controls.records import every_setting
from vsrplan.grid.circuit import Circuit
from vsrplan.grid.deviation import deviations
from vsrplan.grid.limits import Violation
from vsrplan.grid.naming import bus_label
from vsrplan.grid.state import State
from vsrplan.methods.records import operation_record, state_record, unsolved_record
from vsrplan.methods.verdict import mending, moves
from vsrplan.methods.verdict.before import mark_existing
from vsrplan.methods.verdict.declared import at_true_limits, declared_violations
from vsrplan.methods.verdict.flows import Ahead, planned_flow
from vsrplan.methods.verdict.mending import NO_SHED
from vsrplan.methods.verdict.schedule import balanced
from vsrplan.methods.verdict.setup import StateToJudge, set_up_from
from vsrplan.problem.adjusting import warn_unsettled
from vsrplan.problem.problem import Problem
from vsrplan.records.common import AcOperation, BindingRecord, JudgedState, ViolationRecord
from vsrplan.run.context import Context

PASSING = ("holds", "holds_with_adjustment")
GRID_CAUSES = ("overload", "interface", "low_voltage", "high_voltage")
CAUSES = (
    *GRID_CAUSES,
    "angle_min",
    "angle_max",
    "reactive_max",
    "reactive_min",
    "output_max",
    "output_min",
)
MOST_LIMITS = 10  # listed behind a failure
NO_BANK = 1e-9  # MVAr: the rounding in a shunt that went to per unit and back
_LACKS = (  # elastic variable, kind of violation, unit
    ("var source", "reactive_deficit", "MVAr"),
    ("var sink", "reactive_surplus", "MVAr"),
    ("sink", "generation_surplus", "MW"),
)


def judge(
    problem: Problem, context: Context, task: StateToJudge, ahead: Ahead | None = None
) -> tuple[JudgedState, Point | None]:
    """The state's record, and the operating point behind it."""
    record = _undetermined(task.state)
    if context.deadline.passed and task.base is not None:
        return {**record, "cause": "time_limit"}, None
    ahead = ahead or Ahead(set_up_from(problem, context, task))
    planned = ahead.setup.planned
    c = planned.circuit
    record = {**record, **state_record(c), "schedule_mw": (planned.schedule * c.base_mva).tolist()}
    if context.deadline.passed:
        return {**record, "cause": "time_limit"}, None
    point = None
    if c.live.any():
        point = _judge_live_part(problem, context, task, ahead, record)
    _judge_dead_part(task, c, record)
    record["redispatch_mw"] = moves.redispatch_mw(record["adjustments"])
    if point is not None and (allowances := task.validation.allowances.get(task.state.name)):
        point = at_true_limits(point, problem.free_circuit(task.state, "supplied", c.network))
        record["violations"] += declared_violations(point, allowances)
    if point is not None:
        record = {**record, **_operation(planned, point, record["schedule_mw"])}
        if task.base is None and c.network.monitored.deviation_pu is not None:
            record["voltages_pu"] = point.vm.tolist()
    return record, point


def _undetermined(state: State) -> JudgedState:
    record = cast(JudgedState, unsolved_record(state))
    return {
        **record,
        "verdict": "undetermined",
        "cause": None,
        "violations": [],
        "adjustments": [],
        "stage": max(state.stage, 1),
        "shed_mw": 0.0,
        "converged": None,
    }


def _judge_dead_part(task: StateToJudge, c: Circuit, record: JudgedState) -> None:
    """Load that is cut off fails the state, unless the plan itself sheds it."""
    shed_before = task.base.get("shed_by_bus_mw", {}) if task.base else {}
    planned_shed = task.operation.get("shed_by_bus_mw", shed_before)
    dead = c.network.buses.number[~c.live]
    lost = c.cut_off_mw - sum(mw for bus, mw in planned_shed.items() if int(bus) in dead)
    if lost > NO_SHED * c.base_mva:
        finding = _finding("load_cut_off", "buses with no path to a generator", lost)
        record["violations"].append(finding)
        record |= {"verdict": "fails", "cause": "islanding", "shed_mw": record["shed_mw"] + lost}
    elif not c.live.any():
        record["verdict"] = "holds"
    record["shed_by_bus_mw"] = planned_shed
    record["planned_shed_mw"] = sum(planned_shed.values())


def _judge_live_part(
    problem: Problem,
    context: Context,
    task: StateToJudge,
    ahead: Ahead,
    record: JudgedState,
) -> Point | None:
    regulated = planned_flow(problem, context, task, ahead)
    setup = ahead.setup
    flow = regulated.flow
    planned = setup.planned
    if flow.converged:
        planned = replace(planned, setting=flow.point.setting)
    if regulated.unsettled:
        record["unsettled"] = warn_unsettled(context, planned.circuit, regulated.unsettled)
    point = flow.point if flow.converged else None
    record["converged"] = flow.converged
    broken, deviating = _broken(problem, task, point) if point else ([], [])
    record["violations"] = mark_existing(problem, context, task, planned, broken)
    network = planned.circuit.network
    record["violations"] += [{**each.record(network), "existing": None} for each in deviating]
    record["violations"] += _imbalances(planned, point)
    record["adjustments"] = moves.balancing(planned, setup.wanted, point)
    on_steps = not mending.off_their_steps(planned, 0 * planned.circuit.vm)
    if point is not None and flow.settled and on_steps and not record["violations"]:
        record["verdict"] = "holds"
    elif not task.validation.adjust:
        record["cause"] = "not_corrected"
    else:
        point = _mend(context, planned, point, record)
    if point is not None:
        record["adjustments"] += position_moves(planned.circuit, point.circuit)
    if point is not None and record["verdict"] != "fails":
        record["adjustments"] += moves.pinned_losses(planned, point)
    return point


def _broken(
    problem: Problem, task: StateToJudge, point: Point
) -> tuple[list[Violation], list[Violation]]:
    """The limits that the state has by itself, and those on how far its voltages move."""
    if task.base is None or "voltages_pu" not in task.base:
        return point.violations(), []
    c = point.circuit
    own = problem.free_circuit(task.state, "supplied", c.network)
    broken = replace(point, circuit=replace(c, vmin=own.vmin, vmax=own.vmax)).violations()
    return broken, deviations(c, point.vm, np.array(task.base["voltages_pu"]), WITHIN_LIMIT)


def _imbalances(planned: Planned, point: Point | None) -> list[ViolationRecord]:
    """Power that the slack made up, though it is not losses."""
    c = planned.circuit
    short = np.abs(planned.shortfall())
    found = {"the permitted dispatch": short}
    if point is not None:
        fall = c.lacking(point.p) - c.lacking(c.p)
        found["the permitted dispatch"] = np.maximum(
            short, (fall > planned.most_fall + NO_SHED) * fall
        )
        if planned.loss_rule is not None and short.max() <= NO_SHED:
            found["the reference bus"] = planned.loss_rule.excess(c, point.p)
        sending, receiving, delivered, loss = c.links()
        found["a DC line"] = np.abs(point.p[receiving] + delivered * point.p[sending] + loss)
    return [
        _finding("imbalance", where, amounts.max() * c.base_mva)
        for where, amounts in found.items()
        if amounts.max(initial=0.0) > NO_SHED
    ]


def _finding(kind: str, where: str, amount: float, unit: str = "MW") -> ViolationRecord:
    return {
        "kind": kind,
        "where": where,
        "value": amount,
        "limit": 0.0,
        "excess": amount,
        "unit": unit,
        "existing": None,
    }


def _mend(
    context: Context, planned: Planned, flow: Point | None, record: JudgedState
) -> Point | None:
    c = planned.circuit
    if flow is not None and planned.loss_rule is not None:
        planned = replace(planned, losses_rise=-c.lacking(flow.p) >= planned.loss_rule.losses)
    elif flow is not None:
        planned = replace(planned, losses_rise=c.lacking(flow.p) <= c.lacking(c.p))
    found = mending.mend(planned, context.deadline, flow)
    elastic = None if found.solved else mending.beyond_shedding(planned, context.deadline)
    if elastic is not None and not mending.lacks_more_than_shedding(elastic):
        found = mending.mend(planned, context.deadline, elastic.point)
    if not found.solved:
        _explain_no_answer(context, found, elastic, record)
        return flow
    point = found.point
    redispatch = found.values["move"]
    record["adjustments"] += moves.corrections(planned, point, redispatch)
    record["schedule_mw"] = (_rescheduled(planned, point, redispatch) * c.base_mva).tolist()
    if mending.holds(found):
        record["verdict"] = "holds_with_adjustment"
        return point
    shed_mw = slack(found, "shed") * c.base_mva
    cause, limits = _cause(found)
    if flow is None and mending.collapses(planned, context.deadline, found):
        cause = "voltage_collapse"
        record["violations"].append(_finding(cause, "no operating point at this load", shed_mw))
    worst = bus_label(c.network, found.values["shed"].argmax())
    record["violations"].append(_finding("load_shed", f"most at {worst}", shed_mw))
    record |= {"verdict": "fails", "cause": cause, "shed_mw": shed_mw, "binding": limits}
    return point


def _rescheduled(planned: Planned, point: Point, redispatch: Floats) -> Floats:
    """The part of each output that covers the load that is served."""
    c = point.circuit
    moved = ~planned.pinned & (np.abs(redispatch) > NO_SHED)
    least = np.minimum(c.pmin, planned.schedule)
    most = np.where(planned.pinned, planned.schedule, c.pmax)
    schedule = np.clip(planned.schedule + redispatch * moved, least, most)
    if np.abs(c.lacking(schedule)).max() <= NO_SHED:
        return schedule
    return balanced(c, schedule, least, most)


def _explain_no_answer(
    context: Context, found: Solution, elastic: Solution | None, record: JudgedState
) -> None:
    """A state fails on a finding: what it lacks besides shedding, or a power flow that breaks limits."""
    c = found.point.circuit
    message = "No permitted change was found that mends it, not even shedding load."
    broken = record["violations"][0]["kind"] if record["violations"] else None
    if elastic is not None and mending.lacks_more_than_shedding(elastic):
        cause, limits = _cause(elastic)
        record |= {"verdict": "fails", "cause": broken or cause, "binding": limits}
        record["message"] = message
        for block, kind, unit in _LACKS:
            if (lack := slack(elastic, block)) > NO_SHED:
                worst = bus_label(c.network, elastic.values[block].argmax())
                finding = _finding(kind, f"most at {worst}", lack * c.base_mva, unit)
                record["violations"].append(finding)
    elif broken and found.status == "infeasible":
        record |= {"verdict": "fails", "cause": broken, "message": message}
    else:
        record["cause"] = "time_limit" if context.deadline.passed else "no_convergence"
        record["message"] = found.message


def _cause(found: Solution) -> tuple[str, list[BindingRecord]]:
    """The kind of limit that costs most load, and the limits behind it."""
    binding = [limit for limit in binding_limits(found) if limit.kind in CAUSES]
    grid = [limit for limit in binding if limit.kind in GRID_CAUSES] or binding
    cause = max(grid, key=lambda limit: limit.gain_per_percent).kind if grid else "imbalance"
    kinds = {limit.kind for limit in grid}
    if cause == "high_voltage" and "low_voltage" in kinds:
        cause = "low_voltage"
    elif cause == "high_voltage" and "interface" in kinds:
        cause = "interface"
    elif cause == "high_voltage" and "overload" in kinds:
        cause = "overload"  # a higher voltage would only carry more through the same rating
    return cause, [limit.record(found.point.circuit.network) for limit in grid[:MOST_LIMITS]]


def _operation(planned: Planned, point: Point, schedule_mw: list[float]) -> AcOperation:
    c = point.circuit
    network = c.network
    banks = (c.shunt - c.own_shunt).imag * c.base_mva * c.live
    switched = np.flatnonzero(np.abs(banks) > NO_BANK)
    turned = np.flatnonzero(c.shift != np.radians(network.branches.shift_deg))
    return {
        **cast(AcOperation, operation_record(point)),
        "settings": every_setting(point),
        "banks_mvar": {str(network.buses.number[bus]): banks[bus] for bus in switched},
        "shifts_deg": {str(k + 1): np.degrees(c.shift[k]) for k in turned},
        "loss_mw": point.loss * c.base_mva,
        "vmin_pu": point.vm[c.seen].min(),
        "vmax_pu": point.vm[c.seen].max(),
        "max_loading": (point.carried / c.rating).max(initial=0.0),
        "voltage_targets_pu": moves.voltage_targets(planned, point)[c.regulated_bus].tolist(),
        "unit_losses_mw": (point.p * c.base_mva - np.array(schedule_mw)).tolist(),
    }
