"""How far an investment study has come, and that as a checkpoint."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from vsrplan.grid.arrays import Floats
from vsrplan.io.checkpoint import Checkpoint
from vsrplan.studies.invest.master import Knowledge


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
    baseline: Valued | None = None
    baseline_done: bool = False
    bound: float = -np.inf
    history: list[tuple[float, float]] = field(default_factory=list)

    @property
    def total(self) -> float:
        return self.best.total if self.best else np.inf

    def save(self, checkpoint: Checkpoint) -> None:
        known = self.known
        data = {
            "best": self.best and vars(self.best),
            "baseline": self.baseline and vars(self.baseline),
            "baseline_done": self.baseline_done,
            "whole": sorted(known.whole),
        }
        arrays = {f"bounds {at}": bounds for at, bounds in known.bounds.items()}
        for key, cuts in (("cuts", known.cuts), ("needs", known.needs)):
            arrays[key] = np.array([np.append(at, tangent) for at, tangent in cuts])
        arrays["history"] = np.array([*self.history, (self.total, self.bound)])
        checkpoint.save(data, arrays)

    @classmethod
    def resumed(cls, checkpoint: Checkpoint) -> "Progress":
        if (saved := checkpoint.load()) is None:
            return cls()
        data, arrays = saved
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
        best, baseline = (
            plan and Valued(plan["total"], np.array(plan["site"]), plan["states"])
            for plan in (data["best"], data["baseline"])
        )
        *history, (_, bound) = arrays["history"].tolist()
        return cls(
            known, best, baseline, data["baseline_done"], bound, [tuple(pair) for pair in history]
        )
