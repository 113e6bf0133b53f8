"""The entries of a study's lists."""

from dataclasses import fields
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from vsrplan.errors import InputError
from vsrplan.grid.naming import find_bus
from vsrplan.grid.network import ISOLATED, Network
from vsrplan.grid.plan import Line
from vsrplan.io.schema import ByUnit, Name, Number, Ordinal, Positive, Record, Size, Whole, Word
from vsrplan.records.common import DeviceKind

MOST_DEGREES = 90  # of a phase shifter

Modules = Annotated[Whole, Field(ge=1, le=100)]
Degrees = Annotated[Number, Field(gt=0, le=MOST_DEGREES)]


class DeviceEntry(Record):
    branch: Name
    low: Number | None = None
    high: Number | None = None
    cost: Size | None = None
    kind: Word[DeviceKind] | None = None
    voltage_kv: Positive | None = None
    modules: Modules | None = None
    shift_range: Degrees | None = None
    site_cost: Size | None = None


class OutageEntry(Record):
    outage: Name
    weight: Size | None = None
    text: str | None = None  # of the .con file that `outage` names, once it has been read


class ListFile(Record):
    file: Name
    text: str | None = None  # once it has been read


class ProfileFile(Record):
    file: Name
    digest: str | None = None  # of the file, once it has been found
    text: str | None = None  # of a DataFrame, as CSV: a result could not find it again


def _is_frame(value: object) -> bool:
    return hasattr(value, "to_csv")


def _profile(value: Any, name: str = "the DataFrame") -> object:
    if not _is_frame(value):
        return value
    if value.ndim == 1 and value.name is None:
        raise ValueError("a Series needs a name, which says what it is a profile of")
    only_counts = value.index.dtype.kind in "iu" and value.index.name is None
    text = value.to_csv(index=not only_counts, na_rep="nan", lineterminator="\n")
    return {"file": name, "text": text}


def _profiles(value: Any) -> object:
    if isinstance(value, str):
        value = [part.strip() for part in value.split(",") if part.strip()]
    if not isinstance(value, list | tuple):
        return [_profile(value)]
    if not value:
        raise ValueError("name at least one file")
    return [_profile(item, f"DataFrame {at}") for at, item in enumerate(value, 1)]


def _hours(value: Any) -> object:
    ends = value.split(":") if isinstance(value, str) else value
    if not isinstance(ends, list | tuple) or len(ends) != 2:
        raise ValueError("write it as FIRST:LAST, such as 1:168")
    return ends


def _in_order(ends: tuple[int, int]) -> tuple[int, int]:
    if ends[0] > ends[1]:
        raise ValueError("the first hour is after the last")
    return ends


Profile = Annotated[ProfileFile, BeforeValidator(lambda value: _profile(value))]
ProfileList = Annotated[list[ProfileFile], BeforeValidator(_profiles)]
Hours = Annotated[tuple[Ordinal, Ordinal], BeforeValidator(_hours), AfterValidator(_in_order)]


class LevelEntry(Record):
    load_scale: Positive
    hours: Size
    name: Name = ""


class StageEntry(Record):
    load_scale: Positive = 1.0
    years: Annotated[Whole, Field(ge=1, le=200)] = 1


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
