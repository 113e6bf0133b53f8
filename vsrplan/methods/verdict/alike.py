"""Outages that are set up alike but for the branch that is open, so that one set-up serves all."""

from collections.abc import Sequence
from dataclasses import replace

from vsrplan.arrays import indices, mask
from vsrplan.grid.demand import shunts_of
from vsrplan.grid.network import Network
from vsrplan.grid.state import State
from vsrplan.methods.planned import plan_network
from vsrplan.methods.verdict.setup import SetUp, StateToJudge, set_up_from
from vsrplan.problem.problem import Problem
from vsrplan.run.context import Context


def set_up_outages(
    problem: Problem, context: Context, tasks: Sequence[StateToJudge]
) -> list[SetUp]:
    """Of one base state."""
    plan = tasks[0].validation.plan
    stage = tasks[0].state.stage
    network = plan_network(problem, context, plan, stage)
    controlled = set(plan.controls(problem.network, stage).place.tolist())
    controlled |= {device["branch"] - 1 for device in (tasks[0].base or {}).get("devices", [])}
    pattern = None
    setups = []
    for task in tasks:
        if _only_opens(network, task) and task.state.outage.branches[0] not in controlled:
            pattern = pattern or set_up_from(problem, context, task)
            setups.append(_moved_to(pattern, task.state))
        else:
            setups.append(set_up_from(problem, context, task))
    return setups


def _only_opens(network: Network, task: StateToJudge) -> bool:
    """One branch opens, nothing is lost with it, and the plan says nothing of that state."""
    outage = task.state.outage
    return (
        len(outage.branches) == 1
        and not outage.units
        and not task.operation
        and not task.validation.allowances.get(task.state.name)
        and not network.is_bridge[outage.branches[0]]
        and not shunts_of(network, indices(outage.branches)).any()
    )


def _moved_to(pattern: SetUp, state: State) -> SetUp:
    c = pattern.planned.circuit
    closed = c.network.closed & c.live[c.from_bus] & ~mask(len(c.x), state.outage.branches)
    planned = replace(pattern.planned, circuit=replace(c, state=state, closed=closed))
    return replace(pattern, planned=planned)
