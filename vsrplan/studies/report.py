"""The report command: a result in, a page or tables out."""

import logging
import os
from pathlib import Path
from typing import Any

from vsrplan.errors import InputError, listing
from vsrplan.io.files import require_writable, write_text
from vsrplan.io.locate import locate
from vsrplan.io.options import BusPlace, ReportOptions
from vsrplan.io.results import load_result
from vsrplan.io.schema import parse
from vsrplan.io.tables import read_table
from vsrplan.report.blocks import Data
from vsrplan.report.export import export
from vsrplan.report.page import page
from vsrplan.runner import run as run_study
from vsrplan.studies import validate

log = logging.getLogger(__name__)


def run(source: Any, given: dict[str, Any]) -> Data:
    options = parse(
        ReportOptions, {key: value for key, value in given.items() if value is not None}, {}
    )
    result, is_file = load_result(source), isinstance(source, str | os.PathLike)
    out = options.out or (Path(source).with_suffix(".html") if is_file else Path("study.html"))
    if out.suffix.lower() not in (".html", ".htm", ".xlsx", ".csv"):
        raise InputError(f"{out}: a report is written as .html, .xlsx or .csv")
    require_writable(out)
    try:
        if out.suffix.lower() in (".xlsx", ".csv"):
            files = export(result, out)
        else:
            places = bus_places(options.coordinates, result)
            validation, unchecked = _validation(
                result, options, Path(source).parent if is_file else Path()
            )
            write_text(out, page(result, validation, unchecked, places))
            files = [str(out)]
    except (KeyError, TypeError, IndexError, AttributeError) as error:
        raise InputError(
            f"{source if is_file else 'the result'}: incomplete or damaged ({error!r})"
        ) from error
    return {"command": "report", "case": result["case"], "files": files, "warnings": []}


def bus_places(source: Any, result: Data) -> dict[int, tuple[float, float]] | None:
    """From a table of bus, x and y, or a mapping of bus to (x, y)."""
    if source is None:
        return None
    name = "coordinates"
    if isinstance(source, str | os.PathLike):
        name, rows = os.fspath(source), read_table(Path(source), BusPlace.model_fields, name)
        entries = [parse(BusPlace, row, {}, f"{name}, line {line}") for line, row in rows]
    else:
        entries = [
            parse(BusPlace, {"bus": bus, "x": x, "y": y}, {}, name)
            for bus, (x, y) in dict(source).items()
        ]
    places = {entry.bus: (entry.x, entry.y) for entry in entries}
    buses = result.get("buses")
    if isinstance(buses, list) and (
        missing := [bus["bus"] for bus in buses if bus["bus"] not in places]
    ):
        raise InputError(f"{name}: no coordinates for bus {listing(missing)}")
    return places


def _validation(result: Data, options: ReportOptions, folder: Path) -> tuple[Data | None, str]:
    """The one given; or, for a DC plan whose case is at hand, one made now. Else why there is none."""
    if options.validation == "none":
        return None, "validation was switched off"
    if options.validation is not None:
        validation = load_result(options.validation)
        if validation["command"] != "validate" or _equipment(validation) != _equipment(result):
            raise InputError("validation: that is not a validation of this result's plan")
        return validation, ""
    if result.get("model") != "dc" or not result.get("plan"):
        return None, "it holds no plan"
    if options.case is None and not result.get("input"):
        return None, "the case was not a file; pass it as `case`"
    log.info("checking the plan in AC")
    try:
        case = options.case if options.case is not None else _found(result["input"], folder)
        return run_study(
            "validate", validate.run, case, {"plan": result, "time_limit": options.time_limit}
        ), ""
    except InputError as error:
        if options.case is not None and "another case" in str(error):
            raise
        return None, str(error)


def _found(name: str, folder: Path) -> Path:
    try:
        return locate(name)
    except InputError:
        return locate(name, folder)


def _equipment(result: Data) -> Any:
    plan, keys = result.get("plan") or {}, ("branch", "low", "high", "x_pu", "bus", "mvar", "steps")
    return result["fingerprint"], [
        [[item.get(key) for key in keys] for item in plan.get(part, [])]
        for part in ("lines", "sites", "banks")
    ]
