"""The result of `operate`."""

from typing import NotRequired

from vsrplan.records.common import (
    GridTables,
    Model,
    ObjectiveRecord,
    PlanRecord,
    ScreeningRecord,
    Status,
    WeightedState,
)


class OperateRecord(ObjectiveRecord, GridTables):
    model: Model
    status: Status
    sites: list[int]
    states: list[WeightedState]
    plan: PlanRecord | None
    message: NotRequired[str]
    screening: NotRequired[ScreeningRecord]
