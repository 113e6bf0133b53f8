"""What every study returns."""

import os
import pickle
from pathlib import Path
from typing import Any

from vsrplan.errors import InputError

# Imported here, before the function `report` takes the package's name in `vsrplan`.
from vsrplan.report.summary import headline, is_answer

_DEVICE = ("branch", "name", "from_bus", "to_bus", "on", "setting", "x_pu", "x_ohm")
_LIMIT = ("kind", "where", "limit", "unit")
_EMPTY_TABLES = {
    "devices": _DEVICE,
    "binding": (*_LIMIT, "multiplier", "gain_per_percent"),
    "violations": (*_LIMIT, "value", "excess"),
    "lines": ("branch", "name", "from_bus", "to_bus", "stage", "cost"),
    "new_devices": ("branch", "name", "from_bus", "to_bus", "low", "high"),
    "avoided_lines": ("from_bus", "to_bus", "circuits"),
    "extra_lines": ("from_bus", "to_bus", "circuits"),
    "states": ("name", "outage", "status"),
    "problems": ("kind", "table", "rows", "cause", "message"),
}


def _copied(data: Any) -> Any:
    """Ten times as fast as deepcopy, which a large grid's tables make one notice."""
    return pickle.loads(pickle.dumps(data))


class Result:
    """Every JSON key of the command is an attribute; a list of records is a DataFrame."""

    def __init__(self, data: dict[str, Any]) -> None:
        self._data = data

    def __getattr__(self, key: str) -> Any:
        if key.startswith("_") or key not in self._data:
            raise AttributeError(f"this result has no '{key}'")
        value = _copied(self._data[key])
        if isinstance(value, list) and (
            isinstance(value[0], dict) if value else key in _EMPTY_TABLES
        ):
            import pandas as pd

            return pd.DataFrame(value, columns=None if value else _EMPTY_TABLES[key])
        return value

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

    def to_dict(self) -> dict[str, Any]:
        """The object that --json prints."""
        return _copied(self._data)

    def plot(self, kind: str = "network", coordinates: Any = None) -> Any:
        """A matplotlib Figure: network, sweep, states, loadings, settings, costs or convergence."""
        from vsrplan.report.plots import CHARTS, draw
        from vsrplan.studies.report import bus_places

        figure = (
            draw(self._data, kind, bus_places(coordinates, self._data)) if kind in CHARTS else None
        )
        if figure is None:
            there = [name for name in CHARTS if draw(self._data, name) is not None]
            raise InputError(
                f"this result has no '{kind}' plot; it has: {', '.join(there) or 'none'}"
            )
        return figure

    def export(self, path: str | os.PathLike[str]) -> list[str]:
        """Write every table to an .xlsx workbook or to .csv files, and return their names."""
        from vsrplan.report.export import export

        return export(self._data, Path(path))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the result as JSON."""
        from vsrplan.io.results import write_result

        write_result(self._data, Path(path))


def read_result(path: str | os.PathLike[str]) -> Result:
    """Open a result saved by `--out` or `Result.save`."""
    from vsrplan.io.results import load_result

    return Result(load_result(Path(path)))
