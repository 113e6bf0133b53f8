"""A DC plan under the AC equations: the verdict on each state, and the true costs."""

from dataclasses import dataclass, field, replace
from typing import cast

import numpy as np

from vsrplan.arrays import Floats, Ints
from vsrplan.grid.plan import Plan
from vsrplan.grid.state import State
from vsrplan.methods.records import grid_tables
from vsrplan.methods.verdict.judge import PASSING, judge
from vsrplan.methods.verdict.setup import StateToJudge, Validation
from vsrplan.methods.verdict.sweep import judge_all
from vsrplan.problem.problem import Problem
from vsrplan.problem.states import outage_of
from vsrplan.records.common import GridTables, JudgedState
from vsrplan.records.expand import AcPlannedState
from vsrplan.run.context import Context
from vsrplan.run.workers import Workers
from vsrplan.studies.expand.costs import Costs, capital_worth, hourly_worth
from vsrplan.studies.expand.problem import Expansion, most_loaded
from vsrplan.studies.expand.security import CheckedPlan


@dataclass(frozen=True, eq=False)
class AcStudy:
    """What every AC step works with."""

    problem: Problem
    context: Context
    expansion: Expansion
    workers: Workers[Problem]


@dataclass(frozen=True, eq=False)
class AcFlow:
    flow: Floats  # of real power, by branch
    vm: Floats


@dataclass(frozen=True, eq=False)
class Assessment:
    """Only a base state with an operating point has tables and a solution."""

    record: AcPlannedState
    tables: GridTables = field(default_factory=lambda: GridTables())
    solution: AcFlow | None = None


@dataclass(frozen=True, eq=False)
class AcPlan:
    """A plan as the AC equations see it."""

    plan: Plan
    line_stage: Ints
    costs: Costs
    assessed: dict[StateToJudge, Assessment]  # each base state, followed by its outages
    peak: State
    tables: GridTables  # at the peak

    @property
    def total(self) -> float:
        return self.costs.total

    @property
    def states(self) -> list[AcPlannedState]:
        return [assessment.record for assessment in self.assessed.values()]

    @property
    def failing(self) -> list[StateToJudge]:
        return [
            case
            for case, assessment in self.assessed.items()
            if assessment.record["verdict"] not in PASSING
        ]


def check_in_ac(study: AcStudy, dc: CheckedPlan, plan: Plan, loss_price: float) -> AcPlan:
    """`plan` is that of `dc`, perhaps with banks."""
    assessed = _assess_all(study, dc, plan)
    bases = {case.state: found for case, found in assessed.items() if not case.state.outage}
    costs = _ac_costs(study, dc, plan, bases, loss_price)
    peak = most_loaded(bases)
    return AcPlan(plan, dc.line_stage, costs, assessed, peak, bases[peak].tables)


def _assess_all(study: AcStudy, dc: CheckedPlan, plan: Plan) -> dict[StateToJudge, Assessment]:
    assessed: dict[StateToJudge, Assessment] = {}

    def assess(cases: list[StateToJudge]) -> list[JudgedState]:
        found = study.workers.map(_assess, cases, study.context.deadline)
        assessed.update(zip(cases, found, strict=True))
        return [assessment.record for assessment in found]

    judged = judge_all(
        study.problem,
        study.context,
        Validation(plan, planning=True),
        study.expansion.conditions,
        [outage_of(state) for state in dc.states],
        {state["name"]: state for state in dc.states},
        assess,
    )
    return {case: assessed[case] for case, _ in judged}


def _assess(problem: Problem, context: Context, case: StateToJudge) -> Assessment:
    judged, point = judge(problem, context, case)
    record = cast(AcPlannedState, judged)
    record["status"] = "feasible" if record["verdict"] in PASSING else "failed"
    record["ac_shed_mw"] = record["shed_mw"]
    record["shed_mw"] = record.get("planned_shed_mw", 0.0)
    if point is None or case.state.outage:
        return Assessment(record)
    if problem.options.levels is not None:
        record["cost"] = float(point.circuit.costs().value(np.array(record["schedule_mw"])).sum())
    return Assessment(record, grid_tables(point), AcFlow(point.flow, point.vm))


def _ac_costs(
    study: AcStudy, dc: CheckedPlan, plan: Plan, bases: dict[State, Assessment], loss_price: float
) -> Costs:
    """A state with no AC operating point keeps its DC generation cost."""
    dc_states = {state["name"]: state for state in dc.states}
    losses = 0.0
    operation = 0.0
    for state, assessment in bases.items():
        record = assessment.record
        hourly = hourly_worth(study.problem, state)
        losses += hourly * loss_price * record.get("loss_mw", 0.0)
        if study.expansion.priced:
            operation += hourly * (record.get("cost", dc_states[state.name]["cost"]) or 0.0)
    worth = capital_worth(study.problem)
    banks = sum(bank.cost * bank.steps * float(worth[bank.stage - 1]) for bank in plan.banks)
    return replace(dc.costs, operation=operation, losses=losses, banks=banks)
