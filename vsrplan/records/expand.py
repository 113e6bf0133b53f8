"""The result of `expand`."""

from typing import Literal, NotRequired

from typing_extensions import TypedDict

from vsrplan.records.common import (
    BankRecord,
    CostUnit,
    GridTables,
    HistoryRecord,
    JudgedState,
    LineRecord,
    Model,
    NetworkModel,
    PlannedState,
    PlanRecord,
    SiteRecord,
    Status,
)
from vsrplan.records.secure import ExcessRecord, MoveRecord, PairRecord

Ending = Literal["secure", "rounds", "time_limit", "no_candidate"]


class AcPlannedState(JudgedState):
    status: Status
    ac_shed_mw: float
    cost: NotRequired[float | None]


class PlanCosts(TypedDict, total=False):
    line_cost: float | None
    device_cost: float
    operating_cost: float
    shed_cost: float
    loss_cost: float
    bank_cost: float
    overload_charge: float


class NewSite(SiteRecord):
    """A site with all its modules. `stage` is when it opens, and `cost` is not discounted."""

    modules_by_stage: NotRequired[list[int]]  # those added in each, if it grows


class StagedLine(TypedDict):
    from_bus: int
    to_bus: int
    stage: int


class CorridorRecord(TypedDict):
    from_bus: int
    to_bus: int
    circuits: int


class OtherPlan(PlanCosts):
    """A plan to compare with: the DC plan, or the one with no new devices."""

    status: Status
    total_cost: float | None
    bound: NotRequired[float | None]
    lines: NotRequired[list[StagedLine]]


class RoundRecord(TypedDict):
    round: int
    total_cost: float
    failing_states: int


class ComparisonRecord(TypedDict, total=False):
    without_devices: OtherPlan
    saving: float
    avoided_lines: list[CorridorRecord]
    extra_lines: list[CorridorRecord]


class SecurePlan(TypedDict, total=False):
    """A secure study has the keys of a `SecurityRecord`, and `new_outages`."""

    secure: Literal[True]
    outage_count: int
    splitting_outages: list[int]
    insecure: list[ExcessRecord]
    insecure_skipped: bool
    overloads: list[ExcessRecord]
    device_moves: list[MoveRecord]
    binding: list[PairRecord]
    new_outages: bool
    ramp: float


class ExpandRecord(PlanCosts, GridTables, ComparisonRecord, SecurePlan):
    model: Model
    status: Status
    method: str
    heuristic: bool
    network_model: NetworkModel
    cost_unit: CostUnit
    outage_states_in_model: int
    history: list[HistoryRecord]
    total_cost: float | None
    bound: float | None
    gap: float | None
    lines: list[LineRecord]
    sites: list[int]
    states: list[PlannedState | AcPlannedState]
    plan: PlanRecord | None
    message: NotRequired[str]
    # Only with a plan
    state: NotRequired[str]
    new_devices: NotRequired[list[NewSite]]
    shed_mw: NotRequired[float]
    saved_cases: NotRequired[list[str]]
    # Only in AC
    ac_secure: NotRequired[bool]
    ended: NotRequired[Ending]
    banks: NotRequired[list[BankRecord]]
    rounds: NotRequired[list[RoundRecord]]
    dc_plan: NotRequired[OtherPlan]
    extra_cost: NotRequired[float]
    extra_investment: NotRequired[float]
