"""Branch and bound on a program that grows: new rows, columns and blocks arrive as it runs.

Growth only ever tightens the program, so the bounds of the nodes that wait stay true.
"""

import heapq
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import count
from typing import Generic, Protocol, TypeVar

import numpy as np

from vsrplan.arrays import Floats, Ints, Mask
from vsrplan.run.clock import Deadline
from vsrplan.solve.branching import REAL
from vsrplan.solve.diving import INTEGRAL
from vsrplan.solve.milp import Solver, final_status
from vsrplan.solve.modes import OPEN, ModalBlock, with_mode
from vsrplan.solve.program import Basis, Outcome, Program, Status

Plan = TypeVar("Plan")
Plan_co = TypeVar("Plan_co", covariant=True)
WITHIN_GAP = 0.98  # of the gap is used, so that it still holds once the answer is recomputed
UNSTRAINED = 1e-6  # the weight of an element that is not real, but holds nothing back either


class StrainedBlock(ModalBlock, Protocol):
    def strained(self, outcome: Outcome, /) -> Mask:
        """The elements whose range holds the optimum back."""


class Growing(Protocol[Plan_co]):
    @property
    def program(self) -> Program: ...

    @property
    def decisions(self) -> Ints:
        """Integer columns, which are settled before the blocks' modes."""

    @property
    def blocks(self) -> Sequence[StrainedBlock]:
        """New ones come last."""

    def refine(self, x: Floats, /) -> bool:
        """Add the rows that any answer can be tested against. False if it breaks none."""

    def complete(self, x: Floats, deadline: Deadline, /) -> Plan_co | None:
        """The plan of a real answer; None if the program had to grow instead."""


@dataclass(frozen=True, eq=False)
class Found(Generic[Plan]):
    outcome: Outcome
    plan: Plan


@dataclass(frozen=True, eq=False)
class _Node:
    lower: Floats  # of the decisions
    upper: Floats
    modes: Mapping[int, Ints] = field(default_factory=dict)  # by block; the others are open
    bound: float = -np.inf
    basis: Basis | None = None


