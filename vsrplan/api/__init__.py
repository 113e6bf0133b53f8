"""One function for each command. Its keyword arguments are the command's flags.

None means "not given": the study file's value holds, or else the default.
"""

from vsrplan.api.each_state import dispatch, loadability
from vsrplan.api.files import init, report
from vsrplan.api.grid import info, powerflow
from vsrplan.api.hourly import simulate
from vsrplan.api.online import Operator
from vsrplan.api.planning import expand, invest, validate
from vsrplan.api.siting import allocate, operate
from vsrplan.api.transfer import transfer

__all__ = [
    "Operator",
    "allocate",
    "dispatch",
    "expand",
    "info",
    "init",
    "invest",
    "loadability",
    "operate",
    "powerflow",
    "report",
    "simulate",
    "transfer",
    "validate",
]
