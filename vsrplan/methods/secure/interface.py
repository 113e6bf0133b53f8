"""What a secure study asks of a network model, and what it gets back."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from math import inf
from typing import Protocol, TypeAlias

from vsrplan.ac.point import Point
from vsrplan.arrays import Floats
from vsrplan.dc.flow import DcPoint
from vsrplan.grid.devices import Controls
from vsrplan.grid.goal import Goal
from vsrplan.grid.limits import Binding
from vsrplan.grid.security import Excess, Security
from vsrplan.grid.state import Outage
from vsrplan.methods.one_state.interface import Offer
from vsrplan.methods.siting.problem import Choice
from vsrplan.problem.problem import Problem
from vsrplan.records.common import Status
from vsrplan.run.context import Context


@dataclass(frozen=True, eq=False)
class SecureAnswer:
    """Checked in every outage. The objective is minimised, and includes any charge for overloads."""

    status: Status
    message: str = ""
    objective: float | None = None
    bound: float | None = None  # proven; the AC model has none
    # The base state first; then each outage that binds, or after which something has to move.
    points: Mapping[Outage, Point | DcPoint] = field(default_factory=dict)
    binding: Sequence[tuple[Outage, Binding]] = ()
    prices: Floats | None = None  # by bus, in $/MWh
    overloads: Sequence[Excess] = ()  # those that are paid for
    serves_own_load: bool | None = None  # for a loadability; None if it was not established
    # Outages that `points` leaves out, in which a device carries its greatest current.
    hardest: Sequence[tuple[Outage, Point | DcPoint]] = ()

    @property
    def minimised(self) -> float:
        return inf if self.objective is None else self.objective


@dataclass(frozen=True)
class Value:
    """An optimum that is wanted only to compare with."""

    status: Status
    objective: float | None = None
    charge: float = 0.0  # the part of it that pays for overloads


@dataclass(frozen=True, eq=False)
class SecureChoice:
    choice: Choice
    candidates: Controls  # those that the search looked at, and that a bound holds for
    history: Sequence[tuple[float, float]] = ()  # of the objective and the bound
    answer: SecureAnswer | None = None  # where the sites alone do not fix it, as under a budget


@dataclass(frozen=True)
class Insecurity:
    """The limits that are passed at the least total excess, and whether that least is proven."""

    status: Status
    excesses: Sequence[Excess] = ()


class SecureOptimiser(Protocol):
    """One instance serves one study, and may learn from each call for the next."""

    def value(self, security: Security, devices: Controls, context: Context) -> Value: ...

    def settle(self, security: Security, devices: Controls, context: Context) -> SecureAnswer:
        """The best dispatch and settings, with as few moves as are easily found."""

    def choose(self, security: Security, offer: Offer, context: Context) -> SecureChoice:
        """The best of the candidates within the offer's count or budget."""

    def insecurity(self, security: Security, offer: Offer, context: Context) -> Insecurity:
        """Why no dispatch is secure. With no excess, the base state cannot even be balanced."""


SecureOptimiserClass: TypeAlias = Callable[[Problem, Goal], SecureOptimiser]
