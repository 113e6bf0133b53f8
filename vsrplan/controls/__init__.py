"""What can be set in a grid. A new kind is one file here, and a line in `registry`."""

from vsrplan.controls.kind import Change, Kind, Quantity, SeriesKind, SizeError, Slopes
from vsrplan.controls.registry import (
    KINDS,
    REGULATING,
    by_kind,
    by_series_kind,
    fast,
    moving,
    promise,
    ranges,
    register,
    series_kind,
    steps,
)

__all__ = [
    "KINDS",
    "REGULATING",
    "Change",
    "Kind",
    "Quantity",
    "SeriesKind",
    "SizeError",
    "Slopes",
    "by_kind",
    "by_series_kind",
    "fast",
    "moving",
    "promise",
    "ranges",
    "register",
    "series_kind",
    "steps",
]
