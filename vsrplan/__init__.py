"""Plan and operate variable series reactors on transmission grids."""

from importlib import import_module
from typing import TYPE_CHECKING

from vsrplan._version import __version__
from vsrplan.api import (
    Operator,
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
    simulate,
    transfer,
    validate,
)
from vsrplan.errors import InputError, WorkerError
from vsrplan.results import (
    AllocateResult,
    DispatchResult,
    ExpandResult,
    InfoResult,
    InitResult,
    InvestResult,
    LoadabilityResult,
    OperateResult,
    OperatorResult,
    PowerflowResult,
    ReportResult,
    Result,
    SimulateResult,
    TransferResult,
    ValidateResult,
    read_result,
)

if TYPE_CHECKING:
    from vsrplan.grid.network import Network
    from vsrplan.io.case import read_case, write_case
    from vsrplan.io.frames import to_frames

__all__ = [
    "AllocateResult",
    "DispatchResult",
    "ExpandResult",
    "InfoResult",
    "InitResult",
    "InputError",
    "InvestResult",
    "LoadabilityResult",
    "Network",
    "OperateResult",
    "Operator",
    "OperatorResult",
    "PowerflowResult",
    "ReportResult",
    "Result",
    "SimulateResult",
    "TransferResult",
    "ValidateResult",
    "WorkerError",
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
    "simulate",
    "to_frames",
    "transfer",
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


if not TYPE_CHECKING:  # a type checker would take any misspelt name for an export

    def __getattr__(name: str) -> object:
        if name not in _ON_DEMAND:
            raise AttributeError(f"module 'vsrplan' has no attribute '{name}'")
        return getattr(import_module(f"vsrplan.{_ON_DEMAND[name]}"), name)


def __dir__() -> list[str]:
    return __all__
