"""The result of `invest`."""

from typing import NotRequired

from typing_extensions import TypedDict

from vsrplan.records.common import (
    ComparisonRecord,
    CostUnit,
    GridTables,
    HistoryRecord,
    Model,
    PlannedState,
    PlanRecord,
    ScreeningRecord,
    SiteRecord,
    Status,
)

SHED_COST = 1000.0  # $/MWh: the default, in a study of load levels that is not secure


class PricedSite(SiteRecord):
    annual_cost: float
    capital_cost: float | None
    saving: float | None
    payback_years: float | None


class KindCompared(ComparisonRecord):
    """`objective` is the total cost a year, and `gain` the saving after the devices' own cost."""

    annual_cost: float | None
    gap: float | None


class CostRow(TypedDict):
    item: str
    without_devices: float | None
    installed_only: NotRequired[float | None]
    with_devices: float


class OutageRow(TypedDict):
    outage: str
    outage_ids: NotRequired[list[str]]
    hours: float
    shed_mwh: float
    redispatch_mwh: float
    baseline_shed_mwh: NotRequired[float]
    baseline_redispatch_mwh: NotRequired[float]
    installed_shed_mwh: NotRequired[float]
    installed_redispatch_mwh: NotRequired[float]


class ComparedOperation(TypedDict, total=False):
    """The same state with no devices, and with the installed ones alone."""

    baseline_cost: float | None
    baseline_shed_mw: float
    baseline_redispatch_mw: float
    baseline_curtailed_mw: float
    installed_cost: float | None
    installed_shed_mw: float
    installed_redispatch_mw: float
    installed_curtailed_mw: float


class InvestState(PlannedState, ComparedOperation):
    hours: float
    redispatch_mw: float
    curtailed_mw: float


class InvestRecord(GridTables):
    model: Model
    method: str
    status: Status
    message: str
    cost_unit: CostUnit
    candidates: list[int]
    candidates_chosen: bool
    history: list[HistoryRecord]
    bound: float | None
    baseline_cost: float | None
    installed_cost: NotRequired[float | None]
    total_cost: float | None
    gap: float | None
    sites: list[int]
    states: list[InvestState]
    plan: PlanRecord | None
    screening: NotRequired[ScreeningRecord]
    comparison: NotRequired[list[KindCompared]]
    # Only with a plan
    state: NotRequired[str]
    saving: NotRequired[float | None]
    gap_share_of_saving: NotRequired[float | None]
    new_devices: NotRequired[list[PricedSite]]
    costs: NotRequired[list[CostRow]]
    outages: NotRequired[list[OutageRow]]
    curtailed_mwh: NotRequired[float]
    baseline_curtailed_mwh: NotRequired[float | None]
    installed_curtailed_mwh: NotRequired[float | None]
