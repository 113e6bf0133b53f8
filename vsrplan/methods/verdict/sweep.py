"""Judging a plan in all its states: base states first, since outages start from them."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from vsrplan.ac.point import Point
from vsrplan.errors import InputError
from vsrplan.grid.network import Network
from vsrplan.grid.state import Outage, State
from vsrplan.io.case import write_case
from vsrplan.methods.planned import as_case, plan_network
from vsrplan.methods.verdict.judge import judge
from vsrplan.methods.verdict.setup import CARRIED_OVER, Brief, Operation, Task
from vsrplan.problem.problem import Problem
from vsrplan.run.context import Context

Judge = Callable[[list[Task]], list[Operation]]


def require_ac_data(context: Context, network: Network) -> None:
    units, closed = network.generators, network.closed
    if not np.any((units.qmax_mvar > units.qmin_mvar) & units.in_service):
        raise InputError(
            f"{network.name} has no usable reactive data: no generator has a reactive range "
            "(QMIN to QMAX), so nothing can be judged in AC"
        )
    if closed.any() and not network.branches.r_pu[closed].any():
        context.warn(f"{network.name} has no resistance data: the AC verdicts ignore losses")
    if not network.buses.load_mvar.any():
        context.warn(f"{network.name} has no reactive load data: the AC verdicts are optimistic")


def judge_all(
    problem: Problem,
    context: Context,
    brief: Brief,
    bases: list[State],
    outages: list[Outage],
    operations: dict[str, Operation],
    run: Judge,
) -> list[tuple[Task, Operation]]:
    """Each base state, followed by its outages."""
    first = [Task(brief, base, operations.get(base.name, {})) for base in bases]
    judged, later = list(zip(first, run(first), strict=True)), []
    for task, record in judged:
        closed, seen = plan_network(problem, context, brief.plan, task.state.stage).closed, set()
        before = {
            key: record[key]
            for key in (*CARRIED_OVER, "schedule_mw", "dispatch_mw")
            if key in record
        }
        for listed in outages:
            outage = Outage(tuple(k for k in listed.branches if closed[k]), listed.units)
            if outage and outage not in seen:
                seen.add(outage)
                state = problem.after(task.state, outage)
                later.append(Task(brief, state, operations.get(state.name, {}), before))
    judged += zip(later, run(later), strict=True)
    order = {base.condition: at for at, base in enumerate(bases)}
    return sorted(judged, key=lambda pair: order[pair[0].state.condition])


def verdict_only(problem: Problem, context: Context, task: Task) -> Operation:
    return judge(problem, context, task)[0]


def save_point(point: Point, folder: Path) -> str:
    c = point.circuit
    solved = replace(
        c, va=point.va, vm=point.vm, p=point.p, q=point.q, setpoint=point.vm[c.unit_bus]
    )
    # In a plan's own folder two names must not fall together, so other signs keep their code.
    words = (
        c.state.name.replace(", ", "__")
        .replace(" ", "_")
        .replace("+", "_and_")
        .replace("gen:", "gen")
    )
    stem = "".join(
        char if char.isascii() and (char.isalnum() or char == "_") else f"x{ord(char):x}"
        for char in words
    )
    write_case(as_case(solved, point.setting), folder / f"state_{stem}.m")
    return str(folder / f"state_{stem}.m")
