"""Benders (1962) decomposition: the subproblem's side, the master's side, and the cutting.

An LP's optimum is convex in the values at which some of its columns are held, so its tangent lies
below it. The master keeps one column for each subproblem's optimum, above all such tangents.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from vsrplan.arrays import Floats, Ints, indices
from vsrplan.run.clock import Deadline
from vsrplan.solve.cuts import Cut
from vsrplan.solve.program import Outcome, Program, relative_gap

# Of the master's answer in the next point to cut at; the rest is the last point.
DAMPED_STEP = 0.6


@dataclass(frozen=True, eq=False)
class Subproblem:
    """An LP whose linking columns the master decides. A point lists `held`, then `switches`.

    Switches (see `cuts`) and `slacks`, which are otherwise 0, have no price. They are what may
    give way in an infeasible LP, so each row that a `held` column can break needs a slack.
    """

    program: Program
    relax: Callable[[], Outcome]
    switches: Ints
    held: Ints = field(default_factory=lambda: indices([]))
    slacks: Ints = field(default_factory=lambda: indices([]))
    noise: float = 0.0  # a smaller slope is rounding, which would spoil the master's scaling

    @property
    def linking(self) -> Ints:
        return np.append(self.held, self.switches)

    def solve_at(self, point: Floats, slack: float = 0.0) -> Outcome:
        self._hold(point, slack)
        return self.relax()

    def cut_at(self, point: Floats) -> Cut | None:
        """None if time ran out, the solver failed, or no point is feasible."""
        outcome = self.solve_at(point)
        if outcome.found:
            return self.tangent(outcome, point)
        if outcome.status != "infeasible":
            return None
        lack = self.least_lack(point)
        return self.feasibility_cut(lack, point) if lack.found else None

    def tangent(self, outcome: Outcome, point: Floats) -> Cut:
        slope = outcome.reduced_costs[self.linking]
        slope[np.abs(slope) < self.noise] = 0.0
        return Cut(outcome.objective - float(slope @ point), slope)

    def least_lack(self, point: Floats) -> Outcome:
        """Minimises the slacks and the switches, from `point` up. It leaves the LP at `point`."""
        program = self.program
        cost = program.cost
        constant = program.constant
        priced = np.flatnonzero(cost)
        yielding = np.append(self.slacks, self.switches)
        program.price(priced, 0.0)
        program.set_constant(0.0)
        program.price(yielding, 1.0)
        program.bound(self.slacks, 0.0, np.inf)
        program.bound(self.switches, point[len(self.held) :], 1.0)
        outcome = self.relax()
        program.price(yielding, 0.0)
        program.price(priced, cost[priced])
        program.set_constant(constant)
        self._hold(point, 0.0)
        return outcome

    def feasibility_cut(self, lack: Outcome, point: Floats) -> Cut:
        """From `least_lack`: how much more the LP needs is convex too, and must be 0."""
        reduced = lack.reduced_costs
        slope = np.append(reduced[self.held], np.maximum(reduced[self.switches], 0.0) - 1)
        needed = lack.objective - point[len(self.held) :].sum()
        return Cut(needed - slope @ point, slope, feasibility=True)

    def _hold(self, point: Floats, slack: float) -> None:
        self.program.bound(self.linking, point, point)
        self.program.bound(self.slacks, 0.0, slack)


class ValueColumns:
    """The master's estimate of each subproblem's optimum, and the cuts that hold it up.

    `linking[at]` are the master's columns for a point of subproblem `at`. A column counts in
    `unit`s of the optimum, and `prices` are by column. With `feasibility_scale`, the unit keeps
    the rows in a range where the solver's tolerances do not matter.
    """

    def __init__(
        self,
        program: Program,
        linking: Sequence[Ints],
        floors: Floats,
        prices: Floats,
        unit: float,
        feasibility_scale: float,
    ) -> None:
        self._program = program
        self._linking = linking
        self._feasibility_scale = feasibility_scale
        self.unit = unit
        self.columns = program.variables(floors / unit, np.inf, prices)

    def add(self, at: int, cut: Cut) -> None:
        linking = self._linking[at]
        if cut.feasibility:
            scale = self._feasibility_scale
            self._program.dense_rows(linking, scale * cut.slope, upper=-scale * cut.constant)
        else:
            self._program.dense_rows(
                np.append(linking, self.columns[at]),
                np.append(-cut.slope / self.unit, 1.0),
                lower=cut.constant / self.unit,
            )

    def shortfall(self, at: int, cut: Cut, x: Floats) -> float:
        """How far the master's answer underrates this subproblem; inf by a feasibility cut."""
        if cut.feasibility:
            return np.inf
        return cut.at(x[self._linking[at]]) - float(x[self.columns[at]]) * self.unit

    def add_if_broken(self, at: int, cut: Cut, x: Floats, tolerance: float) -> bool:
        broken = cut.feasibility or self.shortfall(at, cut, x) > tolerance
        if broken:
            self.add(at, cut)
        return broken

    def add_joint(self, cuts: Sequence[Cut], weights: Floats) -> None:
        """One row for all subproblems together: the weighted mean of a tangent of each."""
        shares = weights / weights.sum()
        row = np.zeros(len(self._program.lower))
        for linking, share, cut in zip(self._linking, shares, cuts, strict=True):
            row[linking] -= share * cut.slope / self.unit
        row[self.columns] = shares
        constant = shares @ [cut.constant for cut in cuts]
        self._program.dense_rows(np.arange(len(row)), row, lower=constant / self.unit)

    def embed(self, at: int, columns: Ints, coefficients: Floats, constant: float) -> None:
        """The subproblem stands in the master in full, and this is its objective."""
        self._program.dense_rows(
            np.append(columns, self.columns[at]),
            np.append(coefficients / self.unit, -1.0),
            upper=-constant / self.unit,
        )


def converge(
    solve_master: Callable[[], Outcome],
    cut: Callable[[Outcome], float],
    accuracy: float,
    rounds: int,
) -> Outcome:
    """Cut at the master's answer until it values that answer rightly.

    `cut` returns the share by which the answer was underrated, inf if it is infeasible. Such an
    answer is no place to stop, so its round does not count.
    """
    last = Outcome("time_limit")
    while rounds:
        outcome = solve_master()
        if not outcome.found:
            return last if outcome.status == "time_limit" else outcome
        last = outcome
        underrated = cut(outcome)
        if underrated <= accuracy:
            break
        if np.isfinite(underrated):
            rounds -= 1
    return last


def converge_damped(
    master: Program,
    linking: Ints,
    point: Floats,
    cut: Callable[[Floats, Outcome | None], float],
    accuracy: float,
    rounds: int,
    deadline: Deadline,
) -> tuple[float, Floats]:
    """The relaxed master's bound, and the last point. The points trail the master's answers.

    That damps the zigzag. `cut` takes the point and the master's last
    answer, and returns the true objective at the point.
    """
    bound = -np.inf
    outcome = None
    for _ in range(rounds):
        if deadline.passed:
            break
        objective = cut(point, outcome)
        outcome = master.relax(deadline)
        if not outcome.found:
            break
        bound = outcome.objective
        if relative_gap(objective, bound) < accuracy:
            break
        point = DAMPED_STEP * outcome.x[linking] + (1 - DAMPED_STEP) * point
    return bound, point
