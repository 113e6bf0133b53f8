"""From an optimum with continuous shunts and taps to one on real steps. It is a heuristic."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from vsrplan.ac.solver import Solution
from vsrplan.arrays import Floats
from vsrplan.grid.circuit import Circuit
from vsrplan.run.clock import Deadline

# Shares of the objective.
GOOD_ENOUGH = 1e-4  # lost to the steps: no other rounding is looked for
NOT_WORTH_A_MOVE = 1e-6  # about Ipopt's own accuracy
LEAST_OBJECTIVE = 0.3  # the size that these are shares of, where the objective is about 0

RESIDUE = 0.01  # of a step: what the barrier leaves between a position and its step
NEIGHBOURS = 4  # tried one at a time, to better an answer
NEIGHBOURS_IN_NEED = 12  # and to find one at all
NO_STEPS = (
    "No real steps of the shunts and taps were found that keep every limit, though positions "
    "between steps do. That is not a proof that there are none."
)

# The optimum at these positions, from a warm start. NaN is free.
SolveAt = Callable[[Floats, Solution], Solution]


class Rounding:
    """Every trial is solved and checked in full."""

    def __init__(self, c: Circuit, solve: SolveAt, relaxed: Solution, deadline: Deadline) -> None:
        self._adjustable = c.adjustable
        self._stepped = c.adjusting & ~c.adjustable.continuous
        self._solve = solve
        self._relaxed = relaxed
        self._deadline = deadline
        self._size = max(abs(relaxed.objective), LEAST_OBJECTIVE)
        self._tried: set[bytes] = set()
        self._best: Solution | None = None

    def best(self, standing: Sequence[Floats]) -> Solution:
        """`standing` are positions to keep, unless moving gains something; the dearest last."""
        if not self._stepped.any():
            return self._relaxed
        self._try(self._relaxed.values["position"])
        for position in standing:
            self._try(position, NOT_WORTH_A_MOVE * self._size)
        others = self._others()
        while not self._done() and (other := next(others, None)) is not None:
            self._try(other)
        if self._best is not None:
            return self._best
        if self._deadline.passed:
            message = "The time limit was reached."
            return replace(self._relaxed, solved=False, status="time_limit", message=message)
        return replace(self._relaxed, solved=False, status="failed", message=NO_STEPS)

    def _done(self) -> bool:
        enough = self._relaxed.objective + GOOD_ENOUGH * self._size
        return self._deadline.passed or (self._best is not None and self._best.objective <= enough)

    def _try(self, position: Floats, favour: float = 0.0) -> None:
        held = np.where(self._stepped, self._adjustable.nearest(position), np.nan)
        if held.tobytes() in self._tried or self._deadline.passed:
            return
        self._tried.add(held.tobytes())
        found = self._solve(held, self._relaxed)
        if found.solved and (self._best is None or found.objective < self._best.objective + favour):
            self._best = found

    def _others(self) -> Iterator[Floats]:
        relaxed = self._relaxed.values["position"]
        near, far, doubt = self._neighbours(relaxed)
        if (dived := self._dive()) is not None:
            yield dived
        # A least change stops short of a whole step, and then needs the step beyond.
        was = self._adjustable.position
        yield np.where((doubt > RESIDUE) & (np.abs(far - was) > np.abs(near - was)), far, near)
        for count, row in enumerate(np.argsort(-doubt)[:NEIGHBOURS_IN_NEED]):
            if doubt[row] <= RESIDUE or (self._best is not None and count >= NEIGHBOURS):
                break
            position = (near if self._best is None else self._best.values["position"]).copy()
            position[row] = far[row] if position[row] == near[row] else near[row]
            yield position

    def _dive(self) -> Floats | None:
        """Hold the half that is nearest to its steps, and let the rest make up for it."""
        held = np.full(len(self._stepped), np.nan)
        last = self._relaxed
        while len(free := np.flatnonzero(self._stepped & np.isnan(held))):
            near, far, doubt = self._neighbours(last.values["position"])
            count = max(len(free) // 2, np.count_nonzero(doubt[free] <= RESIDUE), 1)
            if count == len(free):
                return near
            rows = free[np.argsort(doubt[free])[:count]]
            held[rows] = near[rows]
            found = self._solve(held, last)
            if not found.solved and not self._deadline.passed:
                held[rows[-1]] = far[rows[-1]]
                found = self._solve(held, last)
            if not found.solved:
                break
            last = found
        return None

    def _neighbours(self, position: Floats) -> tuple[Floats, Floats, Floats]:
        """The nearer step, the one on the other side, and the share of the way to that one."""
        near = self._adjustable.nearest(position)
        triples = zip(self._adjustable.regulators, near, position - near, strict=True)
        far = np.array([each.next_to(at, way) if way else at for each, at, way in triples])
        between = self._stepped & (far != near)
        doubt = np.divide(position - near, far - near, out=np.zeros(len(near)), where=between)
        return near, far, doubt
