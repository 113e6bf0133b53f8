"""Value types that take a flag's text as well as Python's own, and errors that name the place."""

import os
import re
from collections.abc import Mapping
from numbers import Real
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

_QUOTED_LENGTH = 60  # of a wrong value, so that its message stays on a line or two
_SPREADSHEET_NUMBER = re.compile(r"\s*\d+\.\d*(e\+\d\d)?\s*")  # such as 4.0 for row 4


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


def _number(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("a number is needed")
    if isinstance(value, str) and re.fullmatch(r"[-+]?[\d.]+[eE][-+]?\d+", value):
        return float(value)
    return _plain(value)


def _name(value: object) -> object:
    """Rows and lists of rows as the text a flag would give."""
    value = _plain(value)
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, list | tuple):
        return "+".join(str(_name(item)) for item in value)
    if isinstance(value, Real) and not isinstance(value, bool):
        return str(value).removesuffix(".0")
    if isinstance(value, str) and _SPREADSHEET_NUMBER.fullmatch(value):
        return str(int(float(value))) if float(value).is_integer() else value
    return value.strip() if isinstance(value, str) else value


def _range(value: Any) -> Any:
    ends = value.split(":") if isinstance(value, str) else _items(value)
    if len(ends) != 2:
        raise ValueError("write it as LOW:HIGH, such as 0:0.2")
    if float(ends[0]) > float(ends[1]):
        raise ValueError("the low end is above the high end")
    return ends


def _lower(value: object) -> object:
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
ByUnit: TypeAlias = Annotated[list[Number] | dict[Name, Number] | None, BeforeValidator(_plain)]
Rating = Annotated[Literal["A", "B", "C"], BeforeValidator(lambda v: str(v).strip().upper())]


class Record(BaseModel):
    """Keys in any letter case; a bare value stands for the first key."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: object) -> object:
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


R = TypeVar("R", bound=BaseModel)


def parse(kind: type[R], given: object, origin: Mapping[str, str], default_origin: str = "") -> R:
    """Validate. `origin` names the file that each key, or each "key.entry", came from."""
    try:
        return kind.model_validate(given)
    except ValidationError as error:
        first = error.errors()[0]
    place = [f"entry {part + 1}" if isinstance(part, int) else part for part in first["loc"]]
    source = origin.get(str(first["loc"][0]), default_origin) if place else default_origin
    row = ".".join(map(str, first["loc"][:2]))
    if row in origin and len(place) > 1:
        source = origin[row]
        place = place[2:]
    cause = first["msg"].removeprefix("Value error, ")
    if first["type"] != "missing" and not isinstance(first["input"], Mapping):
        cause += f" (got {str(first['input'])[:_QUOTED_LENGTH]!r})"
    parts = [source, ", ".join(place), cause[0].lower() + cause[1:]]
    raise InputError(": ".join(part for part in parts if part))
