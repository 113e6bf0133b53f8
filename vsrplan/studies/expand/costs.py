"""What a plan costs, as present values in the study's unit."""

from dataclasses import dataclass, replace

import numpy as np

from vsrplan.arrays import Floats
from vsrplan.grid.state import State
from vsrplan.problem.economics import DOLLARS, stage_factors
from vsrplan.problem.problem import Problem
from vsrplan.records.expand import PlanCosts


@dataclass(frozen=True)
class Costs:
    """Losses and banks are None until an AC solution has priced them."""

    lines: float
    devices: float
    operation: float = 0.0
    shedding: float = 0.0
    losses: float | None = None
    banks: float | None = None
    overloads: float | None = None  # None where they have no price

    @property
    def total(self) -> float:
        always = (self.lines, self.devices, self.operation, self.shedding)
        return sum((*always, self.losses or 0.0, self.banks or 0.0, self.overloads or 0.0))

    @property
    def investment(self) -> float:
        return sum((self.lines, self.devices, self.banks or 0.0))

    def following(self, earlier: "Costs") -> "Costs":
        """Of one stage, with the stages before it, whose lines and devices it counts already."""
        return replace(
            self,
            operation=self.operation + earlier.operation,
            shedding=self.shedding + earlier.shedding,
            losses=_plus(self.losses, earlier.losses),
            banks=_plus(self.banks, earlier.banks),
            overloads=_plus(self.overloads, earlier.overloads),
        )

    def record(self) -> PlanCosts:
        record: PlanCosts = {
            "line_cost": self.lines,
            "device_cost": self.devices,
            "operating_cost": self.operation,
            "shed_cost": self.shedding,
        }
        if self.losses is not None:
            record["loss_cost"] = self.losses
        if self.banks is not None:
            record["bank_cost"] = self.banks
        if self.overloads is not None:
            record["overload_charge"] = self.overloads
        return record


def _plus(own: float | None, earlier: float | None) -> float | None:
    return own if earlier is None else (own or 0.0) + earlier


def stage_index(state: State) -> int:
    """From 0. A study with no stages has one."""
    return max(state.stage - 1, 0)


def capital_worth(problem: Problem) -> Floats:
    """What 1 spent at the start of each stage adds to the total cost."""
    return stage_factors(problem.options)[0]


def holding_prices(problem: Problem, costs: Floats) -> Floats:
    """By [stage, candidate]: summed from any stage on, the cost of building in that stage."""
    worth = capital_worth(problem)
    return np.outer(worth - np.append(worth[1:], 0.0), costs)


def hourly_worth(problem: Problem, state: State) -> float:
    """What 1 $/h in this state adds to the total cost."""
    yearly = stage_factors(problem.options)[1][stage_index(state)]
    return float(state.weight * yearly / DOLLARS[problem.options.cost_unit])
