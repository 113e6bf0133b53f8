"""The optimum of one state, in either network model."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from math import inf

from vsrplan.ac.point import Point
from vsrplan.arrays import Floats
from vsrplan.dc.flow import DcPoint
from vsrplan.grid.circuit import Circuit
from vsrplan.grid.devices import Controls
from vsrplan.grid.goal import Goal
from vsrplan.grid.limits import Binding
from vsrplan.records.common import GainMethod, Status
from vsrplan.run.clock import Deadline

TIME_IS_UP = "The time limit was reached."
SETTINGS_UNKNOWN = "Time ran out before the settings were worked out."


@dataclass(frozen=True)
class Gains:
    """What each device in use adds to the goal; None where that is not known."""

    method: GainMethod
    by_branch: Mapping[int, float | None]


@dataclass(frozen=True, eq=False)
class Answer:
    """Objectives are minimised.

    `installed` and `transport_cost` are None if not asked for, and infinite if not found.
    """

    circuit: Circuit
    goal: Goal
    status: Status
    message: str = ""
    objective: float | None = None
    baseline: float | None = None  # the objective with no devices
    installed: float | None = None  # the objective with the installed devices alone
    bound: float | None = None  # proven; the AC model has none
    point: Point | DcPoint | None = None
    binding: Sequence[Binding] = ()
    prices: Floats | None = None  # by bus, in $/MWh
    gains: Gains | None = None
    transport_cost: float | None = None
    serves_own_load: bool | None = None  # for a loadability; None if it was not established
    candidates: Controls | None = None  # those that a search for a few sites looked at
    unset: Controls | None = None  # the sites, if time ran out before their settings were found

    @property
    def minimised(self) -> float:
        """The objective, infinite if there is none."""
        return inf if self.objective is None else self.objective


def blackout(circuit: Circuit, goal: Goal) -> Answer | None:
    """The answer for a state that leaves nothing to optimise."""
    if not circuit.live.any():
        return Answer(circuit, goal, "infeasible", "No generator is left in service.")
    load = circuit.load.real + circuit.admittance_load.real
    served = circuit.growing_load.real if goal == Goal.LOADABILITY else load
    if circuit.state.outage and circuit.cut_off_mw and not served.any():
        which = "growing load" if load.any() else "load"
        return Answer(circuit, goal, "infeasible", f"All the {which} is cut off.")
    return None


def gains_by_bypassing(
    used: Controls,
    objective: float,
    optimum: Callable[[Controls], float | None],
    deadline: Deadline,
) -> Gains:
    """What the objective loses when each device is bypassed and the others are set anew."""
    gains: dict[int, float | None] = dict.fromkeys(used.branch.tolist())
    for k in gains:
        if deadline.passed:
            break
        without = optimum(used.take(used.branch != k))
        gains[k] = None if without is None else max(without - objective, 0.0)
    return Gains("bypassed", gains)
