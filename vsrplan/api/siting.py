"""The commands that place and set devices for several states together."""

from typing import Literal

from vsrplan.api.arguments import (
    Case,
    Entries,
    File,
    ListFile,
    ModelEdit,
    Numbers,
    Range,
    RangeUnit,
    Rating,
    RatingFactor,
    Start,
)
from vsrplan.api.calling import command, run_study
from vsrplan.records.common import Model, ObjectiveKind
from vsrplan.results import (
    AllocateResult,
    OperateResult,
)


@command
def allocate(
    case: Case,
    *,
    model: Model | None = None,
    method: Literal["exact", "heuristic"] | None = None,
    count: int | None = None,
    sites: Entries | None = None,
    candidates: Entries | None = None,
    candidate_kv: Numbers | None = None,
    candidate_areas: Numbers | None = None,
    range: Range | None = None,
    range_unit: RangeUnit | None = None,
    sweep: Numbers | None = None,
    objective: ObjectiveKind | None = None,
    outages: Entries | None = None,
    rating: Rating | None = None,
    rating_factor: RatingFactor | None = None,
    emergency_rating: Rating | None = None,
    emergency_factor: float | None = None,
    subsystems: ListFile | None = None,
    monitor: ListFile | None = None,
    load_scale: float | None = None,
    screen: int | None = None,
    weights: Numbers | None = None,
    base_weight: float | None = None,
    growth_buses: Entries | None = None,
    growth_areas: Numbers | None = None,
    redispatch: Entries | None = None,
    ramp: float | None = None,
    hold_reactive: bool | None = None,
    voltage_band: float | None = None,
    adjust: Entries | None = None,
    start: Start | None = None,
    secure: bool | None = None,
    skip_insecure: bool | None = None,
    overload_cost: float | None = None,
    gap: float | None = None,
    solver: str | None = None,
    time_limit: float | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    out: File | None = None,
    edit_model: ModelEdit | None = None,
) -> AllocateResult:
    """Choose at most `count` sites for the weighted mean or worst loadability, or the cost."""
    return AllocateResult(run_study("allocate", locals()))


@command
def operate(
    case: Case,
    *,
    model: Model | None = None,
    sites: Entries | None = None,
    range: Range | None = None,
    range_unit: RangeUnit | None = None,
    objective: ObjectiveKind | None = None,
    outages: Entries | None = None,
    rating: Rating | None = None,
    rating_factor: RatingFactor | None = None,
    emergency_rating: Rating | None = None,
    emergency_factor: float | None = None,
    subsystems: ListFile | None = None,
    monitor: ListFile | None = None,
    load_scale: float | None = None,
    screen: int | None = None,
    weights: Numbers | None = None,
    base_weight: float | None = None,
    growth_buses: Entries | None = None,
    growth_areas: Numbers | None = None,
    redispatch: Entries | None = None,
    ramp: float | None = None,
    hold_reactive: bool | None = None,
    voltage_band: float | None = None,
    adjust: Entries | None = None,
    start: Start | None = None,
    secure: bool | None = None,
    skip_insecure: bool | None = None,
    overload_cost: float | None = None,
    csv: File | None = None,
    gap: float | None = None,
    solver: str | None = None,
    time_limit: float | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    out: File | None = None,
) -> OperateResult:
    """Find each state's best settings for the devices at `sites`."""
    return OperateResult(run_study("operate", locals()))
