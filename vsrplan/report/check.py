"""A loaded result against its record, so that whatever fails after this is a fault of ours."""

from collections.abc import Iterator
from functools import cache
from typing import Any

from pydantic import TypeAdapter, ValidationError

from vsrplan.errors import InputError, suggestion
from vsrplan.records.common import JudgedState, Stamp
from vsrplan.report.summary import AnyResult, view_of
from vsrplan.report.views import VIEWS

# Every new result has these keys, and those of the first release do not.
ADDED_LATER = ("hopeless_states", "screening.ranking.status")


def check_result(result: AnyResult, name: str) -> None:
    """`name` is that of its file."""
    fault = next(_faults(result), None)
    if fault:
        raise InputError(f"{name}: incomplete or damaged: {fault}")


def _faults(result: AnyResult) -> Iterator[str]:
    """Each step relies on those before it, so only the first fault may be asked for."""
    yield from _against(Stamp, result)
    command = result["command"]
    if command not in VIEWS:
        yield f"command: there is no '{command}'{suggestion(command, VIEWS)}"
    view = view_of(result)
    yield from _against(view.record, result)
    for key in view.required_keys():
        yield from (f"{place} is missing" for place in _absent(result, key))
    if "states" in view.record.__annotations__:
        yield from _state_faults(result)
    if isinstance(result.get("branches"), list):
        yield from _grid_faults(result)


@cache
def _adapter(record: type) -> TypeAdapter[Any]:
    return TypeAdapter(record)


def _against(record: type, result: AnyResult) -> Iterator[str]:
    try:
        _adapter(record).validate_python(result, strict=True)
    except ValidationError as error:
        for fault in error.errors(include_url=False):
            # A part with a capital letter is no key: pydantic names the member of a union so.
            path = [part for part in fault["loc"] if not str(part)[:1].isupper()]
            if fault["type"] != "missing":
                yield f"{_place(path)} {fault['msg'].removeprefix('Input ')}"
            elif ".".join(part for part in path if isinstance(part, str)) not in ADDED_LATER:
                yield f"{_place(path)} is missing"


def _place(path: list[int | str]) -> str:
    return "".join(f"[{p}]" if isinstance(p, int) else f".{p}" for p in path).lstrip(".")


def _absent(result: AnyResult, key: str) -> list[str]:
    table, _, column = key.partition(".")
    if table not in result:
        return [table]
    if not column:
        return []
    return [f"{table}[{at}].{column}" for at, row in enumerate(result[table]) if column not in row]


def _state_faults(result: AnyResult) -> Iterator[str]:
    """What a record cannot say: keys that come together."""
    has_devices = bool((result.get("plan") or {}).get("sites"))
    for at, state in enumerate(result["states"]):
        if has_devices and "dispatch_mw" in state and "devices" not in state:
            yield f"states[{at}].devices is missing"
        if "verdict" in state:  # a union lets a damaged AC state pass as a DC one
            yield from (f"states[{at}].{fault}" for fault in _against(JudgedState, state))


def _grid_faults(result: AnyResult) -> Iterator[str]:
    yield from (f"{key} is missing" for key in ("buses", "generators") if key not in result)
    buses = {bus["bus"] for bus in result["buses"]}
    for at, branch in enumerate(result["branches"]):
        for end in ("from_bus", "to_bus"):
            if branch[end] not in buses:
                yield f"branches[{at}].{end}: there is no bus {branch[end]}"
