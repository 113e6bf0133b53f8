"""Telling the violations that a plan causes from those the grid had without it."""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace

from vsrplan.ac.correction import Planned
from vsrplan.ac.newton import Newton
from vsrplan.ac.stepping import regulate
from vsrplan.controls.working import added_shift
from vsrplan.grid.limits import KINDS, Violation, ViolationRecords, unit_scale
from vsrplan.grid.network import Network
from vsrplan.grid.state import Outage
from vsrplan.methods.planned import plan_cache
from vsrplan.methods.verdict.setup import StateToJudge, grown
from vsrplan.problem.problem import Problem
from vsrplan.records.common import ViolationRecord
from vsrplan.run.context import Context

SMALLEST_LIMIT = 0.1  # per unit: excesses rank as shares of their limits, and a limit may be 0


@dataclass
class _Before:
    newton: Newton | None = None
    records: dict[int, ViolationRecords] = field(default_factory=dict)  # by stage


def mark_existing(
    problem: Problem,
    context: Context,
    task: StateToJudge,
    planned: Planned,
    broken: list[Violation],
) -> list[ViolationRecord]:
    """`existing` is None where the grid without the plan has no power flow to compare with."""
    network = planned.circuit.network
    unchanged = (
        network is problem.network
        and not task.validation.original
        and not planned.setting.any()
        and not added_shift(planned.circuit).any()
        and not task.validation.plan.banks
    )
    kept = plan_cache(context, task.validation.plan).of(_Before)
    words = kept.records.setdefault(task.state.stage, ViolationRecords(network))
    broken = sorted(broken, key=lambda v: -v.excess / max(abs(v.limit), SMALLEST_LIMIT))
    records = [words.of(violation) for violation in broken]
    if unchanged or not broken:
        for record in records:
            record["existing"] = True
            record["value_before"] = record["value"]
        return records
    old = _without_plan(problem, context, task, planned)
    for violation, record in zip(broken, records, strict=True):
        before = None if old is None else old.get(_identity(network, violation))
        record["existing"] = None if old is None else before is not None
        scale = unit_scale(network, violation.kind)
        record["value_before"] = None if before is None else before.value * scale
    return records


def _identity(network: Network, violation: Violation) -> Hashable:
    """The same limit in another case, whose rows may differ."""
    element = KINDS[violation.kind][0]
    if element == "branch":
        return violation.kind, network.corridors[violation.index]
    if element == "bus":
        return violation.kind, network.buses.number[violation.index]
    return violation.kind, violation.index


def _without_plan(
    problem: Problem, context: Context, task: StateToJudge, planned: Planned
) -> dict[Hashable, Violation] | None:
    original = task.validation.original or problem.network
    c = planned.circuit
    places = {name: k for k, name in enumerate(original.corridors)}
    lost = [
        places[name] for k in c.state.outage.branches if (name := c.network.corridors[k]) in places
    ]
    units = tuple(unit for unit in c.state.outage.units if unit < len(original.generators))
    state = replace(
        c.state, outage=Outage(tuple(lost), units), scenario=replace(c.state.scenario, fixed_mw=())
    )
    old = grown(problem, problem.free_circuit(state, "supplied", original), task.validation)
    if not old.live.any():
        return None
    shares = old.capacity_shares()
    if len(old.p) == len(c.p):
        old = replace(old, p=c.p * old.running, q=c.q * old.running, setpoint=c.setpoint)
        shares = planned.shares
    kept = plan_cache(context, task.validation.plan).of(_Before)
    newton = kept.newton = kept.newton or Newton(old)
    flow = regulate(
        lambda at, near: newton.solve(at, None, True, shares, near), old, None, context.deadline
    ).flow
    return {_identity(original, v): v for v in flow.point.violations()} if flow.converged else None
