"""What the results of several commands share."""

from typing import Any, Literal, NotRequired

from typing_extensions import TypedDict  # pydantic refuses typing's before Python 3.12

Json = dict[str, Any]  # an object as it was read, or as it is written
Status = Literal[
    "failed", "infeasible", "unbounded", "time_limit", "feasible", "locally_optimal", "optimal"
]
Model = Literal["ac", "dc"]
DeviceKind = Literal["reactor", "sssc", "phase_shifter"]
# The key of a device's record that says what each kind is set to.
SET_BY = {"reactor": "setting", "sssc": "injected_kv", "phase_shifter": "shift_deg"}
ObjectiveKind = Literal["mean", "worst", "cost"]
GainMethod = Literal["bypassed", "estimated"]
CostUnit = Literal["$", "k$", "M$"]
NetworkModel = Literal["disjunctive", "transport", "hybrid", "controllable"]
Verdict = Literal["holds", "holds_with_adjustment", "fails", "undetermined"]


class Heading(TypedDict):
    command: str
    case: str
    warnings: list[str]


class MonitoredRecord(TypedDict):
    """What a .mon file leaves out and adds. Only branches in service are counted."""

    file: str
    branches: int
    unwatched_branches: int
    interfaces: list[str]


# Equipment


class BranchRecord(TypedDict):
    branch: int
    name: str
    from_bus: int
    to_bus: int
    circuit: NotRequired[str]


class NamedBranch(BranchRecord):
    label: NotRequired[str]  # the case's own name for it


class NamedBus(TypedDict):
    bus: int
    name: str


class NamedUnit(TypedDict):
    generator: int
    bus: int
    id: NotRequired[str]
    label: NotRequired[str]


class NamesRecord(TypedDict):
    """Of the rows and buses that a result speaks of, where its tables of the grid do not say."""

    buses: list[NamedBus]
    branches: list[NamedBranch]
    generators: list[NamedUnit]


class DeviceRecord(BranchRecord):
    """A device's setting in one state."""

    on: bool
    setting: float
    x_pu: float
    x_ohm: float | None
    gain: NotRequired[float | None]
    # The first release has none of these. Amperes and kV need a base voltage.
    kind: NotRequired[str]
    shift_deg: NotRequired[float]  # beyond the case's own; for an SSSC in DC, what it amounts to
    current_a: NotRequired[float | None]
    injected_kv: NotRequired[float | None]  # in each phase
    mvar: NotRequired[float]


class SiteRecord(BranchRecord):
    """A device's place and range. The last three keys are those of a staged plan."""

    low: float
    high: float
    kind: NotRequired[str]  # a reactor if absent
    modules: NotRequired[int]
    voltage_kv: NotRequired[float]  # of one module
    cost: NotRequired[float]
    stage: NotRequired[int]
    setting: NotRequired[float]


class DutyRecord(BranchRecord):
    """A device's greatest figures over all states, each with the state that sets it.

    A figure is None if it is not the kind's, or needs a base voltage that the case lacks.
    """

    kind: str
    modules: NotRequired[int]
    current_a: float | None
    current_a_state: str | None
    injected_kv: float | None
    injected_kv_state: str | None
    inductive_ohm: float | None
    inductive_ohm_state: str | None
    capacitive_ohm: float | None
    capacitive_ohm_state: str | None
    shift_deg: float | None
    shift_deg_state: str | None
    mvar: float | None
    mvar_state: str | None
    states_left_out: list[str]  # in which its current is not known


class ComparisonRecord(TypedDict):
    """A study's answer with new devices of one kind only. `gain` is positive for an improvement."""

    kind: str
    status: Status
    objective: float | None
    gain: float | None
    sites: list[int]
    modules: int
    size: str
    capital_cost: float | None


class LineRecord(BranchRecord):
    x_pu: float
    r_pu: float
    b_pu: float
    rating_mw: float | None
    rating_b_mw: float | None
    rating_c_mw: float | None
    tap: float
    shift_deg: float
    shift_range_deg: float
    angle_min_deg: float | None
    angle_max_deg: float | None
    cost: float
    stage: int
    candidate: NotRequired[int]


class BankRecord(TypedDict):
    bus: int
    mvar: float
    steps: int
    cost: float
    stage: int


class PlanRecord(TypedDict):
    sites: list[SiteRecord]
    lines: NotRequired[list[LineRecord]]
    banks: NotRequired[list[BankRecord]]


# Every study


class Stamp(Heading):
    """What made a result. The on-line operator's has no `input` or `libraries`."""

    format: str
    version: int
    vsrplan: str
    fingerprint: str
    options: Json
    adjusted: NotRequired[list[Literal["shunts", "taps"]]]  # what `adjust` did let move
    edited_by: NotRequired[str]
    monitored: NotRequired[MonitoredRecord]
    duty: NotRequired[list[DutyRecord]]  # of each device, if there is any
    names: NotRequired[NamesRecord]
    # Branches that "all" leaves out as they split the grid, unless `splitting_outages` has them.
    outages_not_taken: NotRequired[list[int]]
    input: NotRequired[str | None]
    libraries: NotRequired[dict[str, str]]
    seconds: NotRequired[float]


# Limits


class LimitRecord(TypedDict):
    kind: str
    where: str
    limit: float | None
    unit: str
    branch: NotRequired[int]
    bus: NotRequired[int]
    generator: NotRequired[int]
    interface: NotRequired[str]


class BindingRecord(LimitRecord):
    multiplier: float
    gain_per_percent: float


