"""A loadability above 1 does not show that a factor of 1 is feasible.

Minimum outputs, fixed units, ramps and angle limits can all need more load than there is.
"""

from collections.abc import Callable
from typing import Any

from vsrplan.ac.goals import carry_own_load
from vsrplan.ac.settings import StateProblem
from vsrplan.ac.solver import Solution
from vsrplan.dc.state import StateProgram
from vsrplan.errors import InputError, listing
from vsrplan.grid.circuit import Circuit
from vsrplan.grid.devices import Devices
from vsrplan.methods.answer import Answer
from vsrplan.run.clock import Deadline
from vsrplan.run.context import Context

KEY = "serves_own_load"
AT_ONE = 1e-6  # a loadability this near to 1 is the load as it stands
ALWAYS_IN_AC_UP_TO = 500  # buses; a larger grid gets a second NLP only if the DC model objects


def note(answer: Answer, check: Callable[[], bool | None]) -> None:
    """True or False; None if it was not established."""
    if answer.goal == "loadability" and answer.objective is not None:
        margin = -answer.objective - 1
        answer.more[KEY] = check() if margin > AT_ONE else margin >= -AT_ONE


def in_dc(circuit: Circuit, devices: Devices, deadline: Deadline) -> bool | None:
    if deadline.passed:
        return None
    return StateProgram(circuit, "loadability", devices).serves_own_load(deadline)


def in_ac(
    circuit: Circuit,
    devices: Devices,
    greatest: Solution,
    deadline: Deadline,
    always_up_to: int = ALWAYS_IN_AC_UP_TO,
) -> bool | None:
    if deadline.passed or (len(circuit.load) > always_up_to and _holds_in_dc(circuit, deadline)):
        return None
    nlp = StateProblem(circuit, carry_own_load, deadline, greatest.point)
    found = nlp.permitted(devices, None)
    return None if found.status == "time_limit" else found.solved


def _holds_in_dc(circuit: Circuit, deadline: Deadline) -> bool:
    """Losses only add to the load, so a surplus that AC cannot place shows in DC too."""
    try:
        return bool(in_dc(circuit, Devices.none(), deadline))
    except InputError:  # a grid that only the AC model can hold
        return False


def warn(context: Context, records: list[dict[str, Any]]) -> None:
    names = [r["name"] for r in records if r.get(KEY) is False and r["loadability"] > 1]
    if names:
        context.warn(
            f"the load as it stands cannot be served in state {listing(names)}, though a greater "
            "one can: look at minimum outputs, fixed units, ramps and angle or voltage limits"
        )
