"""Judging a plan in all its states: base states first, since outages start from them."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypeVar, cast

import numpy as np

from vsrplan.ac.point import Point
from vsrplan.errors import InputError
from vsrplan.grid.network import Network
from vsrplan.grid.state import Outage, State
from vsrplan.io.case import write_case
from vsrplan.methods.planned import as_case, plan_network
from vsrplan.methods.verdict.setup import StateToJudge, Validation, left_by
from vsrplan.problem.problem import Problem
from vsrplan.records.common import AcOperation, JudgedState, PlannedOperation
from vsrplan.run.context import Context

Judged = TypeVar("Judged", bound=JudgedState)


def require_ac_data(context: Context, network: Network) -> None:
    units = network.generators
    closed = network.closed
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
    validation: Validation,
    bases: Sequence[State],
    outages: Collection[Outage],
    operations: Mapping[str, PlannedOperation],
    run: Callable[[list[StateToJudge]], list[Judged]],
) -> list[tuple[StateToJudge, Judged]]:
    """Each base state, followed by its outages."""

    def to_judge(state: State, base: AcOperation | None = None) -> StateToJudge:
        operation = cast(AcOperation, operations.get(state.name, {}))  # it adds only optional keys
        return StateToJudge(validation, state, operation, base)

    first = [to_judge(base) for base in bases]
    judged = list(zip(first, run(first), strict=True))
    later: list[StateToJudge] = []
    for task, record in judged:
        network = plan_network(problem, context, validation.plan, task.state.stage)
        base = left_by(record)
        for outage in _distinct(outages, network):
            state = problem.after(task.state, outage)
            if state.name not in validation.left_out:
                later.append(to_judge(state, base))
    judged += zip(later, run(later), strict=True)
    order = {state.condition: at for at, state in enumerate(bases)}
    return sorted(judged, key=lambda pair: order[pair[0].state.condition])


def _distinct(outages: Iterable[Outage], network: Network) -> list[Outage]:
    """Without the branches that are not in service in this network."""
    closed = network.closed
    there = (replace(o, branches=tuple(k for k in o.branches if closed[k])) for o in outages)
    return [outage for outage in dict.fromkeys(there) if outage]


def save_point(point: Point, folder: Path) -> str:
    c = point.circuit
    solved = replace(
        c.at_terminal_voltages(point.vm), va=point.va, vm=point.vm, p=point.p, q=point.q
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
    path = folder / f"state_{stem}.m"
    write_case(as_case(solved, point.setting), path)
    return str(path)
