"""The commands that look at a grid as it is."""

from vsrplan.api.arguments import (
    Case,
    Entries,
    File,
    ListFile,
    Rating,
    RatingFactor,
)
from vsrplan.api.calling import command, run_study
from vsrplan.records.common import Model
from vsrplan.results import (
    InfoResult,
    PowerflowResult,
)


@command
def info(
    case: Case,
    *,
    out: File | None = None,
) -> InfoResult:
    """Count what a case holds, and list what is doubtful in it."""
    return InfoResult(run_study("info", locals()))


@command
def powerflow(
    case: Case,
    *,
    model: Model | None = None,
    outages: Entries | None = None,
    rating: Rating | None = None,
    rating_factor: RatingFactor | None = None,
    emergency_rating: Rating | None = None,
    emergency_factor: float | None = None,
    subsystems: ListFile | None = None,
    monitor: ListFile | None = None,
    load_scale: float | None = None,
    reactive_limits: bool | None = None,
    distributed_slack: bool | None = None,
    dc_lines: bool | None = None,
    adjust: Entries | None = None,
    time_limit: float | None = None,
    jobs: int | None = None,
    out: File | None = None,
) -> PowerflowResult:
    """Solve the power flow of the base state and of each outage."""
    return PowerflowResult(run_study("powerflow", locals()))
