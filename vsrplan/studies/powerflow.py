"""Does the case solve as it stands?"""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from vsrplan.ac.newton import Newton, PowerFlow
from vsrplan.ac.point import Point
from vsrplan.dc.flow import DcPoint, balanced, power_flow
from vsrplan.grid.circuit import Circuit
from vsrplan.grid.limits import Violation
from vsrplan.grid.state import State
from vsrplan.methods.records import grid_tables, state_record, unsolved_record
from vsrplan.problem.problem import Problem
from vsrplan.problem.soundness import warn_if_cut
from vsrplan.problem.states import read_states
from vsrplan.run.context import Context
from vsrplan.run.workers import Workers

WORSE = 0.01  # per unit of power, or radians; a tenth of it in voltage


def run(problem: Problem, context: Context) -> dict[str, Any]:
    model = problem.choice("model", "ac", "dc")
    if problem.network.dc_lines.in_service.any() and not problem.options.dc_lines:
        context.warn("the DC lines are left out, as in MATPOWER; add --dc-lines to include them")
    base, *outages = read_states(problem, context).each()
    record, point = _solve(model, problem, context, base)
    broken = point.violations() if point else []
    records = [record | _listed(problem, broken, broken) if point else record]
    with Workers(problem, context) as workers:
        before = {(v.kind, v.index): v.excess for v in broken}
        records += workers.map(partial(_after_outage, model, before), outages, context.deadline)
    headline = {
        k: v for k, v in records[0].items() if k not in ("name", "outage", "generator_outage")
    }
    converged = all(record["converged"] for record in records)
    tables = grid_tables(point) if point else {}
    return {"model": model} | headline | {"converged": converged, "states": records} | tables


def _after_outage(
    model: str,
    before: dict[tuple[str, int], float],
    problem: Problem,
    context: Context,
    state: State,
) -> dict[str, Any]:
    """What the base state breaks as badly is not listed again: it would bury what the outage does."""
    record, point = _solve(model, problem, context, state)
    if point is None:
        return record
    broken = point.violations()
    new = [
        v
        for v in broken
        if v.excess - before.get((v.kind, v.index), -np.inf)
        > WORSE / (10 if v.kind.endswith("voltage") else 1)
    ]
    return record | _listed(problem, new, broken)


def _listed(problem: Problem, shown: list[Violation], broken: list[Violation]) -> dict[str, Any]:
    records = [violation.record(problem.network) for violation in shown]
    return {"violations": records, "limits_broken": len(broken)}


def _solve(
    model: str, problem: Problem, context: Context, state: State
) -> tuple[dict[str, Any], Point | DcPoint | None]:
    unsolved = {"converged": False, "loss_mw": None, "vmin_pu": None, "vmax_pu": None}
    if context.deadline.passed and state.outage:
        context.warn("the time limit was reached: the states after it were not solved")
        return unsolved_record(state) | unsolved, None
    c = _circuit(problem, state)
    warn_if_cut(context, c)
    record = state_record(c) | unsolved
    if not c.live.any():
        return record | {"message": "No generator is left in service."}, None
    if model == "dc":
        record |= {"converged": True, "loss_mw": 0.0, "vmin_pu": 1.0, "vmax_pu": 1.0}
        return record, power_flow(c, balanced(c, _shares(problem, c)), 0 * c.x)
    flow = _newton(problem, context, c)
    if flow.low_root:
        record["message"] = "Only a low-voltage root was found, at which no grid can run."
        context.warn(f"state {state.name}: the power flow has only a low-voltage root")
    if flow.converged and not flow.settled:
        context.warn(
            f"state {state.name}: the reactive limits do not settle, a sign of voltage collapse; "
            "some units stand at a limit that their regulators would leave"
        )
    return record | _summary(c, flow), flow.point if flow.converged else None


def _circuit(problem: Problem, state: State) -> Circuit:
    return problem.energised(state, "supplied", dc_lines=problem.options.dc_lines)


def _shares(problem: Problem, c: Circuit) -> Any:
    return c.capacity_shares() if problem.options.distributed_slack else None


@dataclass
class _Base:
    solved: tuple[Newton, PowerFlow] | None = None


def _newton(problem: Problem, context: Context, c: Circuit) -> PowerFlow:
    """An outage starts from the base state's answer, where there is one."""
    limits = problem.options.reactive_limits
    kept = context.cache.of(_Base)
    if kept.solved is None:
        base = _circuit(problem, problem.base) if c.state.outage else c
        newton = Newton(base)
        kept.solved = (newton, newton.solve(base, None, limits, _shares(problem, base)))
    newton, flow = kept.solved
    if not c.state.outage:
        return flow
    return newton.solve(c, None, limits, _shares(problem, c), flow if flow.converged else None)


def _summary(c: Circuit, flow: PowerFlow) -> dict[str, Any]:
    record = {
        "converged": flow.converged,
        "iterations": flow.iterations,
        "mismatch_mva": flow.mismatch * c.base_mva,
    }
    if not flow.converged:
        return record
    point = flow.point
    return record | {
        "loss_mw": point.loss * c.base_mva,
        "vmin_pu": point.vm[c.live].min(),
        "vmax_pu": point.vm[c.live].max(),
        "islands": len(c.reference),
        "buses_at_reactive_limit": c.network.buses.number[np.flatnonzero(flow.at_limit)],
    }
