"""Does the case solve as it stands?"""

from dataclasses import dataclass
from functools import partial
from typing import cast

import numpy as np

from vsrplan.ac.newton import Newton, PowerFlow
from vsrplan.ac.point import WITHIN_LIMIT, Point
from vsrplan.ac.stepping import Regulated, regulate
from vsrplan.arrays import Floats
from vsrplan.controls.positions import positions_record
from vsrplan.dc.flow import DcPoint, balanced, power_flow
from vsrplan.grid.circuit import Circuit
from vsrplan.grid.deviation import deviations
from vsrplan.grid.limits import Violation
from vsrplan.grid.state import State
from vsrplan.methods.records import grid_tables, state_record, unsolved_record
from vsrplan.problem.adjusting import warn_unsettled
from vsrplan.problem.problem import Problem
from vsrplan.problem.soundness import warn_if_cut
from vsrplan.problem.states import read_states
from vsrplan.records.common import CutOffRecord, GridTables, Model
from vsrplan.records.powerflow import FlowRecord, FlowState, PowerflowRecord
from vsrplan.run.context import Context
from vsrplan.run.workers import Workers

# How much worse than in the base state a broken limit must be, to be listed after an outage.
WORSE = 0.01  # per unit of power, or radians
WORSE_VOLTAGE = 0.001  # per unit
_UNSOLVED: FlowRecord = {"converged": False, "loss_mw": None, "vmin_pu": None, "vmax_pu": None}
_NAMES_A_STATE = ("name", "outage", "generator_outage", "outage_ids")


class _Headline(CutOffRecord, FlowRecord):
    """The base state's record, without what names it."""


def run(problem: Problem, context: Context) -> PowerflowRecord:
    model: Model = problem.choice("model", "ac", "dc")
    if problem.network.dc_lines.in_service.any() and not problem.options.dc_lines:
        context.warn("the DC lines are left out, as in MATPOWER; add --dc-lines to include them")
    base, *outages = read_states(problem, context).each()
    record, point = _solve(model, problem, context, base)
    broken = point.violations() if point else []
    states = [_with_violations(problem, record, broken, broken) if point else record]
    excess_before = {(v.kind, v.index): v.excess for v in broken}
    vm_before = point.vm if isinstance(point, Point) else None
    with Workers(problem, context) as workers:
        after_outage = partial(_after_outage, model, excess_before, vm_before)
        states += workers.map(after_outage, outages, context.deadline)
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


def _after_outage(
    model: Model,
    excess_before: dict[tuple[str, int], float],
    vm_before: Floats | None,
    problem: Problem,
    context: Context,
    state: State,
) -> FlowState:
    """What the base state breaks as badly is not listed again: it would bury what the outage does."""
    record, point = _solve(model, problem, context, state)
    if point is None:
        return record
    broken = point.violations()
    if vm_before is not None and isinstance(point, Point):
        broken += deviations(point.circuit, point.vm, vm_before, WITHIN_LIMIT)
    worse = [v for v in broken if _is_worse(v, excess_before.get((v.kind, v.index), -np.inf))]
    return _with_violations(problem, record, worse, broken)


def _is_worse(violation: Violation, excess_before: float) -> bool:
    margin = WORSE_VOLTAGE if violation.kind.endswith("voltage") else WORSE
    return violation.excess - excess_before > margin


def _with_violations(
    problem: Problem, record: FlowState, listed: list[Violation], broken: list[Violation]
) -> FlowState:
    violations = [violation.record(problem.network) for violation in listed]
    return {**record, "violations": violations, "limits_broken": len(broken)}


def _solve(
    model: Model, problem: Problem, context: Context, state: State
) -> tuple[FlowState, Point | DcPoint | None]:
    if context.deadline.passed and state.outage:
        context.warn("the time limit was reached: the states after it were not solved")
        return {**unsolved_record(state), **_UNSOLVED}, None
    c = _circuit(problem, state)
    warn_if_cut(context, c)
    record: FlowState = {**state_record(c), **_UNSOLVED}
    if not c.live.any():
        return {**record, "message": "No generator is left in service."}, None
    if model == "dc":
        record |= {"converged": True, "loss_mw": 0.0, "vmin_pu": 1.0, "vmax_pu": 1.0}
        return record, power_flow(c, balanced(c, _shares(problem, c)), 0 * c.x)
    regulated = _newton(problem, context, c)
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


def _circuit(problem: Problem, state: State) -> Circuit:
    return problem.energised(state, "supplied", dc_lines=problem.options.dc_lines)


def _shares(problem: Problem, c: Circuit) -> Floats | None:
    return c.capacity_shares() if problem.options.distributed_slack else None


@dataclass
class _Base:
    solved: tuple[Newton, Regulated] | None = None


def _newton(problem: Problem, context: Context, c: Circuit) -> Regulated:
    """An outage starts from the base state's answer and positions, where there is one."""

    def regulated(newton: Newton, circuit: Circuit, start: PowerFlow | None) -> Regulated:
        def solve(at: Circuit, near: PowerFlow | None) -> PowerFlow:
            limits = problem.options.reactive_limits
            return newton.solve(at, None, limits, _shares(problem, at), near)

        return regulate(solve, circuit, start, context.deadline)

    kept = context.cache.of(_Base)
    if kept.solved is None:
        base = _circuit(problem, problem.base) if c.state.outage else c
        newton = Newton(base)
        kept.solved = (newton, regulated(newton, base, None))
    newton, before = kept.solved
    if not c.state.outage:
        return before
    c = c.adjusted(before.flow.point.circuit.adjustable.position)
    return regulated(newton, c, before.flow if before.flow.converged else None)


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
