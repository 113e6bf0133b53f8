"""The power flow of a state as it is planned."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import groupby

import numpy as np

from vsrplan.ac.correction import Planned
from vsrplan.ac.many import ManyFlows, Variant
from vsrplan.ac.newton import Newton, PowerFlow
from vsrplan.ac.stepping import Regulated, regulate
from vsrplan.arrays import Floats
from vsrplan.grid.circuit import Circuit
from vsrplan.grid.state import Outage
from vsrplan.methods.planned import plan_cache
from vsrplan.methods.verdict.alike import set_up_outages
from vsrplan.methods.verdict.mending import NO_SHED
from vsrplan.methods.verdict.schedule import reshared
from vsrplan.methods.verdict.setup import SetUp, StateToJudge, holds_positions, set_up_from
from vsrplan.problem.problem import Problem
from vsrplan.run.context import Context


@dataclass(frozen=True, eq=False)
class Ahead:
    """What was worked out for a state together with others."""

    setup: SetUp
    flow: PowerFlow | None = None  # at the planned settings and positions


@dataclass
class _Kept:
    newton: dict[int, Newton] = field(default_factory=dict)  # by stage
    base: dict[str, PowerFlow] = field(default_factory=dict)  # by condition
    many: dict[str, ManyFlows] = field(default_factory=dict)  # of the last condition alone

    def newton_for(self, c: Circuit) -> Newton:
        if c.state.stage not in self.newton:
            self.newton[c.state.stage] = Newton(c)
        return self.newton[c.state.stage]


def flows_ahead(
    problem: Problem, context: Context, tasks: Sequence[StateToJudge]
) -> list[Ahead | None]:
    found: list[Ahead | None] = []
    for _, alike in groupby(tasks, lambda task: (task.state.condition, task.base is None)):
        group = list(alike)
        if group[0].base is None or context.deadline.passed:
            found += [None] * len(group)
        else:
            found += _of_outages(problem, context, group)
    return found


def planned_flow(problem: Problem, context: Context, task: StateToJudge, ahead: Ahead) -> Regulated:
    """An outage starts from its base state as judged, so every worker finds the same answer."""
    setup = ahead.setup
    c = setup.planned.circuit
    within_room = partial(_flow_within_room, _kept(context, task).newton_for(c), setup.planned)

    def solve(at: Circuit, near: PowerFlow | None) -> PowerFlow:
        first = (
            ahead.flow if at is c and ahead.flow else within_room(at, setup.planned.setting, near)
        )
        return setup.injections.held(partial(within_room, at), first)

    near = ahead.flow
    if near is None and task.base is not None:
        base = _base_flow(problem, context, task)
        near = base if base.converged else None
    return regulate(solve, c, near, context.deadline, holds_positions(problem, task))


def _kept(context: Context, task: StateToJudge) -> _Kept:
    return plan_cache(context, task.validation.plan).of(_Kept)


def _base_flow(problem: Problem, context: Context, task: StateToJudge) -> PowerFlow:
    known = _kept(context, task).base
    if task.state.condition not in known:
        base = StateToJudge(
            replace(task.validation, for_loadability=False),
            replace(task.state, outage=Outage()),
            task.base or {},
        )
        ahead = Ahead(set_up_from(problem, context, base))
        known[task.state.condition] = planned_flow(problem, context, base, ahead).flow
    return known[task.state.condition]


def _of_outages(problem: Problem, context: Context, tasks: Sequence[StateToJudge]) -> list[Ahead]:
    """Of one base state."""
    kept = _kept(context, tasks[0])
    condition = tasks[0].state.condition
    if condition not in kept.many:
        base = _base_flow(problem, context, tasks[0])
        kept.many = {condition: ManyFlows(kept.newton_for(base.point.circuit), base, True)}
    many = kept.many[condition]
    setups = set_up_outages(problem, context, tasks)
    plans = [setup.planned for setup in setups]
    flows = many.solve([Variant(each.circuit, each.setting, each.shares) for each in plans])
    again = {
        at: variant
        for at, (planned, flow) in enumerate(zip(plans, flows, strict=True))
        if flow and (variant := _shared_anew(planned, planned.circuit, flow))
    }
    for at, flow in zip(again, many.solve(list(again.values())), strict=True):
        flows[at] = flow
    return [Ahead(setup, flow) for setup, flow in zip(setups, flows, strict=True)]


def _flow_within_room(
    newton: Newton, planned: Planned, c: Circuit, setting: Floats, near: PowerFlow | None
) -> PowerFlow:
    flow = newton.solve(c, setting, True, planned.shares, near)
    other = _shared_anew(planned, c, flow)
    if other is None:
        return flow
    again = newton.solve(other.circuit, setting, True, other.shares, flow)
    return again if again.converged else flow


def _shared_anew(planned: Planned, c: Circuit, flow: PowerFlow) -> Variant | None:
    """If the first guess at who supplies the losses asked too much of some unit."""
    beyond = np.maximum(flow.point.p - c.pmax, c.pmin - flow.point.p)
    if not flow.converged or beyond.max() <= NO_SHED or planned.pinned.any():
        return None
    outputs, shares = reshared(c, flow.point.p, planned.loss_rule)
    return Variant(replace(c, p=outputs), flow.point.setting, shares, flow)