class ViolationRecord(LimitRecord):
    value: float | None
    excess: float | None
    existing: NotRequired[bool | None]
    value_before: NotRequired[float | None]


class AdjustmentRecord(TypedDict):
    kind: str
    where: str
    planned: float
    adjusted: float
    unit: str


# The grid at one operating point


class BusRow(TypedDict):
    bus: int
    live: bool
    load_mw: float
    va_deg: float | None
    name: NotRequired[str]
    price: NotRequired[float | None]
    load_mvar: NotRequired[float]
    vm_pu: NotRequired[float | None]


class GeneratorRow(TypedDict):
    generator: int
    bus: int
    in_service: bool
    p_mw: float
    id: NotRequired[str]
    q_mvar: NotRequired[float]


class BranchRow(BranchRecord):
    in_service: bool
    p_mw: float
    rating_mva: float | None
    loading: float | None
    q_mvar: NotRequired[float]
    to_p_mw: NotRequired[float]
    to_q_mvar: NotRequired[float]
    dc_p_mw: NotRequired[float]


class GridTables(TypedDict, total=False):
    """All three, or none if there is no operating point."""

    buses: list[BusRow]
    generators: list[GeneratorRow]
    branches: list[BranchRow]


# States


class CutOffRecord(TypedDict):
    """None if time did not allow the state even to be set up."""

    splits_grid: bool | None
    load_cut_off_mw: float | None


class OutageIds(TypedDict, total=False):
    """What is lost, in the case's own identifiers if it has them."""

    outage_ids: list[str]


class OutageRecord(CutOffRecord, OutageIds):
    outage: list[int]
    generator_outage: list[int]


class StateRecord(OutageRecord):
    name: str


class Positions(TypedDict, total=False):
    """Of what `adjust` lets move and is in service: by bus number, and by branch row."""

    switched_shunts_mvar: dict[str, float]
    taps: dict[str, float]


class OperationRecord(Positions, total=False):
    """What is needed to set an operating point up again."""

    devices: list[DeviceRecord]
    dispatch_mw: list[float]
    dispatch_mvar: list[float]
    setpoints_pu: list[float]


class EverySetting(TypedDict, total=False):
    settings: list[DeviceRecord]  # bypassed devices too; absent if there is no operating point


class PlannedOperation(OperationRecord, EverySetting, total=False):
    """The same in a plan. JSON's keys are text: here they are bus numbers and branch rows."""

    stage: int
    shed_mw: float
    shed_by_bus_mw: dict[str, float]
    shifts_deg: dict[str, float]
    max_loading: float | None


class PlannedState(StateRecord, PlannedOperation):
    """One state of a DC plan."""

    status: Status
    message: NotRequired[str]
    loadings: NotRequired[dict[str, float]]
    cost: NotRequired[float | None]


class AcOperation(PlannedOperation, total=False):
    banks_mvar: dict[str, float]
    loss_mw: float
    vmin_pu: float
    vmax_pu: float
    schedule_mw: list[float]
    voltage_targets_pu: list[float]
    unit_losses_mw: list[float]
    voltages_pu: list[float]  # by bus, of a base state, where their deviation is limited
    planned_shed_mw: float
    redispatch_mw: float
    binding: list[BindingRecord]


class JudgedState(StateRecord, AcOperation):
    """One state of a plan under the AC equations."""

    verdict: Verdict
    cause: str | None
    violations: list[ViolationRecord]
    adjustments: list[AdjustmentRecord]
    converged: bool | None
    unsettled: NotRequired[list[str]]  # regulators that are neither in band nor at an end
    message: NotRequired[str]


# The optimum of one state


class GoalValues(TypedDict, total=False):
    """Of the goal: with the devices, with none, and with the installed ones alone."""

    loadability: float | None
    baseline_loadability: float | None
    installed_loadability: float | None
    cost: float | None
    baseline_cost: float | None
    installed_cost: float | None
    loss_mw: float | None
    baseline_loss_mw: float | None
    installed_loss_mw: float | None


class OptimumDetails(GoalValues, total=False):
    bound: float | None
    gap: float | None
    serves_own_load: bool | None
    gain_method: GainMethod
    transport_cost: float | None
    candidates: list[int]


class OptimumRecord(OutageRecord, OperationRecord, OptimumDetails):
    status: Status
    message: str
    binding: list[BindingRecord]


class UnsetSites(TypedDict, total=False):
    sites: list[int]  # where time ran out before the settings were found


class OptimumState(OptimumRecord, UnsetSites, EverySetting):
    name: str


class InstalledSites(TypedDict, total=False):
    installed: list[int]  # where there are candidates too


class EachStateRecord(OptimumRecord, GridTables, InstalledSites):
    """States that are optimised each on its own. The headline is that of `state`."""

    model: Model
    state: str
    sites: list[int]
    states: list[OptimumState]
    plan: PlanRecord


# States with weights


class WeightedState(OptimumState):
    weight: float


class OutageValue(TypedDict, total=False):
    loadability: float | None
    cost: float | None


class RankedOutage(BranchRecord, OutageValue):
    status: Status


class ScreeningRecord(TypedDict):
    ranking: list[RankedOutage]
    kept: list[int]
    islanding: list[int]
    infeasible: list[int]
    unranked: NotRequired[list[int]]  # for want of time, or of an answer


class ObjectiveRecord(TypedDict):
    objective_kind: ObjectiveKind
    objective: float | None
    baseline_objective: float | None
    infeasible_states: list[str]


class HistoryRecord(TypedDict):
    objective: float | None
    bound: float | None
