"""The limits on one transfer with no devices, in the order in which it reaches them."""

from dataclasses import dataclass

import numpy as np

from vsrplan.dc.flow import TOLERANCE
from vsrplan.dc.transfer.states import TransferStates
from vsrplan.grid.state import Outage
from vsrplan.run.clock import Deadline


@dataclass(frozen=True)
class Limit:
    """An element in one state, in per unit. Its flow is `flow + factor × transfer`."""

    outage: Outage
    element: int
    flow: float
    factor: float
    limit: float
    transfer: float  # at which it is reached; infinite if it does not count


@dataclass(frozen=True, eq=False)
class Limits:
    """Each element stands once in a list, in its worst state."""

    reached: list[Limit]  # the first comes first
    overloaded: list[Limit]  # before any transfer; the worst comes first
    overloaded_states: dict[int, int]  # by element: in how many states
    by_state: dict[Outage, float]  # the transfer that each allows
    complete: bool  # False if time ran out before the last state


def find_limits(states: TransferStates, deadline: Deadline) -> Limits:
    reached: dict[int, Limit] = {}
    overloaded: dict[int, Limit] = {}
    by_state: dict[Outage, float] = {}
    least = np.full(0, np.inf)
    most = np.zeros(0)
    count = np.zeros(0, dtype=int)
    complete = True
    for flows in states.each():
        if by_state and deadline.passed:
            complete = False
            break
        if not len(least):
            least = np.full(len(flows.limit), np.inf)
            most = np.full(len(least), TOLERANCE)
            count = np.zeros(len(least), dtype=int)
        room = flows.headroom(states.transfer.cutoff)
        excess = np.abs(flows.flow) - flows.limit
        by_state |= dict(zip(flows.outages, room.min(axis=0).tolist(), strict=True))
        count += np.count_nonzero(excess > TOLERANCE, axis=1)
        for found, record, values in ((reached, least, room), (overloaded, most, excess)):
            worst = values.argmin(axis=1) if found is reached else values.argmax(axis=1)
            value = values[np.arange(len(worst)), worst]
            worse = value < record if found is reached else value > record
            record[worse] = value[worse]
            for k in np.flatnonzero(worse).tolist():
                at = worst[k]
                numbers = (flows.flow[k, at], flows.factor[k, at], flows.limit[k, 0], room[k, at])
                found[k] = Limit(flows.outages[at], k, *map(float, numbers))
    return Limits(
        reached=sorted(reached.values(), key=lambda limit: limit.transfer),
        overloaded=sorted(overloaded.values(), key=lambda each: each.limit - abs(each.flow)),
        overloaded_states={k: int(count[k]) for k in overloaded},
        by_state=by_state,
        complete=complete,
    )
