"""The result of `loadability`."""

from typing import NotRequired

from typing_extensions import TypedDict

from vsrplan.records.common import EachStateRecord, Status


class BudgetRecord(TypedDict):
    budget: float | None
    status: Status
    loadability: float | None
    sites: list[int]


class LoadabilityRecord(EachStateRecord):
    growing_load_mw: float
    sweep: NotRequired[list[BudgetRecord]]