class Tree(Generic[Plan]):
    """Plunges into the likelier child, and then goes on from the weakest bound."""

    def __init__(
        self, model: Growing[Plan], gap: float, deadline: Deadline, cutoff: float = np.inf
    ) -> None:
        self._model = model
        self._program = model.program
        self.gap = gap
        self._deadline = deadline
        self._cutoff = cutoff  # the objective of an answer that is known from elsewhere
        self._held: dict[int, Ints] = {}
        self._tried: set[bytes] = set()
        self._order = count()
        self._root = _Node(*self._decision_bounds())
        self._waiting = [(-np.inf, next(self._order), self._root)]
        self._closed_bound = np.inf
        self._milp_bound = -np.inf
        self._stopped: Status = "feasible"
        self.best: Found[Plan] | None = None

    @property
    def objective(self) -> float:
        return min(self._cutoff, self.best.outcome.objective if self.best else np.inf)

    @property
    def bound(self) -> float:
        own = min(self._closed_bound, self._waiting[0][0] if self._waiting else np.inf)
        return min(max(own, self._milp_bound), self.objective)

    @property
    def status(self) -> Status:
        if self._stopped == "unbounded":
            return "unbounded"
        if self.bound == np.inf:
            return "infeasible"
        stopped = "time_limit" if self._deadline.passed else self._stopped
        return final_status(stopped, self.objective, self.bound, self.gap)

    @property
    def finished(self) -> bool:
        return self.status in ("optimal", "infeasible", "unbounded", "time_limit")

    def search(self, most_nodes: float, any_will_do: bool = False) -> None:
        """It may be called again to go on."""
        while self._waiting and most_nodes > 0 and not self.finished:
            node: _Node | None = heapq.heappop(self._waiting)[2]
            while node is not None and most_nodes > 0:
                node = self._expand(node)
                most_nodes = 0 if any_will_do and self.best else most_nodes - 1
            if node is not None:
                self._wait(node)
        self._hold(self._root)

    def search_by_milp(self, solver: Solver) -> None:
        """Each round solves the program as it stands, whose bound is one on the whole."""
        while not self.finished:
            shape = self._program.shape
            outcome = solver.solve(self._program, self._deadline)
            infeasible = outcome.status == "infeasible"
            self._milp_bound = np.inf if infeasible else max(self._milp_bound, outcome.bound)
            if not outcome.found:
                self._stopped = "feasible" if infeasible else outcome.status
                break
            modes = {at: block.modes(outcome.x) for at, block in enumerate(self._model.blocks)}
            self.try_decisions(np.round(outcome.x[self._model.decisions]), modes)
            if not self.finished:
                self._cut_off(outcome.x)
            if self._program.shape == shape:
                break

    def try_decisions(self, values: Floats, modes: Mapping[int, Ints] | None = None) -> float:
        """A real answer with these decisions, each element in the mode that it leans to.

        Returns its objective; inf if there is none, or it would not be the best so far.
        """
        objective = self._settle(_Node(values, values, modes or {}))
        self._hold(self._root)
        return objective

    def _cut_off(self, x: Floats) -> None:
        if len(x) == self._program.shape[1] and not self._model.refine(x):
            self._model.complete(x, self._deadline)

    def _settle(self, node: _Node) -> float:
        modes = dict(node.modes)
        while not self._deadline.passed:
            outcome = self._relax(replace(node, modes=modes), self.objective)
            if not outcome.objective < self.objective:
                break
            blocks = self._model.blocks
            unreal = {at for at, error in self._errors(modes, outcome) if error.any()}
            if unreal:
                # All at once, or the error would only move to the blocks that are still open.
                modes |= {at: block.modes(outcome.x) for at, block in enumerate(blocks)}
            elif self._accept(outcome):
                return outcome.objective
        return np.inf

    def _expand(self, node: _Node) -> _Node | None:
        """Close the node, or divide it and return the child to go on with."""
        self._program.resume(node.basis)
        while node.bound < self._worthwhile:
            outcome = self._relax(node, self._worthwhile)
            if outcome.status not in ("optimal", "infeasible"):
                self._stopped = "feasible" if outcome.status == "failed" else outcome.status
                break
            node = replace(node, bound=max(node.bound, outcome.bound), basis=None)
            if node.bound >= self._worthwhile:
                break
            if children := self._divided(node, outcome):
                basis = self._program.basis
                self._guess(node, outcome)
                for child in children[1:]:
                    self._wait(replace(child, basis=basis))
                return children[0]
            if self._accept(outcome):
                break
        self._closed_bound = min(self._closed_bound, node.bound)
        return None

    @property
    def _worthwhile(self) -> float:
        """A node must promise less than this."""
        objective = self.objective
        return (
            objective - WITHIN_GAP * self.gap * abs(objective) if np.isfinite(objective) else np.inf
        )

    def _guess(self, node: _Node, outcome: Outcome) -> None:
        """Once for each set of whole decisions; and at every node until there is some answer."""
        values = outcome.x[self._model.decisions]
        whole = np.round(values) + 0.0
        new = whole.tobytes() not in self._tried or not np.isfinite(self.objective)
        if new and np.all(np.abs(values - whole) <= INTEGRAL):
            self._tried.add(whole.tobytes())
            self._settle(_Node(whole, whole, node.modes))

    def _accept(self, outcome: Outcome) -> bool:
        plan = self._model.complete(outcome.x, self._deadline)
        if plan is not None and outcome.objective < self.objective:
            self.best = Found(outcome, plan)
        return plan is not None

    def _divided(self, node: _Node, outcome: Outcome) -> list[_Node]:
        """The children, the likeliest first; none for a real answer."""
        values = outcome.x[self._model.decisions]
        fraction = values - np.floor(values)
        open_ended = (np.minimum(fraction, 1 - fraction) > INTEGRAL) & (node.lower < node.upper)
        if open_ended.any():
            k = int((fraction * open_ended).argmax())
            lower = node.lower.copy()
            upper = node.upper.copy()
            lower[k] = np.ceil(values[k])
            upper[k] = np.floor(values[k])
            return [replace(node, lower=lower), replace(node, upper=upper)]
        blocks = self._model.blocks
        weighed = [
            (at, error * np.where(blocks[at].strained(outcome), 1.0, UNSTRAINED))
            for at, error in self._errors(node.modes, outcome)
            if error.any()
        ]
        if not weighed:
            return []
        at, error = max(weighed, key=lambda pair: pair[1].max())
        element = int(error.argmax())
        modes = node.modes.get(at, np.full(len(error), OPEN))
        choices = blocks[at].choices(element, outcome.x, blocks[at].possible)
        return [
            replace(node, modes={**node.modes, at: with_mode(modes, element, mode)})
            for mode in choices
        ]

    def _errors(self, modes: Mapping[int, Ints], outcome: Outcome) -> list[tuple[int, Floats]]:
        """By block, how far each open element is from real; 0 if it is."""
        found = []
        for at, block in enumerate(self._model.blocks):
            error = block.unrealised(outcome.x)
            found.append((at, error * ((error > REAL) & (modes.get(at, OPEN) == OPEN))))
        return found

    def _relax(self, node: _Node, wanted_below: float) -> Outcome:
        self._hold(node)
        while True:
            outcome = self._program.relax_below(wanted_below, self._deadline)
            if not outcome.objective < wanted_below or not self._model.refine(outcome.x):
                return outcome

    def _hold(self, node: _Node) -> None:
        blocks = self._model.blocks
        self._program.bound(self._model.decisions, node.lower, node.upper)
        for at in self._held.keys() - node.modes.keys():
            blocks[at].release()
        for at, modes in node.modes.items():
            if self._held.get(at) is not modes:
                blocks[at].restrict(modes)
        self._held = dict(node.modes)

    def _wait(self, node: _Node) -> None:
        heapq.heappush(self._waiting, (node.bound, next(self._order), node))

    def _decision_bounds(self) -> tuple[Floats, Floats]:
        decisions = self._model.decisions
        return self._program.lower[decisions], self._program.upper[decisions]
