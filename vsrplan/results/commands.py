"""One class for each command. Its attributes are the keys of its record in vsrplan.records."""

from __future__ import annotations

from typing import TYPE_CHECKING

from vsrplan.records.allocate import DcChoiceRecord
from vsrplan.records.common import (
    CostUnit,
    Model,
    NetworkModel,
    PlanRecord,
    ScreeningRecord,
    Status,
    Verdict,
)
from vsrplan.records.expand import Ending, OtherPlan
from vsrplan.records.transfer import Cause
from vsrplan.records.validate import Margins, SavedAs
from vsrplan.results.base import Result
from vsrplan.results.shared import EachState, Operated, Secured, Stamped, Weighted, WithGrid

if TYPE_CHECKING:
    from pandas import DataFrame


class InfoResult(Stamped):
    """What `info` returns."""

    base_mva: float
    buses: int
    generators: int
    branches: int
    dc_lines: int
    candidate_lines: int
    generators_in_service: int
    branches_in_service: int
    transformers: int
    islands: int
    load_mw: float
    load_mvar: float
    capacity_mw: float | None
    voltage_levels_kv: list[float]
    areas: list[int]
    problems: DataFrame


class PowerflowResult(WithGrid):
    """What `powerflow` returns."""

    splits_grid: bool | None
    load_cut_off_mw: float | None
    converged: bool
    loss_mw: float | None
    vmin_pu: float | None
    vmax_pu: float | None
    violations: DataFrame
    limits_broken: int
    message: str
    iterations: int
    mismatch_mva: float | None
    islands: int
    buses_at_reactive_limit: list[int]
    switched_shunts_mvar: dict[str, float]
    taps: dict[str, float]
    unsettled: list[str]
    model: Model
    states: DataFrame


class LoadabilityResult(EachState):
    """What `loadability` returns."""

    sweep: DataFrame


class DispatchResult(EachState):
    """What `dispatch` returns."""


class AllocateResult(Weighted):
    """What `allocate` returns."""

    hopeless_states: list[str]
    installed: list[int]
    new_devices: DataFrame
    candidates_chosen: bool
    history: DataFrame
    dc_choice: DcChoiceRecord
    cost_unit: CostUnit
    capital_cost: float | None
    comparison: DataFrame
    sweep: DataFrame


class OperateResult(Weighted):
    """What `operate` returns."""


class SimulateResult(Stamped):
    """What `simulate` returns."""

    model: Model
    status: Status
    cost_unit: CostUnit
    commitment: str
    secure: bool
    outage_count: int
    splitting_outages: list[int]
    states_cutting_load: list[str]
    ramp: float | None
    sites: list[int]
    plan: PlanRecord | None
    hardest_hours: DataFrame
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
    binding_pairs: DataFrame
    device_use: DataFrame
    units: DataFrame
    months: DataFrame
    hours: DataFrame
    hourly: dict[str, dict[str, list[float | None]]]


class InvestResult(WithGrid, Secured):
    """What `invest` returns."""

    model: Model
    method: str
    status: Status
    message: str
    cost_unit: CostUnit
    candidates: list[int]
    candidates_chosen: bool
    history: DataFrame
    bound: float | None
    baseline_cost: float | None
    installed_cost: float | None
    total_cost: float | None
    gap: float | None
    sites: list[int]
    states: DataFrame
    plan: PlanRecord | None
    screening: ScreeningRecord
    state: str
    saving: float | None
    gap_share_of_saving: float | None
    new_devices: DataFrame
    costs: DataFrame
    outages: DataFrame
    curtailed_mwh: float
    baseline_curtailed_mwh: float | None
    installed_curtailed_mwh: float | None
    hour_count: int
    year_scale: float
    commitment: str
    states_cutting_load: list[str]
    unservable_hours: list[str]
    overload_mwh: float
    shed_mwh: float
    hardest_hours: DataFrame
    binding_pairs: DataFrame
    device_use: DataFrame
    months: DataFrame
    hours: DataFrame
    comparison: DataFrame


class ExpandResult(WithGrid, Secured):
    """What `expand` returns."""

    line_cost: float | None
    device_cost: float
    operating_cost: float
    shed_cost: float
    loss_cost: float
    bank_cost: float
    without_devices: OtherPlan
    saving: float
    avoided_lines: DataFrame
    extra_lines: DataFrame
    model: Model
    status: Status
    method: str
    heuristic: bool
    network_model: NetworkModel
    cost_unit: CostUnit
    outage_states_in_model: int
    history: DataFrame
    total_cost: float | None
    bound: float | None
    gap: float | None
    lines: DataFrame
    sites: list[int]
    states: DataFrame
    plan: PlanRecord | None
    message: str
    state: str
    new_devices: DataFrame
    shed_mw: float
    saved_cases: list[str]
    ac_secure: bool
    ended: Ending
    banks: DataFrame
    rounds: DataFrame
    dc_plan: OtherPlan
    extra_cost: float
    extra_investment: float
    overload_charge: float
    new_outages: bool


class TransferResult(WithGrid):
    """What `transfer` returns."""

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
    limits: DataFrame
    existing_overloads: DataFrame
    added_load_mw: dict[str, float]
    sites: list[int]
    device_moves: DataFrame
    states: DataFrame
    plan: PlanRecord | None
    hosting: DataFrame
    baseline_transfer_mw: float | None
    baseline_limits: DataFrame
    hardest_states: DataFrame
    bound_mw: float | None
    gap: float | None
    installed: list[int]
    new_devices: DataFrame
    candidates: list[int]
    candidates_chosen: bool
    unsolved_states: list[str]


class ValidateResult(WithGrid):
    """What `validate` returns."""

    passed: bool
    chosen_hours: DataFrame
    verdicts: dict[Verdict, int]
    redispatch_mw: float
    planned_shed_mw: float
    secure: bool
    load_factor: float
    splitting_outages: list[int]
    base_redispatch_mw: float
    outage_redispatch_mw: float
    inherited: list[str]
    plan_outages_not_judged: list[str]
    plan_bases_not_judged: list[str]
    insecure: DataFrame
    insecure_skipped: bool
    overloads: DataFrame
    violations_caused: int
    violations_existing: int
    made_by: str | None
    saved_as: SavedAs
    plan: PlanRecord
    comparison: Margins
    states: DataFrame
    state: str


class ReportResult(Result):
    """What `report` returns."""

    files: list[str]


class InitResult(Result):
    """What `init` returns."""

    files: list[str]


class OperatorResult(Operated):
    """What `Operator.solve` returns."""
