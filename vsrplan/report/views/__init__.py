"""One view for each command. A new command adds its module here, and one line below."""

from typing import Any

from vsrplan.report.view import View
from vsrplan.report.views import (
    allocate,
    dispatch,
    expand,
    files,
    info,
    invest,
    loadability,
    online,
    operate,
    powerflow,
    secure,
    simulate,
    transfer,
    validate,
)

VIEWS: dict[str, type[View[Any]]] = {
    "info": info.InfoView,
    "powerflow": powerflow.PowerflowView,
    "loadability": loadability.LoadabilityView,
    "dispatch": dispatch.DispatchView,
    "allocate": allocate.AllocateView,
    "operate": operate.OperateView,
    "operator": online.OperatorView,
    "invest": invest.InvestView,
    "simulate": simulate.SimulateView,
    "expand": expand.ExpandView,
    "transfer": transfer.TransferView,
    "validate": validate.ValidateView,
    "report": files.FilesView,
    "init": files.FilesView,
}

# For a result whose `secure` is true, if its record is not that of the command.
SECURE_VIEWS: dict[str, type[View[Any]]] = {
    "loadability": secure.SecureView,
    "dispatch": secure.SecureView,
    "allocate": secure.SecureView,
    "operate": secure.SecureView,
    "operator": secure.SecureView,
    "invest": invest.SecureInvestView,
}
