"""The reactive step of Gilles (1986): the cheapest whole banks with which the states hold."""

from dataclasses import dataclass, replace

import numpy as np

from vsrplan.ac.binding import binding_limits
from vsrplan.ac.correction import SHED_PRICE, correct
from vsrplan.ac.solver import Solution
from vsrplan.arrays import Complexes, Floats, Ints
from vsrplan.grid.naming import find_bus
from vsrplan.grid.plan import Bank, Plan
from vsrplan.methods.verdict.mending import mend
from vsrplan.methods.verdict.setup import StateToJudge, set_up
from vsrplan.problem.problem import Problem
from vsrplan.run.context import Context
from vsrplan.solve.milp import Solver
from vsrplan.solve.program import Program
from vsrplan.studies.expand.ac_check import AcStudy
from vsrplan.studies.expand.costs import holding_prices, stage_index

HOLDS_BELOW = 5e-5  # per unit of deficit
SLACK_NOISE = 1e-7  # per unit: an interior point leaves every slack a little above 0
UNKNOWN_DEFICIT = 1e3  # per unit: more than any that is measured
MOVE_EFFORT = 1e-4  # the price of moving a control, too small to hide a deficit
LEAST_COST = 1e-9  # of a candidate that is free, so that no more is taken than is needed
SIZING_ROUNDS = 25
SLACKS = ("shed", "var source", "var sink", "sink")


@dataclass(frozen=True, eq=False)
class Deficit:
    """How far a state is from holding: load to shed, plus reactive power lacking, in per unit."""

    size: float
    var_worth: Floats  # fall of the deficit for one per unit of capacitance, by bus
    price: Complexes  # of real and reactive power, by bus
    va: Floats
    vm: Floats
    usable: dict[int, float]  # of each rating that binds, the share left for real power

    @classmethod
    def unknown(cls, buses: int) -> "Deficit":
        """Where not even shedding gave an answer, whatever gives one counts as a cure."""
        zero = np.zeros(buses)
        return cls(UNKNOWN_DEFICIT, zero, zero.astype(complex), zero, np.ones(buses), {})

    @property
    def holds(self) -> bool:
        return self.size <= HOLDS_BELOW


def deficits(study: AcStudy, cases: list[StateToJudge]) -> list[Deficit | None]:
    """None where there was no answer."""
    return study.workers.map(_deficit, cases, study.context.deadline)


def lacking_states(
    study: AcStudy, cases: list[StateToJudge], plan: Plan
) -> list[tuple[StateToJudge, Deficit]]:
    """Those that do not hold under `plan`, worst first."""
    cases = [with_plan(case, plan) for case in cases]
    unknown = Deficit.unknown(len(study.problem.network.buses))
    found = [deficit or unknown for deficit in deficits(study, cases)]
    lacking = [pair for pair in zip(cases, found, strict=True) if not pair[1].holds]
    return sorted(lacking, key=lambda pair: -pair[1].size)


def _deficit(problem: Problem, context: Context, case: StateToJudge) -> Deficit | None:
    if context.deadline.passed:
        return None
    planned = set_up(problem, context, case)
    found = correct(planned, context.deadline, effort=MOVE_EFFORT, elastic=True)
    return _deficit_of(found) if found.solved else None


def _deficit_on_steps(problem: Problem, context: Context, case: StateToJudge) -> Deficit | None:
    """A state may hold only with some bank between two steps."""
    if context.deadline.passed:
        return None
    found = mend(set_up(problem, context, case), context.deadline, None)
    return _deficit_of(found) if found.solved else None


def _deficit_of(found: Solution) -> Deficit:
    slack = np.concatenate([found.values[name] for name in SLACKS if name in found.values])
    point = found.point
    price = found.multipliers.balance / SHED_PRICE
    real = np.abs(point.flows.power.real).min(axis=0)
    overloads = [limit for limit in binding_limits(found) if limit.kind == "overload"]
    return Deficit(
        size=float(slack[slack > SLACK_NOISE].sum()),
        var_worth=price.imag * point.vm**2,
        price=price,
        va=point.va,
        vm=point.vm,
        usable={limit.index: float(real[limit.index] / limit.limit) for limit in overloads},
    )


def with_plan(case: StateToJudge, plan: Plan) -> StateToJudge:
    """The same state under another plan, which has at least the lines and devices it uses."""
    base = case.base
    if base is not None:
        base = base.copy()
        base.pop("banks_mvar", None)
    return replace(case, validation=replace(case.validation, plan=plan), base=base)


def candidate_banks(problem: Problem) -> tuple[Bank, ...]:
    entries = problem.options.banks or []
    for at, entry in enumerate(entries):
        with problem.reading("banks", at):
            find_bus(problem.network, entry.bus)
    return tuple(Bank(**entry.model_dump()) for entry in entries)


def size_banks(
    study: AcStudy, plan: Plan, offered: tuple[Bank, ...], cases: list[StateToJudge]
) -> Plan:
    """Each state that does not hold gives a row: its deficit, linearised in the banks, is 0."""
    network = study.problem.network
    bus = [find_bus(network, bank.bus) for bank in offered]
    step = np.array([bank.mvar for bank in offered]) / network.base_mva
    program = Program()
    steps = _step_columns(study.problem, program, offered)
    chosen = np.zeros(steps.shape, dtype=np.intp)
    for _ in range(SIZING_ROUNDS):
        trial = replace(plan, banks=_bought(offered, chosen))
        tried = [with_plan(case, trial) for case in cases]
        lacking = _by_stage(tried, deficits(study, tried))
        if not lacking:
            on_steps = study.workers.map(_deficit_on_steps, tried, study.context.deadline)
            lacking = _by_stage(tried, on_steps)
        if not lacking:
            return trial
        for stage, deficit in lacking:
            relief = np.maximum(deficit.var_worth[bus] * step, 0.0) / deficit.size
            program.dense_rows(steps[stage], relief, lower=1 + relief @ chosen[stage])
        outcome = Solver().solve(program, study.context.deadline)
        if not outcome.found:
            break
        chosen = np.round(outcome.x[steps]).astype(np.intp)
    return replace(plan, banks=offered)


def _by_stage(cases: list[StateToJudge], found: list[Deficit | None]) -> list[tuple[int, Deficit]]:
    """Of the states that do not hold."""
    return [
        (stage_index(case.state), deficit)
        for case, deficit in zip(cases, found, strict=True)
        if deficit is not None and not deficit.holds
    ]


def _step_columns(problem: Problem, program: Program, offered: tuple[Bank, ...]) -> Ints:
    """By [stage, bank]: how many steps are there. None is ever taken away."""
    price = holding_prices(problem, np.array([max(bank.cost, LEAST_COST) for bank in offered]))
    most = np.tile([bank.steps for bank in offered], len(price))
    steps = program.variables(0.0, most, price.ravel(), integer=True).reshape(price.shape)
    program.rows([(steps[1:].ravel(), 1.0), (steps[:-1].ravel(), -1.0)], lower=0.0)
    return steps


def _bought(offered: tuple[Bank, ...], steps: Ints) -> tuple[Bank, ...]:
    added = np.diff(steps, axis=0, prepend=0)
    return tuple(
        replace(offered[j], steps=int(added[stage, j]), stage=int(stage) + 1)
        for stage, j in np.argwhere(added)
    )
