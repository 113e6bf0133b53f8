"""Transfer capability."""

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
)
from vsrplan.api.calling import command, run_study
from vsrplan.records.common import DeviceKind, Model
from vsrplan.results import (
    TransferResult,
)


@command
def transfer(
    case: Case,
    *,
    source: Entries | None = None,
    sink: Entries | None = None,
    cutoff: float | None = None,
    hosting_areas: Numbers | None = None,
    hosting_kv: Numbers | None = None,
    model: Model | None = None,
    outages: Entries | None = None,
    rating: Rating | None = None,
    rating_factor: RatingFactor | None = None,
    emergency_rating: Rating | None = None,
    emergency_factor: float | None = None,
    subsystems: ListFile | None = None,
    monitor: ListFile | None = None,
    load_scale: float | None = None,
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
    count: int | None = None,
    gap: float | None = None,
    solver: str | None = None,
    time_limit: float | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    out: File | None = None,
) -> TransferResult:
    """Find how many more MW can move from a source to a sink, with every outage respected."""
    return TransferResult(run_study("transfer", locals()))
