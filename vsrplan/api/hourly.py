"""The command that dispatches a year of hours."""

from collections.abc import Iterable
from typing import Literal

from vsrplan.api.arguments import (
    Case,
    Entries,
    File,
    ListFile,
    Range,
    RangeUnit,
    Rating,
    RatingFactor,
)
from vsrplan.api.calling import command, run_study
from vsrplan.records.common import CostUnit, DeviceKind
from vsrplan.results import SimulateResult


@command
def simulate(
    case: Case,
    *,
    load_profile: File | None = None,
    generation_profile: File | Iterable[File] | None = None,
    rating_profile: File | None = None,
    hours: str | Iterable[int] | None = None,
    commitment: Literal["relaxed", "case"] | None = None,
    sites: Entries | None = None,
    range: Range | None = None,
    range_unit: RangeUnit | None = None,
    device: DeviceKind | None = None,
    voltage_kv: float | None = None,
    modules: int | None = None,
    shift_range: float | None = None,
    least_current: float | None = None,
    outages: Entries | None = None,
    rating: Rating | None = None,
    rating_factor: RatingFactor | None = None,
    emergency_rating: Rating | None = None,
    emergency_factor: float | None = None,
    subsystems: ListFile | None = None,
    monitor: ListFile | None = None,
    load_scale: float | None = None,
    redispatch: Entries | None = None,
    ramp: float | None = None,
    secure: bool | None = None,
    overload_cost: float | None = None,
    shed_cost: float | None = None,
    cost_unit: CostUnit | None = None,
    hourly_tables: bool | None = None,
    checkpoint: File | None = None,
    gap: float | None = None,
    time_limit: float | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    out: File | None = None,
) -> SimulateResult:
    """Find each hour's cheapest dispatch with the devices at `sites`, and without them."""
    return SimulateResult(run_study("simulate", locals()))
