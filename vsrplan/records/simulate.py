"""The result of `simulate`. Sums are in `cost_unit`, and one hour's costs in $."""

from typing import NotRequired

from typing_extensions import TypedDict

from vsrplan.records.common import BranchRecord, CostUnit, DutyRecord, Model, PlanRecord, Status
from vsrplan.records.hours import HardHour
from vsrplan.records.secure import InState


class HourRow(TypedDict):
    hour: int
    time: str | None
    status: Status
    load_mw: float
    total_cost: float | None
    generation_cost: float | None
    congestion_cost: float | None
    curtailed_mw: float | None
    overload_mw: float | None
    shed_mw: float | None
    max_loading: float | None
    # Only with devices
    baseline_cost: NotRequired[float | None]
    baseline_congestion_cost: NotRequired[float | None]
    saving: NotRequired[float | None]


class MonthRow(TypedDict):
    month: str
    hours: int  # that are served
    total_cost: float
    congestion_cost: float | None
    curtailed_mwh: float
    saving: float | None


class UnitRow(TypedDict):
    generator: int
    name: str | None
    bus: int
    energy_mwh: float
    curtailed_mwh: float | None  # None for a unit with no profile
    baseline_curtailed_mwh: float | None


class YearPair(InState):
    """A limit, and the outage after which it binds. Its rent is its price times its flow."""

    kind: str
    where: str
    branch: int | None
    hours: int
    rent: float
    max_price: float  # $/MWh
    rank_by_hours: int


class DeviceUse(BranchRecord):
    kind: str
    hours_in_use: int


class SimulateRecord(TypedDict):
    """Sums are over the hours that are served; `saving`, over those served without devices too."""

    model: Model
    status: Status
    cost_unit: CostUnit
    commitment: str
    secure: bool
    outage_count: int
    splitting_outages: list[int]
    states_cutting_load: list[str]
    ramp: float | None  # None where units move freely
    sites: list[int]
    plan: PlanRecord | None
    hardest_hours: list[HardHour]
    hours_served: int
    infeasible_hours: list[int]
    unsolved_hours: list[int]
    total_cost: float | None
    bound: float | None
    gap: float | None
    generation_cost: float | None
    congestion_cost: float | None
    overload_charge: float | None
    shed_charge: float | None
    curtailed_mwh: float | None
    overload_mwh: float | None
    shed_mwh: float | None
    baseline_status: Status
    baseline_hours_served: int
    baseline_infeasible_hours: list[int]
    baseline_cost: float | None
    baseline_generation_cost: float | None
    baseline_congestion_cost: float | None
    baseline_overload_charge: float | None
    baseline_shed_charge: float | None
    baseline_curtailed_mwh: float | None
    baseline_overload_mwh: float | None
    baseline_shed_mwh: float | None
    hours_compared: int
    saving: float | None
    binding_pairs: list[YearPair]
    device_use: list[DeviceUse]
    units: list[UnitRow]
    months: list[MonthRow]
    hours: list[HourRow]
    # By table, then by column: "hour", and each generator's row, branch's row or bus's number.
    hourly: NotRequired[dict[str, dict[str, list[float | None]]]]


class SimulateFindings(SimulateRecord):
    """With the part of the stamp that the study works out itself."""

    duty: NotRequired[list[DutyRecord]]
