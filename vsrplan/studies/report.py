"""The report command: a result in, a page or tables out."""

import logging
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from vsrplan.errors import InputError, listing
from vsrplan.grid.devices import REACTOR
from vsrplan.io.files import require_writable, write_text
from vsrplan.io.locate import locate
from vsrplan.io.options import BusPlace, ReportOptions
from vsrplan.io.results import load_result
from vsrplan.io.schema import parse
from vsrplan.io.tables import read_table
from vsrplan.problem.plans import WrongCaseError, read_plan
from vsrplan.problem.problem import Problem
from vsrplan.records.files import FilesRecord
from vsrplan.report.charts import Coordinates
from vsrplan.report.check import check_result
from vsrplan.report.export import export
from vsrplan.report.page import INTERRUPTED, page
from vsrplan.report.summary import AnyResult
from vsrplan.run.clock import interrupted, stopping_on_interrupt
from vsrplan.run.context import Context
from vsrplan.runner import run as run_study
from vsrplan.studies import validate

log = logging.getLogger(__name__)

_OF_A_DEVICE = ("kind", "modules", "voltage_kv", "low", "high")
_OF_EQUIPMENT = ("branch", *_OF_A_DEVICE, "x_pu", "bus", "mvar", "steps")

PAGES = (".html", ".htm")
TABLES = (".xlsx", ".csv")


def run(source: object, given: Mapping[str, object]) -> FilesRecord:
    with stopping_on_interrupt():
        stated = {key: value for key, value in given.items() if value is not None}
        options = parse(ReportOptions, stated, {})
        result = _load(source, "the result")
        file = Path(source) if isinstance(source, str | os.PathLike) else Path("study.json")
        out = options.out or file.with_suffix(".html")
        if out.suffix.lower() not in PAGES + TABLES:
            raise InputError(f"{out}: a report is written as .html, .xlsx or .csv")
        require_writable(out)
        if out.suffix.lower() in TABLES:
            files = export(result, out)
            warnings = []
        else:
            files = [str(out)]
            warnings = _write_page(result, options, file.parent, out)
    return FilesRecord(command="report", case=result["case"], files=files, warnings=warnings)


def _load(source: object, name: str) -> AnyResult:
    """`name` is for a result that is not a file."""
    result = load_result(source, name)
    check_result(result, os.fspath(source) if isinstance(source, str | os.PathLike) else name)
    return result


def _write_page(result: AnyResult, options: ReportOptions, folder: Path, out: Path) -> list[str]:
    """Returns the warnings."""
    places = bus_places(options.coordinates, result)
    validation, unchecked = _validation(result, options, folder)
    html = page(result, validation, unchecked, places)
    cut_short = interrupted()  # a Ctrl-C from here on takes nothing from the page
    write_text(out, html)
    if not cut_short:
        return []
    log.warning(INTERRUPTED)
    return [INTERRUPTED]


def bus_places(source: object, result: AnyResult) -> Coordinates | None:
    """From a table of bus, x and y, or a mapping of bus to (x, y)."""
    if source is None:
        return None
    if isinstance(source, str | os.PathLike):
        name = os.fspath(source)
        rows = read_table(Path(source), BusPlace.model_fields, "coordinates")
        entries = [parse(BusPlace, row, {}, f"{name}, line {line}") for line, row in rows]
    else:
        name = "coordinates"
        entries = [parse(BusPlace, row, {}, name) for row in _rows_of_mapping(source)]
    places = {entry.bus: (entry.x, entry.y) for entry in entries}
    buses = result.get("buses")
    if isinstance(buses, list):  # `info` has their count
        missing = [bus["bus"] for bus in buses if bus["bus"] not in places]
        if missing:
            raise InputError(f"{name}: no coordinates for bus {listing(missing)}")
    return places


def _rows_of_mapping(source: Any) -> list[dict[str, object]]:
    try:
        return [{"bus": bus, "x": x, "y": y} for bus, (x, y) in dict(source).items()]
    except (TypeError, ValueError):
        raise InputError("coordinates: give a file, or a mapping of bus to (x, y)") from None


def _validation(
    result: AnyResult, options: ReportOptions, folder: Path
) -> tuple[AnyResult | None, str]:
    """The one given, or one made now of a DC plan whose case is at hand; else why there is none."""
    if options.validation == "none":
        return None, "validation was switched off"
    if options.validation is not None:
        validation = _load(options.validation, "validation")
        plans = [_equipment(validation), _equipment(validation.get("saved_as", validation))]
        if validation["command"] != "validate" or _equipment(result) not in plans:
            raise InputError("validation: that is not a validation of this result's plan")
        return validation, ""
    if result.get("model") != "dc" or not result.get("plan"):
        return None, "it holds no plan"
    if options.case is None and not result.get("input"):
        return None, "the case was not a file; pass it as `case`"
    log.info("checking the plan in AC")
    try:
        case = options.case if options.case is not None else _locate_case(result["input"], folder)
        given = {"plan": result, "time_limit": options.time_limit}
        return run_study("validate", _check_in_ac, case, given), ""
    except InputError as error:
        if isinstance(error, WrongCaseError) and options.case is not None:
            raise
        return None, str(error)


def _check_in_ac(problem: Problem, context: Context) -> Mapping[str, object]:
    # `validate` reports every fault of a plan as one of its option, and so hides which it was.
    read_plan(problem.options.plan, problem.network, None)
    return validate.run(problem, context)


def _locate_case(name: str, folder: Path) -> Path:
    try:
        return locate(name)
    except InputError:
        return locate(name, folder)


def _equipment(result: AnyResult) -> object:
    """What two results share if they are of one plan for one case."""
    plan = result.get("plan") or {}
    parts = [plan.get(part, []) for part in ("lines", "sites", "banks")]
    return result["fingerprint"], [[_item(item) for item in part] for part in parts]


def _item(item: Mapping[str, object]) -> list[object]:
    """Degrees and kV lose their last digits on the way to per unit and back."""
    given = {"kind": REACTOR, "modules": 1, **item}
    values = (given.get(key) for key in _OF_EQUIPMENT)
    return [float(f"{value:.10g}") if isinstance(value, float) else value for value in values]
