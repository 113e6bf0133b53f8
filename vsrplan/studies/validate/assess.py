"""One state: its verdict, and the DC model's answer beside it."""

from typing import NotRequired, cast

from vsrplan.ac.point import Point
from vsrplan.grid.goal import Goal
from vsrplan.methods.planned import without
from vsrplan.methods.records import grid_tables
from vsrplan.methods.verdict.flows import Ahead, flows_ahead
from vsrplan.methods.verdict.judge import PASSING, judge
from vsrplan.methods.verdict.setup import StateToJudge
from vsrplan.methods.verdict.sweep import save_point
from vsrplan.problem.problem import Problem
from vsrplan.records.common import GridTables
from vsrplan.records.validate import ValidatedState
from vsrplan.run.blocks import Block
from vsrplan.run.context import Context
from vsrplan.studies.validate import comparison
from vsrplan.studies.validate.given import BY_UNIT


class AssessedState(ValidatedState):
    tables: NotRequired[GridTables]  # of a base state; the result keeps those of the peak


def assess(
    margins: bool, problem: Problem, context: Context, block: Block[StateToJudge]
) -> list[tuple[AssessedState, bool]]:
    """Each state's record, and whether it was finished before time ran out."""
    pairs = zip(block.items, flows_ahead(problem, context, block.items), strict=True)
    return [_assess(margins, problem, context, task, ahead) for task, ahead in pairs]


def _assess(
    margins: bool, problem: Problem, context: Context, task: StateToJudge, ahead: Ahead | None
) -> tuple[AssessedState, bool]:
    adjust = task.validation.adjust
    outage = task.state.outage
    verdict, point = judge(problem, context, task, ahead)
    weight = cast(float | None, task.operation.get("weight"))
    record = cast(AssessedState, {**verdict, "weight": weight})
    if point is not None and (adjust or not outage):
        record = _with_flows(record, point)
    if point is not None and problem.options.save_points and record["verdict"] in PASSING:
        record["case_file"] = save_point(point, problem.options.save_points)
    if context.deadline.passed:
        return record, False
    compares_costs = adjust and task.validation.plan.sites and not problem.options.secure
    if margins:
        record = {**record, **comparison.optima(problem, context, task, Goal.LOADABILITY)}
    elif compares_costs and not outage and "ac_cost" in record:
        record = {**record, **comparison.optima(problem, context, task, Goal.COST)}
    if outage and not adjust:  # thousands of states: leave out what repeats the base
        record = without(record, *BY_UNIT, "unit_losses_mw")
    return record, not context.deadline.passed


def _with_flows(record: AssessedState, point: Point) -> AssessedState:
    compared, dc_flows_mw = comparison.flows(point, record["schedule_mw"])
    record = {**record, **compared}
    if not point.circuit.state.outage:
        record["tables"] = grid_tables(point)
        for branch, mw in zip(record["tables"]["branches"], dc_flows_mw, strict=False):
            branch["dc_p_mw"] = mw
    return record
