"""The result of `allocate`."""

from typing import NotRequired

from typing_extensions import TypedDict

from vsrplan.records.common import ComparisonRecord, CostUnit, HistoryRecord, SiteRecord, Status
from vsrplan.records.operate import OperateRecord


class CountRecord(TypedDict):
    count: int
    status: Status
    objective: float | None
    bound: float | None
    sites: list[int]
    # One for each site, unless only reactors are offered.
    kinds: NotRequired[list[str]]
    modules: NotRequired[list[int]]


class DcChoiceRecord(TypedDict):
    sites: list[int]
    status: Status
    dc_objective: float | None
    ac_objective: float | None


class AllocationCosts(TypedDict, total=False):
    cost_unit: CostUnit
    capital_cost: float | None
    comparison: list[ComparisonRecord]


class AllocateDetails(AllocationCosts, total=False):
    dc_choice: DcChoiceRecord
    sweep: list[CountRecord]


class AllocateRecord(OperateRecord, AllocateDetails):
    hopeless_states: list[str]
    installed: list[int]
    new_devices: list[SiteRecord]
    candidates: list[int]
    candidates_chosen: bool
    bound: float | None
    gap: float | None
    history: list[HistoryRecord]
