"""The commands that write a file."""

from vsrplan.api.arguments import (
    Case,
    Coordinates,
    File,
    Saved,
)
from vsrplan.api.calling import command, given
from vsrplan.results import (
    InitResult,
    ReportResult,
)


@command
def report(
    result: Saved,
    *,
    out: File | None = None,
    validation: Saved | None = None,
    case: Case | None = None,
    coordinates: Coordinates | None = None,
    time_limit: float | None = None,
) -> ReportResult:
    """Write a Result, or a saved one, as a page or as tables. `files` lists what was written."""
    options = given("report", locals())
    from vsrplan.studies.report import run

    return ReportResult(run(result, options))


@command
def init(
    case: File,
    *,
    out: File | None = None,
) -> InitResult:
    """Write a study file that runs as it is. An existing file is never replaced."""
    options = given("init", locals())
    from vsrplan.studies.init import run

    return InitResult(run(case, options))
