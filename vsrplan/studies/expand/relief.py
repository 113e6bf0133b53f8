"""How much of a state's AC deficit one more line or device would remove."""

from dataclasses import dataclass, replace

import numpy as np

from vsrplan.ac.branch import BranchFlows
from vsrplan.arrays import Floats, Mask
from vsrplan.grid.plan import Plan
from vsrplan.grid.state import Outage, State
from vsrplan.methods.verdict.setup import StateToJudge
from vsrplan.studies.expand.ac_check import AcStudy
from vsrplan.studies.expand.problem import Expansion
from vsrplan.studies.expand.reactive import LEAST_COST, Deficit, deficits, with_plan
from vsrplan.studies.expand.security import CheckedPlan

TRIALS = 12  # lines, and as many devices, tried in AC for one failing state
LEAST_RELIEF = 0.02  # of the deficit: a candidate that removes less counts as no help


@dataclass(frozen=True, eq=False)
class Relief:
    """The share of the deficit that each candidate removes on its own."""

    lines: Floats
    devices: Floats


def try_additions(
    study: AcStudy, dc: CheckedPlan, case: StateToJudge, deficit: Deficit, for_money: bool = False
) -> Relief:
    """Try the likeliest in AC, on top of the plan of `case`: that of `dc`, perhaps with banks.

    With `for_money`, the likeliest lines are those that promise most for their cost.
    """
    expansion = study.expansion
    stage = max(case.state.stage, 1)
    has_line = (dc.line_stage > 0) & (dc.line_stage <= stage)
    has_device = (dc.device_stage > 0) & (dc.device_stage <= stage)
    promise = _line_promise(study, case.state, deficit)
    if for_money:
        promise = promise / np.array([max(line.cost, LEAST_COST) for line in expansion.lines])
    lines = sorted(_next_circuits(expansion, has_line), key=lambda j: -promise[j])[:TRIALS]
    position = expansion.positions(dc.line_stage)[expansion.candidates.branch]
    on_overloads = np.isin(position, list(deficit.usable))
    before = expansion.candidates.module_before
    is_next = ~has_device & ((before < 0) | has_device[before])
    sites = np.flatnonzero(is_next & on_overloads)[:TRIALS].tolist()

    plan = case.validation.plan
    trials = [_with_line(expansion, plan, j) for j in lines]
    trials += [_with_device(expansion, plan, int(position[j]), j) for j in sites]
    left = deficits(study, [with_plan(case, trial) for trial in trials])
    shares = [_share_removed(deficit, after) for after in left]

    relief = Relief(np.zeros(len(expansion.lines)), np.zeros(len(expansion.candidates)))
    for j, share in zip(lines, shares[: len(lines)], strict=True):
        relief.lines[(expansion.entry == expansion.entry[j]) & ~has_line] = share
    site = expansion.candidates.site_number
    for j, share in zip(sites, shares[len(lines) :], strict=True):
        relief.devices[(site == site[j]) & ~has_device] = share
    return relief


def _next_circuits(expansion: Expansion, has_line: Mask) -> list[int]:
    """Of each entry's identical circuits, the first that is not built."""
    return [
        j
        for j in np.flatnonzero(~has_line).tolist()
        if j == 0 or has_line[j - 1] or expansion.entry[j - 1] != expansion.entry[j]
    ]


def _line_promise(study: AcStudy, state: State, deficit: Deficit) -> Floats:
    """First-order fall of the deficit for each candidate circuit, at the present voltages."""
    expansion = study.expansion
    c = study.problem.free_circuit(replace(state, outage=Outage()), "all", expansion.network)
    power = BranchFlows(c, deficit.va, deficit.vm).power
    worth = -(deficit.price[[c.from_bus, c.to_bus]].conj() * power).real.sum(axis=0)
    promise: Floats = worth / np.maximum(np.abs(power).max(axis=0) / c.rating, 1.0)
    return promise[expansion.optional]


def _with_line(expansion: Expansion, plan: Plan, candidate: int) -> Plan:
    return replace(plan, lines=(*plan.lines, replace(expansion.lines[candidate], stage=1)))


def _with_device(expansion: Expansion, plan: Plan, branch: int, candidate: int) -> Plan:
    """The site's modules up to this one, in place of whatever the plan has on the branch."""
    number = expansion.candidates.site_number
    modules = np.flatnonzero(number[: candidate + 1] == number[candidate])
    others = [site for site in plan.sites if site.branch != branch]
    return replace(plan, sites=(*others, expansion.site(modules, branch, stage=1)))


def _share_removed(before: Deficit, after: Deficit | None) -> float:
    if after is None:
        return 0.0
    share = 1.0 if after.holds else 1 - after.size / before.size
    return 0.0 if share < LEAST_RELIEF else share
