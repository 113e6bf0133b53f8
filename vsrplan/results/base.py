"""What every study returns."""

import os
import pickle
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, SupportsFloat, TypeVar

from vsrplan.errors import InputError
from vsrplan.records.common import Json

# Imported here, before the function `report` takes the package's name in `vsrplan`.
from vsrplan.report.summary import headline, is_answer

if TYPE_CHECKING:
    from matplotlib.figure import Figure

T = TypeVar("T")
_DEVICE = ("branch", "name", "from_bus", "to_bus", "on", "setting", "x_pu", "x_ohm")
_LIMIT = ("kind", "where", "limit", "unit")
_EXCESS = (
    "state",
    "outage",
    "generator_outage",
    "kind",
    "where",
    "branch",
    "excess_mw",
    "excess_pu",
)
_TRANSFER_LIMIT = ("state", "outage", "kind", "where", "branch", "transfer_mw", "factor", "flow_mw")
_EMPTY_TABLES = {
    "insecure": _EXCESS,
    "overloads": _EXCESS,
    "device_moves": ("state", "outage", "generator_outage", *_DEVICE, "base_setting"),
    "devices": _DEVICE,
    "hardest_states": ("state", "outage", "generator_outage", "settings"),
    "binding": (*_LIMIT, "multiplier", "gain_per_percent"),
    "violations": (*_LIMIT, "value", "excess"),
    "lines": ("branch", "name", "from_bus", "to_bus", "stage", "cost"),
    "new_devices": ("branch", "name", "from_bus", "to_bus", "low", "high"),
    "avoided_lines": ("from_bus", "to_bus", "circuits"),
    "extra_lines": ("from_bus", "to_bus", "circuits"),
    "states": ("name", "outage", "status"),
    "problems": ("kind", "table", "rows", "cause", "message"),
    "settings": _DEVICE,
    "history": ("objective", "bound"),
    "outages": ("outage", "hours", "shed_mwh", "redispatch_mwh"),
    "binding_pairs": ("state", "kind", "where", "branch", "hours", "rent", "max_price"),
    "device_use": ("branch", "name", "kind", "hours_in_use"),
    "months": ("month", "hours", "total_cost", "congestion_cost", "saving"),
    "hardest_hours": ("hour",),
    "banks": ("bus", "mvar", "steps", "cost", "stage"),
    "limits": _TRANSFER_LIMIT,
    "baseline_limits": _TRANSFER_LIMIT,
    "existing_overloads": _TRANSFER_LIMIT,
    "rounds": ("round", "total_cost", "failing_states"),
}


def _copied(data: T) -> T:
    """Ten times as fast as deepcopy, which a large grid's tables make one notice."""
    copy: T = pickle.loads(pickle.dumps(data))
    return copy


def _attribute(key: str, value: object) -> object:
    if not isinstance(value, list):
        return value
    is_table = isinstance(value[0], dict) if value else key in _EMPTY_TABLES
    if not is_table:
        return value
    import pandas as pd

    return pd.DataFrame(value, columns=None if value else _EMPTY_TABLES[key])


class Result:
    """Every JSON key of the command is an attribute; a list of records is a DataFrame.

    A subclass declares the keys that its command can give. One that a result lacks, such as
    `sweep` where none was asked for, raises AttributeError.
    """

    command: str
    case: str
    warnings: list[str]

    def __init__(self, data: Mapping[str, Any]) -> None:
        self._data = dict(data)

    if not TYPE_CHECKING:  # a type checker would take any misspelt name for an attribute

        def __getattr__(self, key: str) -> object:
            if key.startswith("_") or key not in self._data:
                raise AttributeError(f"this result has no '{key}'")
            return _attribute(key, _copied(self._data[key]))

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._data]

    def __repr__(self) -> str:
        return f"<{self._data['command']} of {self._data['case']}: {headline(self._data)}>"

    def _repr_html_(self) -> str:
        from vsrplan.report.page import fragment

        return fragment(self._data)

    @property
    def ok(self) -> bool:
        """False if there is no answer, the power flow diverged, or the plan does not pass."""
        return is_answer(self._data)

    def to_dict(self) -> Json:
        """The object that --json prints."""
        return _copied(self._data)

    def plot(
        self,
        kind: str = "network",
        coordinates: str | os.PathLike[str] | Mapping[int, Iterable[SupportsFloat]] | None = None,
    ) -> "Figure":
        """A matplotlib Figure: network, sweep, states, loadings, settings, costs or convergence.

        Of a run of hours: duration, congestion or months. Also limits, and a transfer's hosting.
        """
        from vsrplan.report.plots import CHARTS, draw
        from vsrplan.studies.report import bus_places

        figure = None
        if kind in CHARTS:
            figure = draw(self._data, kind, bus_places(coordinates, self._data))
        if figure is None:
            there = ", ".join(name for name in CHARTS if draw(self._data, name) is not None)
            raise InputError(f"this result has no '{kind}' plot; it has: {there or 'none'}")
        return figure

    def export(self, path: str | os.PathLike[str]) -> list[str]:
        """Write every table to an .xlsx workbook or to .csv files, and return their names."""
        from vsrplan.report.export import export

        return export(self._data, Path(path))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the result as JSON."""
        from vsrplan.io.results import write_result

        write_result(self._data, Path(path))
