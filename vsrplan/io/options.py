"""Everything a flag, a keyword argument or a study file can say."""

import re
from collections.abc import Callable, Mapping
from dataclasses import fields
from numbers import Real
from pathlib import Path
from typing import Annotated, Any, Literal, TypeAlias, TypeVar

import numpy as np
from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    model_validator,
)

from vsrplan.errors import InputError, suggestion
from vsrplan.grid.naming import find_bus
from vsrplan.grid.network import ISOLATED, Network
from vsrplan.grid.plan import Line


def _plain(value: Any) -> Any:
    """NumPy and pandas values as Python's own."""
    if hasattr(value, "columns"):
        return value.to_dict("records")
    return value.tolist() if hasattr(value, "tolist") else value


def _items(value: Any) -> Any:
    value = _plain(value)
    if isinstance(value, str):
        return [part.strip() for part in value.split(",") if part.strip()]
    if isinstance(value, Mapping) or not np.iterable(value):
        return [value]
    return [_plain(item) for item in value]


def _number(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("a number is needed")
    if isinstance(value, str) and re.fullmatch(r"[-+]?[\d.]+[eE][-+]?\d+", value):
        return float(value)
    return _plain(value)


def _name(value: Any) -> Any:
    """Rows and lists of rows as the text a flag would give."""
    value = _plain(value)
    if isinstance(value, list | tuple):
        return "+".join(str(_name(item)) for item in value)
    if isinstance(value, Real) and not isinstance(value, bool):
        return str(value).removesuffix(".0")
    if isinstance(value, str) and re.fullmatch(
        r"\s*\d+\.\d*(e\+\d\d)?\s*", value
    ):  # a spreadsheet's 4.0
        return str(int(float(value))) if float(value).is_integer() else value
    return value.strip() if isinstance(value, str) else value


def _range(value: Any) -> Any:
    ends = value.split(":") if isinstance(value, str) else _items(value)
    if len(ends) != 2:
        raise ValueError("write it as LOW:HIGH, such as 0:0.2")
    if float(ends[0]) > float(ends[1]):
        raise ValueError("the low end is above the high end")
    return ends


def _lower(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


T = TypeVar("T")
List: TypeAlias = Annotated[list[T], BeforeValidator(_items)]
Word: TypeAlias = Annotated[T, BeforeValidator(_lower)]
Name = Annotated[str, BeforeValidator(_name)]
Number = Annotated[float, BeforeValidator(_number)]
Whole = Annotated[int, BeforeValidator(_number)]
Size = Annotated[Number, Field(ge=0)]
Positive = Annotated[Number, Field(gt=0)]
Share = Annotated[Number, Field(ge=0, le=1)]
Count = Annotated[Whole, Field(ge=0)]
Ordinal = Annotated[Whole, Field(ge=1)]
Range = Annotated[tuple[Number, Number], BeforeValidator(_range)]
Rating = Annotated[Literal["A", "B", "C"], BeforeValidator(lambda v: str(v).strip().upper())]


class Record(BaseModel):
    """Keys in any letter case; a bare value stands for the first key."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        if isinstance(given, cls):
            return given
        if not isinstance(given, Mapping):
            return {next(iter(cls.model_fields)): given}
        values = {}
        for key, value in given.items():
            name = key_name(key)
            if name not in cls.model_fields:
                raise ValueError(f"unknown key '{key}'{suggestion(name, cls.model_fields)}")
            if name in values:
                raise ValueError(f"the key '{name}' is given twice")
            values[name] = value
        return values


def key_name(key: object) -> str:
    return re.sub(r"[\s-]+", "_", str(key).strip().lower())


class DeviceEntry(Record):
    branch: Name
    low: Number | None = None
    high: Number | None = None
    cost: Size | None = None


class OutageEntry(Record):
    outage: Name
    weight: Size | None = None


class LevelEntry(Record):
    load_scale: Positive
    hours: Size
    name: Name = ""


class StageEntry(Record):
    load_scale: Positive = 1.0
    years: Annotated[Whole, Field(ge=1, le=200)] = 1


ByUnit: TypeAlias = Annotated[list[Number] | dict[int, Number] | None, BeforeValidator(_plain)]


class ScenarioEntry(Record):
    name: Name
    weight: Positive = 1.0
    load_scale: Positive = 1.0
    dispatch_mw: ByUnit = None
    available_mw: ByUnit = None
    available_share: ByUnit = None


class CircuitEntry(Record):
    from_bus: Whole
    to_bus: Whole
    x_pu: Number
    r_pu: Number = 0.0
    b_pu: Number = 0.0
    rating_mw: Size | None = None
    rating_b_mw: Size | None = None
    rating_c_mw: Size | None = None
    kind: Word[Literal["line", "transformer"]] = "line"
    tap: Size = 0.0
    shift_deg: Number = 0.0
    shift_range_deg: Annotated[Number, Field(ge=0, le=90)] = 0.0
    angle_min_deg: Number | None = None
    angle_max_deg: Number | None = None
    circuits: Annotated[Whole, Field(ge=0, le=100)] = 1
    cost: Size = 0.0

    def line(self, network: Network) -> Line:
        for number in (self.from_bus, self.to_bus):
            if network.buses.kind[find_bus(network, number)] == ISOLATED:
                raise InputError(
                    f"bus {number} is out of service; a bus that awaits its lines has type 1 or 2"
                )
        if self.from_bus == self.to_bus or self.x_pu == 0:
            raise InputError(
                f"line {self.from_bus}-{self.to_bus} needs two different buses and a reactance"
            )
        values = {f.name: getattr(self, f.name) for f in fields(Line) if hasattr(self, f.name)}
        values |= {key: values[key] or None for key in ("rating_mw", "rating_b_mw", "rating_c_mw")}
        is_transformer = self.kind == "transformer" or self.shift_range_deg > 0
        values["tap"] = self.tap or float(is_transformer)
        return Line(**values)


class LineEntry(CircuitEntry):
    cost: Size
    device: bool | None = None
    right_of_way: Name | None = None


class BankEntry(Record):
    bus: Whole
    mvar: Number
    steps: Annotated[Whole, Field(ge=0, le=1000)] = 1
    cost: Size = 0.0


class Options(Record):
    out: Path | None = None
    model: Word[Literal["ac", "dc"]] | None = None
    objective: Word[str] | None = None
    method: Word[str] | None = None
    csv: Path | None = None
    # Solving
    time_limit: Positive = 3600.0
    gap: Share = 1e-4
    solver: Word[str] = "highs"
    edit_model: Callable[[Any], object] | None = None
    jobs: Ordinal | None = None
    scheduler: str | None = None
    checkpoint: Path | None = None
    # Devices
    sites: List[DeviceEntry] | None = None
    candidates: List[DeviceEntry] | None = None
    candidate_kv: List[Positive] | None = None
    candidate_areas: List[Whole] | None = None
    range: Range = (0.0, 0.2)
    range_unit: Word[Literal["fraction", "ohm", "pu"]] = "fraction"
    budget: Share | None = None
    count: Count | None = None
    sweep: List[Size] | None = None
    exact_gains: bool = False
    # States
    outages: List[OutageEntry] | None = None
    screen: Count | None = None
    weights: List[Size] | None = None
    base_weight: Size | None = None
    rating: Rating = "A"
    rating_factor: Positive | dict[float, Positive] = 1.0  # one, or one for each voltage level
    emergency_rating: Rating | None = None
    emergency_factor: Positive = 1.0
    load_scale: Positive = 1.0
    # What may move
    growth_buses: List[Whole] | None = None
    growth_areas: List[Whole] | None = None
    redispatch: List[Name] | None = None
    ramp: Size | None = None
    hold_reactive: bool = False
    voltage_band: Share | None = None
    start: Any = "cold"
    # Planning
    levels: List[LevelEntry] | None = None
    stages: List[StageEntry] | None = None
    scenario: List[ScenarioEntry] | None = None
    scenarios: List[Name] | None = None
    outage_share: Share = 0.002
    shed_cost: Positive | None = None
    cost_unit: Literal["$", "k$", "M$"] = "M$"
    discount_rate: Share = 0.05
    device_cost: Size | None = None
    device_cost_per_kva: Size | None = None
    device_cost_curve: Word[Literal["tcsc"]] | None = None
    device_annual_cost: Size | None = None
    device_life: Positive = 20.0
    redispatch_cost: Size = 10.0
    # Expansion
    lines: List[LineEntry] | None = None
    network_model: Word[Literal["disjunctive", "transport", "hybrid", "controllable"]] = (
        "disjunctive"
    )
    new_outages: bool = True
    critical: Count = 2
    compare: bool = False
    save_case: Path | None = None
    banks: List[BankEntry] | None = None
    loss_cost: Size | None = None
    rounds: Ordinal = 12
    # Validation
    plan: Any = None
    flows_only: bool = False
    margins: bool | None = None
    save_points: Path | None = None
    # Power flow
    reactive_limits: bool = False
    distributed_slack: bool = False
    dc_lines: bool = False


class ReportOptions(Record):
    out: Path | None = None
    validation: Any = None
    case: Any = None
    coordinates: Any = None
    time_limit: Positive = 120.0


class BusPlace(Record):
    bus: Whole
    x: Number
    y: Number


class Conditions(Record):
    """What the on-line operator is told."""

    outages: List[Name] = Field(default_factory=list)
    failed: List[Name] = Field(default_factory=list)
    load_scale: Positive = 1.0
    load_mw: Any = None
    load_mvar: Any = None
    ratings: Any = None
    unit_status: Any = None
    deadline: Size | None = None


# Options that are files, and the words they take instead.
PATH_KEYS: dict[str, tuple[str, ...]] = {
    "out": (),
    "csv": (),
    "save_case": (),
    "checkpoint": (),
    "save_points": (),
    "plan": (),
    "start": ("cold", "hot", "base"),
}
# Options that may stand in a table of their own, and its columns.
TABLE_COLUMNS: dict[str, tuple[str, ...]] = {
    "sites": tuple(DeviceEntry.model_fields),
    "candidates": tuple(DeviceEntry.model_fields),
    "outages": tuple(OutageEntry.model_fields),
    "lines": tuple(LineEntry.model_fields),
    "levels": tuple(LevelEntry.model_fields),
    "stages": tuple(StageEntry.model_fields),
    "banks": tuple(BankEntry.model_fields),
    "growth_buses": ("bus",),
    "redispatch": ("generator",),
}

R = TypeVar("R", bound=BaseModel)


def parse(kind: type[R], given: Any, origin: Mapping[str, str], default_origin: str = "") -> R:
    """Validate. `origin` names the file that each key, or each "key.entry", came from."""
    try:
        return kind.model_validate(given)
    except ValidationError as error:
        first = error.errors()[0]
    place = [f"entry {part + 1}" if isinstance(part, int) else part for part in first["loc"]]
    source = origin.get(str(first["loc"][0]), default_origin) if place else default_origin
    if (row := ".".join(map(str, first["loc"][:2]))) in origin and len(place) > 1:
        source, place = origin[row], place[2:]
    cause = first["msg"].removeprefix("Value error, ")
    if first["type"] != "missing" and not isinstance(first["input"], Mapping):
        cause += f" (got {str(first['input'])[:60]!r})"
    parts = [source, ", ".join(place), cause[0].lower() + cause[1:]]
    raise InputError(": ".join(part for part in parts if part))
