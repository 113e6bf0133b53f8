"""The choice of modules, given the cuts of the hours.

It sees the hours in groups. Each group's cut is the sum of its hours' best cuts at the master's
answer, so that more cuts cost no more solves of the hours.
"""

import numpy as np

from vsrplan.arrays import Floats, Ints
from vsrplan.dc.sites import site_columns
from vsrplan.methods.year.passes import Offered, Pass
from vsrplan.run.clock import Deadline
from vsrplan.solve.milp import Solver
from vsrplan.solve.program import Outcome, Program

GROUPS = 48
REGROUPINGS = 6  # solves of the master for one pass over the hours
NEAR = 3  # modules by which the next choice differs from the best, as long as one so near may pay
NOISE = 1e-9  # of the objective
UNIT = 1e-6  # of the operating cost: the program's unit of money
SHORT = 1e-3  # in that unit: a cut that is broken by less is rounding
SHORT_IN_ALL = 0.1  # likewise: new cuts that add less are not worth another solve


class Master:
    def __init__(self, offered: Offered, floor: Pass, first: Pass, solver: Solver) -> None:
        """`floor` has every module there."""
        self._offered = offered
        self._solver = solver
        self._to_share = offered.shares()
        self._floor = floor.relaxed
        self._unit = max(np.abs(self._floor).sum(), 1.0) * UNIT
        self._levels = np.zeros((0, len(self._floor)))  # of each cut, by hour, above the floor
        self._slopes = np.zeros((0, len(self._floor), len(offered.sites)))
        self._group = _grouped(first.slopes, np.nan_to_num(first.relaxed - self._floor))
        program = self.program = Program()
        self.site = site_columns(program, offered.rules, offered.prices / self._unit)
        self._share = program.variables(np.zeros(len(offered.sites)), 1.0)
        linked = np.hstack([self._to_share, -np.eye(len(self._share))])
        program.dense_rows(np.append(self.site, self._share), linked, 0.0, 0.0)
        self._above = program.variables(np.zeros(self._group.max() + 1), np.inf, 1.0)
        self._base = float(self._floor.sum())

    def learn(self, built: Floats, found: Pass) -> None:
        known = np.isfinite(found.relaxed)
        level = np.where(known, found.relaxed - found.slopes @ found.share - self._floor, 0.0)
        self._keep(level, found.slopes * known[:, None])
        # Fewer modules never cost less, and one more could bring an hour down to its floor.
        above = np.where(known, found.bound - self._floor, 0.0).clip(min=0)
        beyond_relaxation = np.nansum(found.bound[known] - found.relaxed[known])
        if np.isinf(found.cost).any():
            self.program.dense_rows(self.site, 1 - built, lower=1.0)
        elif beyond_relaxation > NOISE * abs(self._base):
            total = above.sum() / self._unit
            columns = np.append(self._above, self.site)
            self.program.dense_rows(
                columns, np.append(np.ones(len(self._above)), total * (1 - built)), total
            )
        self._cut_at(found.share, None)

    def propose(
        self, deadline: Deadline, worth: float, near: Floats | None = None
    ) -> tuple[Floats | None, float]:
        """A choice that may cost less than `worth`, if there is one, and a bound on all choices."""
        program = self.program
        row = None
        if near is not None:
            row = program.dense_rows(self.site, 1 - 2 * near, upper=NEAR - near.sum())[0]
        outcome = Outcome("time_limit")
        bound = -np.inf
        for _ in range(REGROUPINGS):
            outcome = self._solver.solve(program, deadline)
            bound = max(
                bound, np.inf if outcome.status == "infeasible" else self._total(outcome.bound)
            )
            if (
                not outcome.found
                or bound >= worth
                or not self._cut_at(outcome.x[self._share], outcome.x)
            ):
                break
        if row is not None:
            program.bound_row(row, -np.inf, np.inf)
        return (
            np.round(outcome.x[self.site]) + 0.0 if outcome.found and bound < worth else None
        ), bound

    def _total(self, objective: float) -> float:
        return self._base + objective * self._unit

    def _keep(self, level: Floats, slopes: Floats) -> None:
        self._levels = np.concatenate([self._levels, level[None]])
        self._slopes = np.concatenate([self._slopes, slopes[None]])

    def _cut_at(self, share: Floats, x: Floats | None) -> bool:
        """Add each group's best cut at this point, unless the master's answer meets it."""
        values = self._levels + self._slopes @ share
        hours = np.arange(values.shape[1])
        best = values.argmax(axis=0)
        counts = values[best, hours] > 0
        level = np.bincount(self._group, self._levels[best, hours] * counts) / self._unit
        slope = np.zeros((len(level), len(share)))
        np.add.at(slope, self._group, self._slopes[best, hours] * counts[:, None] / self._unit)
        short = level + slope @ share - (0.0 if x is None else x[self._above])
        wanted = np.flatnonzero(short > SHORT)
        matrix = np.hstack([np.eye(len(level))[wanted], -slope[wanted]])
        if len(wanted):
            self.program.dense_rows(
                np.append(self._above, self._share), matrix, lower=level[wanted]
            )
        return bool(short.clip(min=0).sum() > SHORT_IN_ALL)


def _grouped(slopes: Floats, gain: Floats) -> Ints:
    """Hours go together if the same site helps them most, and about as much. Groups gain alike."""
    order = np.lexsort((gain, slopes.argmin(axis=1)))
    passed = np.cumsum(gain[order].clip(min=0)) + np.arange(len(gain)) * NOISE
    group = np.zeros(len(gain), dtype=np.intp)
    group[order] = np.minimum(GROUPS * passed / max(passed[-1], NOISE), GROUPS - 1)
    return np.unique(group, return_inverse=True)[1]
