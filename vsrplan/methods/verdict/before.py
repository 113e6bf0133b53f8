"""Telling the violations that a plan causes from those the grid had without it."""

from dataclasses import dataclass, replace
from typing import Any

from vsrplan.ac.correction import Planned
from vsrplan.ac.newton import Newton
from vsrplan.grid.limits import KINDS, Violation, unit_scale
from vsrplan.grid.network import Network
from vsrplan.grid.state import Outage
from vsrplan.methods.planned import plan_cache
from vsrplan.methods.verdict.setup import Task
from vsrplan.problem.problem import Problem
from vsrplan.run.context import Context


@dataclass
class _Before:
    newton: Newton | None = None


def mark_existing(
    problem: Problem, context: Context, task: Task, planned: Planned, broken: list[Violation]
) -> list[dict[str, Any]]:
    """`existing` is None where the grid without the plan has no power flow to compare with."""
    network = planned.circuit.network
    unchanged = (
        network is problem.network
        and not task.brief.original
        and not planned.setting.any()
        and not task.brief.plan.banks
    )
    old = (
        {_identity(network, v): v for v in broken}
        if unchanged or not broken
        else _without_plan(problem, context, task, planned)
    )
    records = []
    for violation in sorted(broken, key=lambda v: -v.excess / max(abs(v.limit), 0.1)):
        before = None if old is None else old.get(_identity(network, violation))
        value = before and before.value * unit_scale(network, violation.kind)
        records.append(
            violation.record(network)
            | {"existing": None if old is None else bool(before), "value_before": value}
        )
    return records


def _identity(network: Network, violation: Violation) -> tuple[Any, ...]:
    """The same limit in another case, whose rows may differ."""
    element, index = KINDS[violation.kind][0], violation.index
    names: dict[str, Any] = {"branch": network.corridors, "bus": network.buses.number}
    return violation.kind, names[element][index] if element in names else index


def _without_plan(
    problem: Problem, context: Context, task: Task, planned: Planned
) -> dict[Any, Violation] | None:
    original, c = task.brief.original or problem.network, planned.circuit
    places = {name: k for k, name in enumerate(original.corridors)}
    lost = [
        places[name] for k in c.state.outage.branches if (name := c.network.corridors[k]) in places
    ]
    units = tuple(unit for unit in c.state.outage.units if unit < len(original.generators))
    state = replace(
        c.state, outage=Outage(tuple(lost), units), scenario=replace(c.state.scenario, fixed_mw=())
    )
    old = problem.free_circuit(state, "supplied", original)
    if not old.live.any():
        return None
    shares = old.capacity_shares()
    if len(old.p) == len(c.p):
        old, shares = (
            replace(old, p=c.p * old.running, q=c.q * old.running, setpoint=c.setpoint),
            planned.shares,
        )
    kept = plan_cache(context, task.brief.plan).of(_Before)
    kept.newton = kept.newton or Newton(old)
    flow = kept.newton.solve(old, None, True, shares)
    return {_identity(original, v): v for v in flow.point.violations()} if flow.converged else None
