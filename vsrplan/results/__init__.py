"""What the commands return."""

import os
from pathlib import Path

from vsrplan.results.base import Result
from vsrplan.results.commands import (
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
    SimulateResult,
    TransferResult,
    ValidateResult,
)

__all__ = [
    "AllocateResult",
    "DispatchResult",
    "ExpandResult",
    "InfoResult",
    "InitResult",
    "InvestResult",
    "LoadabilityResult",
    "OperateResult",
    "OperatorResult",
    "PowerflowResult",
    "ReportResult",
    "Result",
    "SimulateResult",
    "TransferResult",
    "ValidateResult",
    "read_result",
]

BY_COMMAND: dict[str, type[Result]] = {
    "info": InfoResult,
    "powerflow": PowerflowResult,
    "loadability": LoadabilityResult,
    "dispatch": DispatchResult,
    "allocate": AllocateResult,
    "operate": OperateResult,
    "simulate": SimulateResult,
    "invest": InvestResult,
    "expand": ExpandResult,
    "transfer": TransferResult,
    "validate": ValidateResult,
    "report": ReportResult,
    "init": InitResult,
    "operator": OperatorResult,
}


def read_result(path: str | os.PathLike[str]) -> Result:
    """Open a result saved by `--out` or `Result.save`, as the subclass of its command."""
    from vsrplan.io.results import load_result

    data = load_result(Path(path))
    return BY_COMMAND.get(str(data["command"]), Result)(data)
