"""The reactive step of Gilles (1986): the cheapest whole banks with which the states hold."""

from dataclasses import dataclass, replace

import numpy as np

from vsrplan.ac.binding import binding_limits
from vsrplan.ac.correction import SHED_PRICE, correct
from vsrplan.arrays import Floats
from vsrplan.grid.naming import find_bus
from vsrplan.grid.plan import Bank, Plan
from vsrplan.methods.verdict.setup import Task, set_up
from vsrplan.problem.economics import stage_factors
from vsrplan.problem.problem import Problem
from vsrplan.run.context import Context
from vsrplan.run.workers import Workers
from vsrplan.solve.milp import Solver
from vsrplan.solve.program import Program

HOLDS_BELOW = 5e-5  # per unit of deficit
SIZING_ROUNDS = 25


@dataclass(frozen=True, eq=False)
class Deficit:
    """How far a state is from holding: load to shed, plus reactive power lacking, in per unit."""

    size: float
    var_worth: Floats  # fall of the deficit for one per unit of capacitance, by bus
    price: Floats  # of real and reactive power, by bus
    va: Floats
    vm: Floats
    usable: dict[int, float]  # of each rating that binds, the share left for real power

    @classmethod
    def unknown(cls, buses: int) -> "Deficit":
        """Where not even shedding gave an answer, whatever gives one counts as a cure."""
        return cls(1e3, np.zeros(buses), np.zeros(buses), np.zeros(buses), np.ones(buses), {})


def deficit(problem: Problem, context: Context, task: Task) -> Deficit | None:
    if context.deadline.passed:
        return None
    found = correct(set_up(problem, context, task), context.deadline, effort=1e-4, elastic=True)
    if not found.solved:
        return None
    slack = np.concatenate(
        [found.values[name] for name in ("shed", "var source", "var sink", "sink")]
    )
    point, price = found.point, found.multipliers["balance"] / SHED_PRICE
    real = np.abs(point.flows.power.real).min(axis=0)
    usable = {
        b.index: float(real[b.index] / b.limit)
        for b in binding_limits(found)
        if b.kind == "overload"
    }
    return Deficit(
        float(slack[slack > 1e-7].sum()),
        price.imag * point.vm**2,
        price,
        point.va,
        point.vm,
        usable,
    )


def with_plan(task: Task, plan: Plan) -> Task:
    """The same state under another plan, which has at least the lines and devices it uses."""
    base = task.base and {key: value for key, value in task.base.items() if key != "banks_mvar"}
    return replace(task, brief=replace(task.brief, plan=plan), base=base)


def candidate_banks(problem: Problem) -> tuple[Bank, ...]:
    for at, entry in enumerate(problem.options.banks or []):
        with problem.reading("banks", at):
            find_bus(problem.network, entry.bus)
    return tuple(Bank(**entry.model_dump()) for entry in problem.options.banks or [])


def size_banks(
    problem: Problem, context: Context, workers: Workers[Problem], plan: Plan, tasks: list[Task]
) -> Plan:
    """Each state that does not hold gives a row: its deficit, linearised in the banks, is 0."""
    offered, worth = candidate_banks(problem), stage_factors(problem.options)[0]
    bus = [find_bus(problem.network, bank.bus) for bank in offered]
    step = np.array([bank.mvar for bank in offered]) / problem.network.base_mva
    program, shape = Program(), (len(worth), len(offered))
    cost = np.outer(worth - np.append(worth[1:], 0.0), [max(bank.cost, 1e-9) for bank in offered])
    steps = program.variables(
        0.0, np.tile([bank.steps for bank in offered], len(worth)), cost.ravel(), True
    ).reshape(shape)
    program.rows([(steps[1:].ravel(), 1.0), (steps[:-1].ravel(), -1.0)], lower=0.0)
    chosen = np.zeros(shape, dtype=int)
    for _ in range(SIZING_ROUNDS):
        added = np.diff(chosen, axis=0, prepend=0)
        trial = replace(
            plan,
            banks=tuple(
                replace(offered[j], steps=int(added[t, j]), stage=int(t) + 1)
                for t, j in np.argwhere(added)
            ),
        )
        deficits = workers.map(
            deficit, [with_plan(task, trial) for task in tasks], context.deadline
        )
        lacking = [
            (t, d)
            for t, d in zip(tasks, deficits, strict=True)
            if d is not None and d.size > HOLDS_BELOW
        ]
        if not lacking:
            return trial
        for task, found in lacking:
            stage, relief = (
                max(task.state.stage - 1, 0),
                np.maximum(found.var_worth[bus] * step, 0.0) / found.size,
            )
            program.dense_rows(steps[stage], relief, lower=1 + relief @ chosen[stage])
        if not (outcome := Solver().solve(program, context.deadline)).found:
            break
        chosen = np.round(outcome.x[steps]).astype(int)
    return replace(plan, banks=offered)
