"""A loadability above 1 does not show that a factor of 1 is feasible.

Minimum outputs, fixed units, ramps and angle limits can all need more load than there is.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace

from vsrplan.ac.goals import carry_own_load
from vsrplan.ac.settings import SettingSearch
from vsrplan.ac.solver import Solution
from vsrplan.dc.state import OptimalFlow
from vsrplan.errors import InputError, listing
from vsrplan.grid.circuit import Circuit
from vsrplan.grid.devices import Controls
from vsrplan.grid.goal import Goal
from vsrplan.methods.one_state.answer import Answer
from vsrplan.run.clock import Deadline
from vsrplan.run.context import Context

AT_ONE = 1e-6  # a loadability this near to 1 is the load as it stands
ALWAYS_IN_AC_UP_TO = 500  # buses; a larger grid gets a second NLP only if the DC model objects


def checked(answer: Answer, serves: Callable[[], bool | None]) -> Answer:
    """`serves` is asked only if the loadability leaves it open, and gives None for "unknown"."""
    if answer.goal is not Goal.LOADABILITY or answer.objective is None:
        return answer
    margin = -answer.objective - 1
    served = serves() if margin > AT_ONE else bool(margin >= -AT_ONE)
    return replace(answer, serves_own_load=served)


def in_dc(circuit: Circuit, devices: Controls, deadline: Deadline) -> bool | None:
    if deadline.passed:
        return None
    return OptimalFlow(circuit, Goal.LOADABILITY, devices).serves_own_load(deadline)


def in_ac(
    circuit: Circuit,
    devices: Controls,
    greatest: Solution,
    deadline: Deadline,
    always_up_to: int = ALWAYS_IN_AC_UP_TO,
) -> bool | None:
    if deadline.passed or (len(circuit.load) > always_up_to and _holds_in_dc(circuit, deadline)):
        return None
    nlp = SettingSearch(circuit, carry_own_load, deadline, greatest.point)
    found = nlp.permitted(devices, None)
    return None if found.status == "time_limit" else found.solved


def _holds_in_dc(circuit: Circuit, deadline: Deadline) -> bool:
    """Losses only add to the load, so a surplus that AC cannot place shows in DC too."""
    try:
        return bool(in_dc(circuit, Controls.none(), deadline))
    except InputError:  # a grid that only the AC model can hold
        return False


def needing_more_load(answers: Iterable[Answer]) -> list[str]:
    """The names of the states that can serve a greater load, but not their own."""
    return [
        answer.circuit.state.name
        for answer in answers
        if answer.serves_own_load is False and -answer.minimised > 1
    ]


def warn(context: Context, names: list[str]) -> None:
    if names:
        context.warn(
            f"the load as it stands cannot be served in state {listing(names)}, though a greater "
            "one can: look at minimum outputs, fixed units, ramps and angle or voltage limits"
        )
