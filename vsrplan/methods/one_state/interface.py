"""What the studies ask of an optimisation, whatever its network model."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, TypeAlias

import numpy as np

from vsrplan.controls.kind import Slopes
from vsrplan.grid.circuit import Circuit
from vsrplan.grid.devices import Controls
from vsrplan.grid.goal import Goal
from vsrplan.grid.site_rules import SiteRules
from vsrplan.methods.one_state.answer import Answer
from vsrplan.problem.problem import Problem
from vsrplan.run.context import Context


@dataclass(frozen=True, eq=False)
class Offer:
    """The devices that are there, and the candidates that may be added."""

    installed: Controls
    candidates: Controls
    budget: float | None = None  # the share of the candidates' reactance that may be used
    count: int | None = None  # the most candidates that may be used
    total_modules: int | None = None

    @property
    def rules(self) -> SiteRules:
        return SiteRules(self.candidates, self.count, self.total_modules)

    @property
    def extends_installed(self) -> bool:
        """Then the new devices are measured against the installed ones."""
        return bool(len(self.installed) and len(self.candidates))


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """An attainable objective, and its fall per unit of what a new device moves, on every branch.

    A state that is not served has a shortfall, in per unit, and `slopes` are then about that.
    """

    objective: float
    slopes: Slopes
    shortfall: float | None = None


def no_slopes(circuit: Circuit) -> Slopes:
    """Nothing is known to help."""
    flat = np.zeros(len(circuit.x))
    return {"setting": flat, "shift": flat, "susceptance": np.zeros(len(circuit.load))}


class Optimiser(Protocol):
    """Optimises states for one goal. It may start each solve from its earlier ones."""

    def choose(self, circuit: Circuit, offer: Offer, context: Context) -> Answer:
        """The best of the candidates and their settings, with what each device gains."""

    def settle(
        self, circuit: Circuit, devices: Controls, installed: Controls | None, context: Context
    ) -> Answer:
        """The best settings, compared with no devices and with those of them that are installed."""

    def follow(self, circuit: Circuit, devices: Controls, context: Context) -> Answer:
        """The best settings in a circuit much like the last one: quickly, with no comparisons."""

    def sensitivity(
        self, circuit: Circuit, installed: Controls, new: Controls, context: Context, measure: bool
    ) -> Sensitivity:
        """For a search among sites. Without `measure`, a shortfall is given as infinite."""


# The class is what goes to a worker process, which makes an optimiser of its own.
OptimiserClass: TypeAlias = Callable[[Problem, Goal], Optimiser]
