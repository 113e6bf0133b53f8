"""The result of `operate`."""

from typing_extensions import TypedDict

from vsrplan.records.common import (
    GridTables,
    Model,
    ObjectiveRecord,
    PlanRecord,
    ScreeningRecord,
    Status,
    WeightedState,
)


class OperateDetails(TypedDict, total=False):
    installed_objective: float | None
    message: str
    screening: ScreeningRecord


class OperateRecord(ObjectiveRecord, GridTables, OperateDetails):
    model: Model
    status: Status
    sites: list[int]
    states: list[WeightedState]
    plan: PlanRecord | None
