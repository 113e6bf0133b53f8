"""The result of `transfer`."""

from typing import Literal

from typing_extensions import TypedDict

from vsrplan.records.common import (
    EverySetting,
    GridTables,
    Model,
    OperationRecord,
    PlanRecord,
    SiteRecord,
    StateRecord,
    Status,
)
from vsrplan.records.secure import HardState, InState, MoveRecord

Cause = Literal["rating", "interface", "low_voltage", "high_voltage", "collapse", "source", "sink"]


class TransferLimit(InState):
    """`flow_mw` is before the transfer, and `factor` the share of the transfer that it takes."""

    kind: Cause
    where: str
    branch: int | None
    transfer_mw: float | None  # at which it is reached; None if it does not count
    factor: float | None
    flow_mw: float | None
    limit: float | None  # MW or MVA; per unit for a voltage


class ExistingOverload(TransferLimit):
    """In its worst state."""

    states: int


class HostingRow(TypedDict):
    bus: int
    name: str | None
    area: int
    base_kv: float
    transfer_mw: float | None  # None if nothing limits it
    limited_by: Cause | None
    where: str | None
    branch: int | None
    state: str | None
    outage: list[int]
    factor: float | None


class TransferState(StateRecord, OperationRecord, EverySetting):
    pass


class TransferDetails(TypedDict, total=False):
    hosting: list[HostingRow]
    # With devices
    baseline_transfer_mw: float | None
    baseline_limits: list[TransferLimit]
    hardest_states: list[HardState]
    bound_mw: float | None
    gap: float | None
    # Where sites are chosen
    installed: list[int]
    new_devices: list[SiteRecord]
    candidates: list[int]
    candidates_chosen: bool
    # In AC
    unsolved_states: list[str]  # that have no power flow even before the transfer


class TransferRecord(TransferDetails, GridTables):
    model: Model
    status: Status
    message: str
    source: str
    sink: str
    cutoff: float
    outage_count: int
    splitting_outages: list[int]
    transfer_mw: float | None
    limited_by: Cause | None
    limiting_branch: int | None
    limiting_outage: list[int]
    factor: float | None
    limits: list[TransferLimit]
    existing_overloads: list[ExistingOverload]
    added_load_mw: dict[str, float]  # by bus number; negative for a new plant
    sites: list[int]
    device_moves: list[MoveRecord]
    states: list[TransferState]
    plan: PlanRecord | None
