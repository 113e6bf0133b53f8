"""How far an investment study has come, and that as a checkpoint."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from vsrplan.arrays import Floats
from vsrplan.records.common import Json
from vsrplan.records.invest import InvestState
from vsrplan.run.checkpoint import Checkpoint
from vsrplan.solve.cuts import Cut
from vsrplan.studies.invest.master import Refinements
from vsrplan.studies.invest.problem import Investment


@dataclass(frozen=True, eq=False)
class CheckedPlan:
    """A plan whose every state has real settings and has been checked. Base states come first."""

    total: float
    site: Floats
    states: list[InvestState]
    overload_cost: float | None = None  # where a rating may be passed at a price


@dataclass
class Progress:
    refinements: Refinements = field(default_factory=Refinements)
    best: CheckedPlan | None = None
    installed: CheckedPlan | None = None  # the installed devices alone
    installed_done: bool = False
    bound: float = -np.inf
    history: list[tuple[float, float]] = field(default_factory=list)
    bare: CheckedPlan | None = None  # no devices at all; kept only where some are installed

    @property
    def total(self) -> float:
        return self.best.total if self.best else np.inf

    def offer(self, plan: CheckedPlan | None) -> None:
        if plan is not None and plan.total < self.total:
            self.best = plan

    def save(self, checkpoint: Checkpoint, investment: Investment) -> None:
        """The keys are those of the file format, and stay whatever the fields are called."""
        refinements = self.refinements
        data = {
            "best": _plan_to_json(self.best),
            "baseline": _plan_to_json(self.installed),
            "baseline_done": self.installed_done,
            "bare": _plan_to_json(self.bare),
            "whole": sorted(refinements.embedded),
            "candidates": investment.candidates.branch,
            "states": investment.state_names,
        }
        arrays = {f"bounds {at}": bounds for at, bounds in refinements.flow_bounds.items()}
        arrays["cuts"] = _cuts_to_rows(refinements.cuts)
        arrays["needs"] = _cuts_to_rows(refinements.feasibility_cuts)
        arrays["history"] = np.array([*self.history, (self.total, self.bound)])
        checkpoint.save(data, arrays)

    @classmethod
    def read(cls, data: Json, arrays: Mapping[str, Floats]) -> "Progress":
        refinements = Refinements(
            cuts=_cuts_from_rows(arrays["cuts"], feasibility=False),
            feasibility_cuts=_cuts_from_rows(arrays["needs"], feasibility=True),
            embedded=set(data["whole"]),
            flow_bounds={
                int(key.removeprefix("bounds ")): bounds
                for key, bounds in arrays.items()
                if key.startswith("bounds ")
            },
        )
        *history, latest = [(total, bound) for total, bound in arrays["history"].tolist()]
        return cls(
            refinements,
            best=_plan_from_json(data["best"]),
            installed=_plan_from_json(data["baseline"]),
            installed_done=data["baseline_done"],
            bound=latest[1],
            history=history,
            bare=_plan_from_json(data.get("bare")),
        )


def _plan_to_json(plan: CheckedPlan | None) -> Json | None:
    return {"total": plan.total, "site": plan.site, "states": plan.states} if plan else None


def _plan_from_json(plan: Json | None) -> CheckedPlan | None:
    return CheckedPlan(plan["total"], np.array(plan["site"]), plan["states"]) if plan else None


def _cuts_to_rows(cuts: list[tuple[int, Cut]]) -> Floats:
    """A row is the outage state, the constant and the slopes."""
    return np.array([np.append([at, cut.constant], cut.slope) for at, cut in cuts])


def _cuts_from_rows(rows: Floats, feasibility: bool) -> list[tuple[int, Cut]]:
    return [(int(row[0]), Cut(float(row[1]), row[2:], feasibility)) for row in rows]
