"""The commands that optimise each state on its own."""

from typing import Literal

from vsrplan.api.arguments import (
    Case,
    Entries,
    File,
    ListFile,
    Numbers,
    Range,
    RangeUnit,
    Rating,
    RatingFactor,
    Start,
)
from vsrplan.api.calling import command, run_study
from vsrplan.records.common import DeviceKind, Model
from vsrplan.results import (
    DispatchResult,
    LoadabilityResult,
)


@command
def loadability(
    case: Case,
    *,
    model: Model | None = None,
    method: Literal["exact", "two-lp"] | None = None,
    gap: float | None = None,
    solver: str | None = None,
    sites: Entries | None = None,
    candidates: Entries | None = None,
    candidate_kv: Numbers | None = None,
    candidate_areas: Numbers | None = None,
    range: Range | None = None,
    range_unit: RangeUnit | None = None,
    device: DeviceKind | None = None,
    voltage_kv: float | None = None,
    modules: int | None = None,
    shift_range: float | None = None,
    least_current: float | None = None,
    total_modules: int | None = None,
    budget: float | None = None,
    count: int | None = None,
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
    hold_reactive: bool | None = None,
    voltage_band: float | None = None,
    adjust: Entries | None = None,
    start: Start | None = None,
    exact_gains: bool | None = None,
    secure: bool | None = None,
    skip_insecure: bool | None = None,
    growth_buses: Entries | None = None,
    growth_areas: Numbers | None = None,
    sweep: Numbers | None = None,
    time_limit: float | None = None,
    out: File | None = None,
) -> LoadabilityResult:
    """Find the greatest factor on the load that the grid can carry, with and without devices.

    With outages, the headline figures are those of the worst state.
    """
    return LoadabilityResult(run_study("loadability", locals()))


@command
def dispatch(
    case: Case,
    *,
    model: Model | None = None,
    method: Literal["exact", "two-lp"] | None = None,
    gap: float | None = None,
    solver: str | None = None,
    sites: Entries | None = None,
    candidates: Entries | None = None,
    candidate_kv: Numbers | None = None,
    candidate_areas: Numbers | None = None,
    range: Range | None = None,
    range_unit: RangeUnit | None = None,
    device: DeviceKind | None = None,
    voltage_kv: float | None = None,
    modules: int | None = None,
    shift_range: float | None = None,
    least_current: float | None = None,
    total_modules: int | None = None,
    budget: float | None = None,
    count: int | None = None,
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
    hold_reactive: bool | None = None,
    voltage_band: float | None = None,
    adjust: Entries | None = None,
    start: Start | None = None,
    exact_gains: bool | None = None,
    secure: bool | None = None,
    skip_insecure: bool | None = None,
    overload_cost: float | None = None,
    objective: Literal["cost", "losses"] | None = None,
    time_limit: float | None = None,
    out: File | None = None,
) -> DispatchResult:
    """Find the cheapest dispatch and device settings; in AC, objective="losses" is the other goal."""
    return DispatchResult(run_study("dispatch", locals()))
