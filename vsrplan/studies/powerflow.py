"""Does the case solve as it stands?"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import cast

import numpy as np

from vsrplan.ac.many import AT_ONCE
from vsrplan.ac.newton import PowerFlow
from vsrplan.ac.point import WITHIN_LIMIT, Point
from vsrplan.arrays import Floats, Ints, total_at
from vsrplan.controls.positions import positions_record
from vsrplan.dc.flow import TOLERANCE, DcPoint, balanced, power_flow
from vsrplan.grid.circuit import Circuit
from vsrplan.grid.deviation import deviations
from vsrplan.grid.limits import Band, Violation, ViolationRecords
from vsrplan.grid.state import State
from vsrplan.methods.case_flows import CaseFlows, energised, slack_shares
from vsrplan.methods.records import grid_tables, state_record, unsolved_record
from vsrplan.problem.adjusting import warn_unsettled
from vsrplan.problem.problem import Problem
from vsrplan.problem.soundness import warn_if_cut
from vsrplan.problem.states import read_states
from vsrplan.records.common import CutOffRecord, GridTables, Model
from vsrplan.records.powerflow import FlowRecord, FlowState, PowerflowRecord
from vsrplan.run.blocks import Block, in_blocks
from vsrplan.run.context import Context
from vsrplan.run.workers import Workers

# How much worse than in the base state a broken limit must be, to be listed after an outage.
WORSE = 0.01  # per unit of power, or radians
WORSE_VOLTAGE = 0.001  # per unit
_UNSOLVED: FlowRecord = {"converged": False, "loss_mw": None, "vmin_pu": None, "vmax_pu": None}
_NAMES_A_STATE = ("name", "outage", "generator_outage", "outage_ids")


class _Headline(CutOffRecord, FlowRecord):
    """The base state's record, without what names it."""


@dataclass(frozen=True, eq=False)
class _Before:
    """The base state, as its outages are compared with it."""

    beyond: dict[tuple[str, str], Floats]  # its limits, by the kinds of a band; 0 where they hold
    vm: Floats | None


def run(problem: Problem, context: Context) -> PowerflowRecord:
    model: Model = problem.choice("model", "ac", "dc")
    if problem.network.dc_lines.in_service.any() and not problem.options.dc_lines:
        context.warn("the DC lines are left out, as in MATPOWER; add --dc-lines to include them")
    base, *outages = read_states(problem, context).each()
    record, point = _solve(problem, context, model, energised(problem, base), None)
    broken = point.violations() if point else []
    words = ViolationRecords(problem.network)
    states = [_with_violations(words, record, broken, len(broken)) if point else record]
    before = _Before(
        {band.kinds: _beyond(band, _tolerance(point)) for band in point.bands()} if point else {},
        point.vm if isinstance(point, Point) else None,
    )
    with Workers(problem, context) as workers:
        after_outages = partial(_after_outages, model, before)
        for records in workers.map(after_outages, in_blocks(outages, AT_ONCE), context.deadline):
            states += records
    tables: GridTables = grid_tables(point) if point else {}
    return {
        "model": model,
        **_headline(states[0]),
        "converged": all(state["converged"] for state in states),
        "states": states,
        **tables,
    }


def _headline(base: FlowState) -> _Headline:
    return cast(_Headline, {key: value for key, value in base.items() if key not in _NAMES_A_STATE})


def _after_outages(
    model: Model, before: _Before, problem: Problem, context: Context, block: Block[State]
) -> list[FlowState]:
    if context.deadline.passed:
        return [_out_of_time(context, state) for state in block.items]
    kept = context.cache.of(_Kept)
    kept.words = kept.words or ViolationRecords(problem.network)
    flows: Sequence[PowerFlow | None] = [None] * len(block.items)
    if model == "ac":
        sweep = _sweep(problem, context)
        circuits = [sweep.circuit(state) for state in block.items]
        flows = sweep.ahead(circuits)
    else:
        circuits = [energised(problem, state) for state in block.items]
    return [
        _out_of_time(context, c.state)
        if context.deadline.passed
        else _compared(kept.words, before, *_solve(problem, context, model, c, flow))
        for c, flow in zip(circuits, flows, strict=True)
    ]


