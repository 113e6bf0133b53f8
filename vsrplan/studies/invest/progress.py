"""How far an investment study has come, and that as a checkpoint."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from vsrplan.arrays import Floats
from vsrplan.run.checkpoint import Checkpoint
from vsrplan.studies.invest.master import Knowledge
from vsrplan.studies.invest.problem import Investment


@dataclass(frozen=True, eq=False)
class Valued:
    """A plan whose every state has real settings and has been checked. Base states come first."""

    total: float
    site: Floats
    states: list[dict[str, Any]]


@dataclass
class Progress:
    known: Knowledge = field(default_factory=Knowledge)
    best: Valued | None = None
    installed: Valued | None = None  # the installed devices alone
    installed_done: bool = False
    bound: float = -np.inf
    history: list[tuple[float, float]] = field(default_factory=list)
    bare: Valued | None = None  # no devices at all; kept only where some are installed

    @property
    def total(self) -> float:
        return self.best.total if self.best else np.inf

    def save(self, checkpoint: Checkpoint, investment: Investment) -> None:
        known = self.known
        data = {
            "best": self.best and vars(self.best),
            # The file's name for the plan with the installed devices alone.
            "baseline": self.installed and vars(self.installed),
            "baseline_done": self.installed_done,
            "bare": self.bare and vars(self.bare),
            "whole": sorted(known.whole),
            "candidates": investment.candidates.branch,
            "states": investment.state_names,
        }
        arrays = {f"bounds {at}": bounds for at, bounds in known.bounds.items()}
        for key, cuts in (("cuts", known.cuts), ("needs", known.needs)):
            arrays[key] = np.array([np.append(at, tangent) for at, tangent in cuts])
        arrays["history"] = np.array([*self.history, (self.total, self.bound)])
        checkpoint.save(data, arrays)

    @classmethod
    def read(cls, data: dict[str, Any], arrays: dict[str, Any]) -> "Progress":
        known = Knowledge(
            [(int(row[0]), row[1:]) for row in arrays["cuts"]],
            [(int(row[0]), row[1:]) for row in arrays["needs"]],
            set(data["whole"]),
            {
                int(key.split()[1]): bounds
                for key, bounds in arrays.items()
                if key.startswith("bounds ")
            },
        )
        best, installed, bare = (
            plan and Valued(plan["total"], np.array(plan["site"]), plan["states"])
            for plan in (data["best"], data["baseline"], data.get("bare"))
        )
        *steps, (_, bound) = arrays["history"].tolist()
        history = [tuple(pair) for pair in steps]
        return cls(known, best, installed, data["baseline_done"], bound, history, bare)
