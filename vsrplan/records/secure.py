"""The results of secure studies."""

from typing import Literal, NotRequired

from typing_extensions import TypedDict

from vsrplan.records.allocate import AllocationCosts, CountRecord
from vsrplan.records.common import (
    BindingRecord,
    DeviceRecord,
    EverySetting,
    GridTables,
    HistoryRecord,
    Model,
    ObjectiveKind,
    OperationRecord,
    OptimumDetails,
    OutageRecord,
    PlanRecord,
    SiteRecord,
    StateRecord,
    Status,
)
from vsrplan.records.invest import InvestRecord
from vsrplan.records.loadability import BudgetRecord


class InState(TypedDict):
    """Both lists are empty for the base state."""

    state: str
    outage: list[int]
    generator_outage: list[int]
    outage_ids: NotRequired[list[str]]


class PairRecord(BindingRecord, InState):
    """A limit that binds, and the outage after which it does."""


class ExcessRecord(InState):
    """`branch` is None for a limit that is not a branch's, and `excess_mw` for a voltage."""

    kind: str
    where: str
    branch: int | None
    excess_mw: float | None
    excess_pu: float
    interface: NotRequired[str]


class MoveRecord(DeviceRecord, InState):
    """What a device must go to after an outage."""

    base_setting: float
    base_shift_deg: NotRequired[float]
    base_injected_kv: NotRequired[float | None]


class HardState(InState):
    """An outage that is listed only for what it asks of a device."""

    settings: list[DeviceRecord]
    stage: NotRequired[int]


class SecurityRecord(TypedDict):
    """What one dispatch was held to, and what it leaves out."""

    secure: Literal[True]
    outage_count: int
    splitting_outages: list[int]  # branches that "all" leaves out
    ramp: float
    insecure: list[ExcessRecord]
    insecure_skipped: bool
    overloads: list[ExcessRecord]
    device_moves: list[MoveRecord]
    hardest_states: NotRequired[list[HardState]]
    binding: list[PairRecord]


class StateValues(TypedDict, total=False):
    loadability: float | None
    cost: float | None
    loss_mw: float | None


class SecureState(StateRecord, OperationRecord, EverySetting, StateValues):
    status: Status
    redispatch_mw: float
    binding: list[BindingRecord]


class SecureDetails(AllocationCosts, total=False):
    installed_objective: float | None
    # Cost studies. A total includes the charge for overloads.
    total_cost: float | None
    baseline_total_cost: float | None
    overload_charge: float | None
    unsecured_cost: float | None
    cost_of_security: float | None
    # Loadability
    growing_load_mw: float
    # Where sites are chosen
    installed: list[int]
    new_devices: list[SiteRecord]
    candidates_chosen: bool
    history: list[HistoryRecord]
    hopeless_states: list[str]
    sweep: list[CountRecord] | list[BudgetRecord]


class SecureRecord(
    SecurityRecord,
    SecureDetails,
    OutageRecord,
    OperationRecord,
    OptimumDetails,
    EverySetting,
    GridTables,
):
    """Of `loadability`, `dispatch`, `allocate`, `operate` and the on-line operator."""

    model: Model
    status: Status
    message: str
    state: str
    objective_kind: ObjectiveKind | Literal["losses"]
    objective: float | None
    baseline_objective: float | None
    infeasible_states: list[str]
    sites: list[int]
    states: list[SecureState]
    plan: PlanRecord | None


class SecureInvestRecord(InvestRecord, SecurityRecord):
    """Its outage states take no hours."""
