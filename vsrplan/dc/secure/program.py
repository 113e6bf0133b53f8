"""The secure dispatch of one or more base states that share their sites."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from vsrplan.arrays import Floats, indices
from vsrplan.dc.controls import ControlBlock
from vsrplan.dc.cost_columns import CostColumns
from vsrplan.dc.network import Freedom
from vsrplan.dc.outage_factors import OutageFactors
from vsrplan.dc.secure.block import Experience, Schedule, SecureBlock
from vsrplan.dc.secure.state import Leeway
from vsrplan.dc.sites import merged_sites, site_columns
from vsrplan.grid.devices import Controls
from vsrplan.grid.goal import Goal
from vsrplan.grid.security import Security
from vsrplan.grid.site_rules import SiteRules
from vsrplan.run.clock import Deadline
from vsrplan.solve.highs import Options
from vsrplan.solve.program import Program
from vsrplan.solve.tightening import extremes

# A power of two. A priced overload costs 1e5 a unit, and on such duals the simplex method gives up.
PRICED_SCALE = -10
# Steepest edge would work its weights out afresh at every jump in the tree.
DEVEX: Options = {"simplex_dual_edge_weight_strategy": 1}


@dataclass(frozen=True, eq=False)
class Condition:
    """A base state with its outages. `weight` is what its goal counts for."""

    security: Security
    factors: OutageFactors
    weight: float = 1.0
    # Where ratings may be passed: by how much at most in an optimum. None until it is worked out.
    most_overload: float | None = None


@dataclass(frozen=True, eq=False)
class Question:
    """Prices are in $/MWh. With `least_excess`, the goal says only whether the load may vary."""

    conditions: tuple[Condition, ...]
    goal: Goal
    installed: Controls
    candidates: Controls = field(default_factory=Controls.none)
    count: int | None = None
    total_modules: int | None = None
    site_costs: Floats | None = None  # by candidate
    overload_price: float | None = None
    shed_price: float | None = None
    least_excess: bool = False
    at_own_load: bool = False  # the load factor is 1

    def at_sites(self, site: Floats) -> "Question":
        """With these candidates installed, and no choice left."""
        installed = self.installed.joined(self.candidates.take(site > 0.5).merged())
        none = Controls.none()
        return replace(self, installed=installed, candidates=none, count=None, site_costs=None)

    @property
    def rules(self) -> SiteRules:
        return SiteRules(self.candidates, self.count, self.total_modules)

    def cost_of(self, site: Floats) -> float:
        return 0.0 if self.site_costs is None else float(self.site_costs @ site)

    def for_least_excess(self) -> "Question":
        """A rating that may be passed at a price cannot be what makes a study infeasible."""
        conditions = tuple(replace(c, most_overload=None) for c in self.conditions)
        if self.overload_price is not None:
            conditions = tuple(
                replace(c, security=c.security.without_ratings()) for c in conditions
            )
        return replace(
            self, conditions=conditions, site_costs=None, overload_price=None, least_excess=True
        )


class SecureProgram:
    """Minimises the sites' costs plus the weighted goals. `known` is by condition."""

    def __init__(self, question: Question, known: Sequence[Experience] = ()) -> None:
        self.question = question
        self.program = Program()
        self.program.set_options(DEVEX)
        costs = 0.0 if question.site_costs is None else question.site_costs
        self.decisions = site_columns(self.program, question.rules, costs)
        offered = question.installed.joined(question.candidates)
        site = np.append(indices(-1 for _ in question.installed.branch), self.decisions)
        self._devices, self._site = merged_sites(self.program, offered, site)
        self._survived = False  # the last answer that was tried on the outages
        self._costs: list[CostColumns] = []
        self._blocks: list[ControlBlock] = []
        known = known or [Experience() for _ in question.conditions]
        self.parts = [self._add(*pair) for pair in zip(question.conditions, known, strict=True)]
        self._note_new_blocks()

    @property
    def blocks(self) -> Sequence[ControlBlock]:
        return self._blocks

    def refine(self, x: Floats) -> bool:
        added = [part.refine(x) for part in self.parts]
        return any(added)

    def complete(self, x: Floats, deadline: Deadline) -> list[Schedule] | None:
        """Curved costs are refined beside the outages: each alone would take as many rounds."""
        understated = [cost.refine(x) for cost in self._costs]
        if any(understated) and self._survived:
            return None
        schedules = [part.widen(x, deadline) for part in self.parts]
        self._note_new_blocks()
        self._survived = None not in schedules
        if any(understated) or not self._survived:
            return None
        return [schedule for schedule in schedules if schedule is not None]

    def tightened(self, cutoff: float, deadline: Deadline) -> list[Experience]:
        """With flow bounds for every answer that is as good as `cutoff`. The program is spent."""
        known = [part.experience() for part in self.parts]
        states = [
            (experience, outage, state.devices, state.flow_bounds)
            for part, experience in zip(self.parts, known, strict=True)
            for outage, state in part.states.items()
            if state.devices is not None and state.flow_bounds is not None
        ]
        if not states:
            return known
        flows = np.concatenate([devices.flow for _, _, devices, _ in states])
        loose = np.hstack([bounds for *_, bounds in states])
        tight = extremes(self.program, lambda _: False, flows, loose, cutoff, deadline)
        size = len(self.parts[0].security.base.x)
        for experience, outage, devices, _ in states:
            by_branch = experience.flow_bounds[outage] = np.zeros((2, size))
            by_branch[:, devices.devices.branch] = tight[:, : len(devices.flow)]
            tight = tight[:, len(devices.flow) :]
        return known

    def _add(self, condition: Condition, known: Experience) -> SecureBlock:
        question = self.question
        per_unit = condition.weight * condition.security.base.base_mva
        most = np.inf if condition.most_overload is None else condition.most_overload
        leeway = Leeway()
        if question.least_excess:
            leeway = Leeway(1.0, 1.0, most)
        elif question.overload_price is not None:
            leeway = Leeway(per_unit * question.overload_price, None, most)
        freedom = Freedom.GROWTH if question.goal is Goal.LOADABILITY else Freedom.NONE
        if question.shed_price is not None:
            freedom |= Freedom.SHEDDING
        part = SecureBlock(
            self.program,
            condition.security,
            condition.factors,
            self._devices,
            self._site,
            freedom,
            leeway,
            known,
        )
        if question.at_own_load:
            self.program.bound(part.network.growth, 1.0, 1.0)
        if not question.least_excess:
            self._price(part, condition.weight, known)
        return part

    def _price(self, part: SecureBlock, weight: float, known: Experience) -> None:
        question = self.question
        program = self.program
        network = part.network
        if question.goal is Goal.LOADABILITY:
            program.price(network.growth, -weight)
            return
        cost = CostColumns(network, weight)
        if known.outputs is not None:
            cost.expect(known.outputs)
        self._costs.append(cost)
        program.price(network.shed, weight * network.circuit.base_mva * (question.shed_price or 0))
        if weight == 1 and (question.overload_price or question.shed_price):
            program.scale_objective(PRICED_SCALE)

    def _note_new_blocks(self) -> None:
        noted = {id(block) for block in self._blocks}
        for part in self.parts:
            self._blocks += [block for block in part.blocks if id(block) not in noted]
