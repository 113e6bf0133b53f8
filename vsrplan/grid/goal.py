"""What is optimised in a state."""

from enum import StrEnum
from math import isfinite
from typing import Literal


class Goal(StrEnum):
    """Every objective is minimised, so a loadability is kept as its negative."""

    LOADABILITY = "loadability"
    COST = "cost"
    LOSSES = "losses"

    @property
    def sign(self) -> float:
        return -1.0 if self is Goal.LOADABILITY else 1.0

    @property
    def key(self) -> Literal["loadability", "cost", "loss_mw"]:
        """The name of its value in a result."""
        if self is Goal.LOADABILITY:
            return "loadability"
        return "cost" if self is Goal.COST else "loss_mw"

    @property
    def baseline_key(self) -> Literal["baseline_loadability", "baseline_cost", "baseline_loss_mw"]:
        if self is Goal.LOADABILITY:
            return "baseline_loadability"
        return "baseline_cost" if self is Goal.COST else "baseline_loss_mw"

    @property
    def installed_key(
        self,
    ) -> Literal["installed_loadability", "installed_cost", "installed_loss_mw"]:
        if self is Goal.LOADABILITY:
            return "installed_loadability"
        return "installed_cost" if self is Goal.COST else "installed_loss_mw"

    def reported(self, objective: float | None) -> float | None:
        """A minimised objective as a result gives it: None unless it is finite."""
        if objective is None or not isfinite(objective):
            return None
        return self.sign * objective + 0.0  # never -0.0
