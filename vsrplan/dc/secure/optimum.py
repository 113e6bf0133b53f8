"""The proven optimum of a secure question: its sites, and the devices' modes in every state."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from vsrplan.arrays import Floats
from vsrplan.dc.bounds import needs_bounds
from vsrplan.dc.secure.block import Experience, Schedule
from vsrplan.dc.secure.program import Question, SecureProgram
from vsrplan.dc.state import ENDLESS, EXACT_GAP
from vsrplan.grid.devices import Controls
from vsrplan.grid.goal import Goal
from vsrplan.run.clock import Deadline
from vsrplan.solve.milp import BRANCHING, Solver, final_status
from vsrplan.solve.program import Outcome, Status
from vsrplan.solve.tree import Found, Tree

log = logging.getLogger(__name__)

# Nodes before each tightening of the flow bounds; then the MILP solver takes over. Tightening
# settles the flows' directions, which is most of the proof only once the sites are fixed.
SETTING_NODES = (100, 300, 1000, 3000)
MODULE_NODES = (200,)  # with no directions to settle, the MILP solver's cuts prove more than nodes
LOOSER_NODES = 1000  # once a wider gap will do: on a large grid they cost less than a tightening
SITING_NODES = (5000, 20_000)
TIGHT_UP_TO_DEVICES = 30
TIGHT_UP_TO_BUSES = 600
ROUNDING = 1e-4  # relative and absolute: room on a bound that comes from two LPs
TIGHTENING_SHARE = 0.3  # of the time that is left


@dataclass(frozen=True, eq=False)
class Solved:
    """An answer with real settings that survives every outage, and the program that gave it."""

    model: SecureProgram
    outcome: Outcome
    schedules: list[Schedule]

    @property
    def site(self) -> Floats:
        return np.round(self.outcome.x[self.model.decisions]) + 0.0

    def experience(self) -> list[Experience]:
        """For a similar question."""
        return [replace(part.experience(self.outcome), flow_bounds={}) for part in self.model.parts]


@dataclass(frozen=True, eq=False)
class Optimum:
    """`solved` is None if nothing was found, or nothing better than the cutoff."""

    status: Status
    objective: float = np.inf
    bound: float = -np.inf
    solved: Solved | None = None
    history: list[tuple[float, float]] = field(default_factory=list)


def with_overloads_bounded(
    question: Question, known: Sequence[Experience], deadline: Deadline
) -> Question:
    """A reactor's model needs a bound on its flow, and a rating that may be passed is none.

    No optimum is worse than that with no devices, nor is its generation cheaper than with no grid.
    The difference is all that it can spend on overloads.
    """
    passable = question.least_excess or question.overload_price is not None
    if not passable or not needs_bounds(question.installed.joined(question.candidates)):
        return question
    bare = replace(question.at_sites(np.zeros(len(question.candidates))), installed=Controls.none())
    conditions = []
    for at, condition in enumerate(question.conditions):
        if condition.most_overload is None:
            alone = replace(bare, conditions=(replace(condition, weight=1.0),))
            most = any_answer(alone, known[at : at + 1], deadline).objective
            if question.overload_price is not None and np.isfinite(most):
                most -= SecureProgram(alone).program.relax(deadline).bound
                most /= question.overload_price * condition.security.base.base_mva
            condition = replace(condition, most_overload=max(most, 0.0) * (1 + ROUNDING) + ROUNDING)
        conditions.append(condition)
    return replace(question, conditions=tuple(conditions))


def any_answer(question: Question, known: Sequence[Experience], deadline: Deadline) -> Optimum:
    """Quickly, with each device's flow the way that it leans. It proves nothing."""
    model = SecureProgram(with_overloads_bounded(question, known, deadline), known)
    tree = Tree(model, 0.0, deadline)
    tree.try_decisions(np.zeros(0))
    if tree.best is None:
        tree.search(SETTING_NODES[-1], any_will_do=True)
    solved = _solved(model, tree.best)
    status = tree.status if solved is None else "feasible"
    return _unless_endless(question, Optimum(status, tree.objective, tree.bound, solved))


def settings_optimum(
    question: Question, known: Sequence[Experience], solver: Solver, deadline: Deadline
) -> Optimum:
    """With the sites fixed. It is held to more than the solver's gap as long as that is cheap."""
    solver = replace(solver, edit=None)
    if len(question.installed) > TIGHT_UP_TO_DEVICES:
        return optimum(question, known, solver, deadline)
    tight = replace(solver, gap=min(solver.gap, EXACT_GAP))
    small = len(question.conditions[0].security.base.load) <= TIGHT_UP_TO_BUSES
    return optimum(question, known, tight, deadline, enough=None if small else solver.gap)


def optimum(
    question: Question,
    known: Sequence[Experience],
    solver: Solver,
    deadline: Deadline,
    cutoff: float = np.inf,
    nodes: Sequence[int] = SETTING_NODES,
    prove: bool = True,
    enough: float | None = None,
) -> Optimum:
    """`cutoff` is the objective of an answer that the caller has.

    `enough` is a wider gap that will do if the first nodes do not reach the solver's.
    """
    question = with_overloads_bounded(question, known, deadline)
    named = solver.name != "highs" or solver.edit is not None
    best = Optimum("failed", cutoff)
    for most in [*(() if named else nodes), *([None] if prove else [])]:
        model = SecureProgram(question, known)
        tree = Tree(model, solver.gap, deadline, best.objective)
        if most is not None:
            tree.search(most)
        elif model.program.integer or solver.edit is not None:
            tree.search_by_milp(replace(solver, highs_options=BRANCHING))
        else:
            tree.search(np.inf)
        if enough is not None and enough > solver.gap:
            solver = replace(solver, gap=enough)
            tree.gap = enough
            tree.search(0 if most is None else LOOSER_NODES)
        best = _after(best, model, tree, solver.gap)
        if len(question.candidates):
            sign = question.goal.sign
            log.info("best %.7g, bound %.7g", sign * best.objective, sign * best.bound)
        if tree.finished or best.status == "optimal" or most is None:
            break
        if not needs_bounds(question.installed.joined(question.candidates)):
            known = [part.experience() for part in model.parts]
        elif prove or most != nodes[-1]:
            known = model.tightened(best.objective, deadline.share(TIGHTENING_SHARE))
    return _unless_endless(question, best)


def _after(best: Optimum, model: SecureProgram, tree: Tree[list[Schedule]], gap: float) -> Optimum:
    bound = min(max(best.bound, tree.bound), tree.objective)
    status = tree.status
    if np.isfinite(tree.objective):
        status = final_status(status, tree.objective, bound, gap)
    solved = _solved(model, tree.best) or best.solved
    return Optimum(status, tree.objective, bound, solved, [*best.history, (tree.objective, bound)])


def _solved(model: SecureProgram, found: Found[list[Schedule]] | None) -> Solved | None:
    return None if found is None else Solved(model, found.outcome, found.plan)


def _unless_endless(question: Question, found: Optimum) -> Optimum:
    endless = question.goal is Goal.LOADABILITY and found.objective <= -ENDLESS
    return Optimum("unbounded") if endless else found