def _out_of_time(context: Context, state: State) -> FlowState:
    context.warn("the time limit was reached: the states after it were not solved")
    return {**unsolved_record(state), **_UNSOLVED}


def _compared(
    words: ViolationRecords, before: _Before, record: FlowState, point: Point | DcPoint | None
) -> FlowState:
    """What the base state breaks as badly is not listed again: it would bury what the outage does."""
    if point is None:
        return record
    worse: list[Violation] = []
    broken = 0
    for band in point.bands():
        elements = band.broken(_tolerance(point))
        broken += len(elements)
        if len(elements):
            worse += band.violations(_worse(band, elements, before))
    if before.vm is not None and isinstance(point, Point):
        moved = deviations(point.circuit, point.vm, before.vm, WITHIN_LIMIT)
        worse += moved
        broken += len(moved)
    return _with_violations(words, record, worse, broken)


def _worse(band: Band, broken: Ints, before: _Before) -> Ints:
    if band.kinds not in before.beyond:
        return broken
    now = band.beyond(broken)
    excess_before = before.beyond[band.kinds][broken] * np.sign(now)
    margin = WORSE_VOLTAGE if band.kinds[0].endswith("voltage") else WORSE
    return broken[~(excess_before > 0) | (np.abs(now) - excess_before > margin)]


def _beyond(band: Band, tolerance: float) -> Floats:
    broken = band.broken(tolerance)
    return total_at(broken, band.beyond(broken), len(band.value))


def _tolerance(point: Point | DcPoint) -> float:
    return WITHIN_LIMIT if isinstance(point, Point) else TOLERANCE


def _with_violations(
    words: ViolationRecords, record: FlowState, listed: list[Violation], broken: int
) -> FlowState:
    violations = [words.of(violation) for violation in listed]
    return {**record, "violations": violations, "limits_broken": broken}


def _solve(
    problem: Problem, context: Context, model: Model, c: Circuit, ahead: PowerFlow | None
) -> tuple[FlowState, Point | DcPoint | None]:
    state = c.state
    warn_if_cut(context, c)
    record: FlowState = {**state_record(c), **_UNSOLVED}
    if not c.live.any():
        return {**record, "message": "No generator is left in service."}, None
    if model == "dc":
        record |= {"converged": True, "loss_mw": 0.0, "vmin_pu": 1.0, "vmax_pu": 1.0}
        return record, power_flow(c, balanced(c, slack_shares(problem, c)), 0 * c.x)
    regulated = _sweep(problem, context).solved(c, ahead, context.deadline)
    flow = regulated.flow
    if regulated.unsettled:
        record["unsettled"] = warn_unsettled(context, c, regulated.unsettled)
    if flow.low_root:
        record["message"] = "Only a low-voltage root was found, at which no grid can run."
        context.warn(f"state {state.name}: the power flow has only a low-voltage root")
    if flow.converged and not flow.settled:
        context.warn(
            f"state {state.name}: the reactive limits do not settle, a sign of voltage collapse; "
            "some units stand at a limit that their regulators would leave"
        )
    return {**record, **_summary(c, flow)}, flow.point if flow.converged else None


@dataclass
class _Kept:
    sweep: CaseFlows | None = None
    words: ViolationRecords | None = None


def _sweep(problem: Problem, context: Context) -> CaseFlows:
    kept = context.cache.of(_Kept)
    kept.sweep = kept.sweep or CaseFlows(problem, context.deadline)
    return kept.sweep


def _summary(c: Circuit, flow: PowerFlow) -> FlowRecord:
    record: FlowRecord = {
        **_UNSOLVED,
        "converged": flow.converged,
        "iterations": flow.iterations,
        "mismatch_mva": flow.mismatch * c.base_mva,
    }
    if not flow.converged:
        return record
    point = flow.point
    return {
        **record,
        **positions_record(point.circuit),
        "loss_mw": point.loss * c.base_mva,
        "vmin_pu": point.vm[c.seen].min(),
        "vmax_pu": point.vm[c.seen].max(),
        "islands": len(c.reference),
        "buses_at_reactive_limit": c.network.buses.number[np.flatnonzero(flow.at_limit)].tolist(),
    }
