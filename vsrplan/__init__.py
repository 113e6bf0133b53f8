"""Plan and operate variable series reactors on transmission grids."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from vsrplan._version import __version__
from vsrplan.api import (
    allocate,
    dispatch,
    expand,
    info,
    init,
    invest,
    loadability,
    operate,
    powerflow,
    report,
    validate,
)
from vsrplan.errors import InputError
from vsrplan.online import Operator
from vsrplan.result import Result, read_result

if TYPE_CHECKING:
    from vsrplan.grid.network import Network
    from vsrplan.io.case import read_case, write_case
    from vsrplan.io.frames import to_frames

__all__ = [
    "InputError",
    "Network",
    "Operator",
    "Result",
    "__version__",
    "allocate",
    "dispatch",
    "expand",
    "info",
    "init",
    "invest",
    "loadability",
    "operate",
    "powerflow",
    "read_case",
    "read_result",
    "report",
    "to_frames",
    "validate",
    "write_case",
]

# These need NumPy, which the command line's help must not wait for.
_ON_DEMAND = {
    "Network": "grid.network",
    "read_case": "io.case",
    "write_case": "io.case",
    "to_frames": "io.frames",
}


def __getattr__(name: str) -> Any:
    if name not in _ON_DEMAND:
        raise AttributeError(f"module 'vsrplan' has no attribute '{name}'")
    return getattr(import_module(f"vsrplan.{_ON_DEMAND[name]}"), name)


def __dir__() -> list[str]:
    return __all__
