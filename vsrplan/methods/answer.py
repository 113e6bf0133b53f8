"""The optimum of one state, in either network model."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from vsrplan.arrays import Floats
from vsrplan.grid.circuit import Circuit
from vsrplan.grid.limits import Binding
from vsrplan.methods.records import operation_record, state_record

VALUE_KEY = {"loadability": "loadability", "cost": "cost", "losses": "loss_mw"}


def shown(goal: str, objective: float | None) -> float | None:
    """Objectives are minimised, so loadability is kept as its negative."""
    if objective is None or not np.isfinite(objective):
        return None
    return 0.0 - objective if goal == "loadability" else objective


@dataclass
class Answer:
    circuit: Circuit
    goal: str
    status: str
    message: str = ""
    objective: float | None = None
    baseline: float | None = None  # the objective with no devices
    point: Any = None
    binding: list[Binding] = field(default_factory=list)
    prices: Floats | None = None
    gains: dict[int, float | None] = field(default_factory=dict)
    more: dict[str, Any] = field(default_factory=dict)

    def record(self) -> dict[str, Any]:
        key = VALUE_KEY[self.goal]
        record: dict[str, Any] = state_record(self.circuit) | {
            "status": self.status,
            "message": self.message,
            key: shown(self.goal, self.objective),
            f"baseline_{key}": shown(self.goal, self.baseline),
            "devices": [],
            "binding": [limit.record(self.circuit.network) for limit in self.binding[:10]],
        }
        if self.point is not None:
            record |= operation_record(self.point)
            for device in record["devices"] if self.gains else ():
                device["gain"] = self.gains[device["branch"] - 1]
        return record | self.more

    def note_installed(self, objective: float | None) -> None:
        """The objective with the installed devices alone, for new ones to be measured against."""
        self.more[f"installed_{VALUE_KEY[self.goal]}"] = shown(self.goal, objective)


def blackout(circuit: Circuit, goal: str) -> Answer | None:
    """The answer for a state that leaves nothing to optimise."""
    if not circuit.live.any():
        return Answer(circuit, goal, "infeasible", "No generator is left in service.")
    served = circuit.load.real[circuit.growing] if goal == "loadability" else circuit.load.real
    if circuit.state.outage and circuit.cut_off_mw and not served.any():
        which = "growing load" if circuit.load.real.any() else "load"
        return Answer(circuit, goal, "infeasible", f"All the {which} is cut off.")
    return None
