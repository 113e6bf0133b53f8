"""The result of `loadability`."""

from typing_extensions import TypedDict

from vsrplan.records.common import EachStateRecord, Status


class BudgetRecord(TypedDict):
    budget: float | None
    status: Status
    loadability: float | None
    sites: list[int]


class BudgetSweep(TypedDict, total=False):
    sweep: list[BudgetRecord]


class LoadabilityRecord(EachStateRecord, BudgetSweep):
    growing_load_mw: float
