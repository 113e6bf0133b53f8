"""The devices that pay over a year, by Benders (1962) decomposition with a cut for every hour.

An hour's cost is convex in the share of each site's modules that is there, so its reduced costs are
exact cuts. With reactors they are those of its relaxation, and a cut that is exact at the sites
tried is added. The master sees the hours in groups, and each group's cut is the sum of its hours'
best cuts at the master's answer, so that more cuts cost no more solves. A sample of the hours leads
the way; only a pass over all of them gives a cost or a bound.
"""

import logging
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from vsrplan.arrays import Floats, Ints, Mask
from vsrplan.dc.sites import site_columns
from vsrplan.grid.devices import Controls
from vsrplan.grid.site_rules import SiteRules
from vsrplan.grid.year import Year
from vsrplan.methods.year.blocks import WarmSolvers, blocks_of, solved, total_costs
from vsrplan.run.clock import Deadline
from vsrplan.run.context import Context
from vsrplan.run.workers import Workers
from vsrplan.solve.milp import LEAN, Solver
from vsrplan.solve.program import Outcome, Program, Status

log = logging.getLogger(__name__)

GROUPS = 48
SAMPLE_HOURS = 300
SAMPLE_ROUNDS = 25
SAMPLE_GAP = 0.01  # of the saving
SAMPLE_SHARE = 0.3  # of the time
REGROUPINGS = 6  # solves of the master for one pass over the hours
NEAR = 3  # modules by which the next choice differs from the best, as long as one so near may pay
NOISE = 1e-9  # of the objective


@dataclass(frozen=True, eq=False)
class Trial:
    hours: Ints
    installed: Controls
    sites: Controls  # each with all its modules
    share: Floats

    @property
    def name(self) -> str:
        return f"hours {self.hours[0] + 1} to {self.hours[-1] + 1}"


@dataclass(frozen=True, eq=False)
class Pass:
    """By hour, in $. A cost is inf if the hour is infeasible, and NaN if it was not settled."""

    share: Floats
    cost: Floats
    bound: Floats  # on that cost
    relaxed: Floats  # the cut's value at `share`; NaN if there is none
    slopes: Floats  # by hour and site

    def of(self, at: Ints) -> "Pass":
        return Pass(self.share, self.cost[at], self.bound[at], self.relaxed[at], self.slopes[at])


def try_block(year: Year, context: Context, trial: Trial) -> Pass:
    """Runs on a worker."""
    deadline = context.deadline
    count = len(trial.hours)
    relaxed = np.full(count, np.nan)
    slopes = np.zeros((count, len(trial.sites)))
    if deadline.passed:
        return Pass(trial.share, relaxed, relaxed, relaxed, slopes)
    warm = context.cache.of(WarmSolvers)
    solver = warm.for_hours(year, trial.hours, trial.installed, trial.sites, False, deadline)
    model = solver.model
    model.resize(trial.share)
    answers = solved(solver, trial.hours, deadline)
    for at, answer in enumerate(answers):
        outcome = answer.outcome
        if answer.found and not model.is_linear:
            model.go_to(int(trial.hours[at]))
            outcome = model.program.relax(deadline)
        if outcome.found:
            relaxed[at] = outcome.objective
            slopes[at] = model.slopes(outcome)
    cost = total_costs(year, answers)[1]
    cost[[answer.status == "infeasible" for answer in answers]] = np.inf
    return Pass(trial.share, cost, np.array([answer.bound for answer in answers]), relaxed, slopes)


@dataclass(frozen=True, eq=False)
class Offered:
    installed: Controls
    rules: SiteRules
    prices: Floats  # of each module, in $ over the hours studied

    @property
    def sites(self) -> Controls:
        return self.rules.candidates.merged()

    def shares(self) -> Floats:
        """From modules to sites."""
        site = self.rules.candidates.site_number
        each = np.eye(len(self.sites))[:, site]
        each /= each.sum(axis=1, keepdims=True)
        return each.astype(float)


def run_pass(
    workers: Workers[Year], offered: Offered, built: Floats, hours: Ints, deadline: Deadline
) -> Pass:
    share = offered.shares() @ built
    trials = [Trial(block, offered.installed, offered.sites, share) for block in blocks_of(hours)]
    parts = workers.map(try_block, trials, deadline)
    cost, bound, relaxed, slopes = (
        np.concatenate([getattr(part, name) for part in parts])
        for name in ("cost", "bound", "relaxed", "slopes")
    )
    return Pass(share, cost, bound, relaxed, slopes)


@dataclass
class Sizing:
    """Totals are in $, over the hours that some choice can serve."""

    passes: list[tuple[Floats, Pass]] = field(default_factory=list)  # with the modules built
    servable: Mask = field(default_factory=lambda: np.zeros(0, dtype=bool))  # by hour
    built: Floats | None = None
    total: float = np.inf
    bound: float = -np.inf
    status: Status = "time_limit"
    history: list[tuple[float, float]] = field(default_factory=list)


class _Master:
    def __init__(self, offered: Offered, floor: Pass, first: Pass, solver: Solver) -> None:
        """`floor` has every module there."""
        self._offered = offered
        self._solver = solver
        self._to_share = offered.shares()
        self._floor = floor.relaxed
        self._unit = max(np.abs(self._floor).sum(), 1.0) * 1e-6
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
        wanted = np.flatnonzero(short > 1e-3)
        matrix = np.hstack([np.eye(len(level))[wanted], -slope[wanted]])
        if len(wanted):
            self.program.dense_rows(
                np.append(self._above, self._share), matrix, lower=level[wanted]
            )
        return bool(short.clip(min=0).sum() > 0.1)


def _grouped(slopes: Floats, gain: Floats) -> Ints:
    """Hours go together if the same site helps them most, and about as much. Groups gain alike."""
    order = np.lexsort((gain, slopes.argmin(axis=1)))
    passed = np.cumsum(gain[order].clip(min=0)) + np.arange(len(gain)) * NOISE
    group = np.zeros(len(gain), dtype=np.intp)
    group[order] = np.minimum(GROUPS * passed / max(passed[-1], NOISE), GROUPS - 1)
    return np.unique(group, return_inverse=True)[1]


@dataclass(frozen=True)
class Accuracy:
    gap: float  # of the total
    saving_gap: float | None = None  # of the saving; it replaces `gap`

    def worth(self, total: float, baseline: float) -> float:
        """Only a choice that costs less than this is worth looking for."""
        if np.isinf(total):
            return np.inf
        if self.saving_gap is None or np.isinf(baseline):
            return total - self.gap * abs(total)
        return total - max(self.saving_gap * (baseline - total), NOISE * abs(total))


@dataclass(frozen=True, eq=False)
class YearSearch:
    """`keep` is told of each pass over all the hours, for a checkpoint."""

    workers: Workers[Year]
    offered: Offered
    hours: Ints
    solver: Solver
    accuracy: Accuracy
    sizing: Sizing = field(default_factory=Sizing)
    keep: Callable[[Sizing], None] = lambda _: None

    def run(self, deadline: Deadline, rounds: float = np.inf, sample: bool = True) -> Sizing:
        sizing = self.sizing
        size = len(self.offered.prices)
        nothing = self.pass_at(np.zeros(size), deadline)
        everything = self.pass_at(np.ones(size), deadline)
        sizing.servable = ~np.isinf(everything.cost)
        kept = np.flatnonzero(sizing.servable)
        for built, found in sizing.passes if self.solver.edit is None else ():
            self._offer(built, found)
        if not len(kept) or np.isnan(everything.relaxed[kept]).any():
            sizing.status = (
                "time_limit" if deadline.passed else "failed" if len(kept) else "infeasible"
            )
            return sizing
        solver = replace(self.solver, gap=NOISE, highs_options=LEAN)
        master = _Master(self.offered, everything.of(kept), nothing.of(kept), solver)
        for built, found in sizing.passes:
            master.learn(built, found.of(kept))
        first = self._best_of_sample(deadline.share(SAMPLE_SHARE)) if sample else None
        sizing.status = self._close_gap(
            master, float(nothing.cost[kept].sum()), first, rounds, deadline
        )
        return sizing

    def pass_at(self, built: Floats, deadline: Deadline) -> Pass:
        if (known := self._known(built)) is not None:
            return known
        found = run_pass(self.workers, self.offered, built, self.hours, deadline)
        if not deadline.passed:
            self.sizing.passes.append((built, found))
            self.keep(self.sizing)
        return found

    def _close_gap(
        self,
        master: _Master,
        baseline: float,
        proposal: Floats | None,
        rounds: float,
        deadline: Deadline,
    ) -> Status:
        sizing = self.sizing
        kept = np.flatnonzero(sizing.servable)
        offered: set[bytes] = set()
        while not deadline.passed and len(offered) < rounds:
            if proposal is not None:
                if proposal.tobytes() in offered:  # its cuts are tight, so only rounding is left
                    break
                offered.add(proposal.tobytes())
                found = self.pass_at(proposal, deadline)
                master.learn(proposal, found.of(kept))
                self._offer(proposal, found)
            worth = self.accuracy.worth(sizing.total, baseline)
            proposal, bound = master.propose(deadline, worth)
            sizing.bound = min(max(sizing.bound, bound), sizing.total)
            sizing.history.append((sizing.total, sizing.bound))
            log.info("%d hours: best %.8g $, bound %.8g $", len(kept), sizing.total, sizing.bound)
            if sizing.bound >= worth:
                return "infeasible" if sizing.built is None else "optimal"
            if proposal is None:
                break
            if sizing.built is not None:
                near = master.propose(deadline, worth, sizing.built)[0]
                proposal = proposal if near is None or near.tobytes() in offered else near
        return "time_limit" if deadline.passed else "failed" if sizing.built is None else "feasible"

    def _best_of_sample(self, deadline: Deadline) -> Floats | None:
        """Every so-manieth hour, in the order of what all the candidates together gain in it."""
        if len(self.hours) < 3 * SAMPLE_HOURS or len(self.sizing.passes) > 2:
            return None
        (none, nothing), (every, everything) = self.sizing.passes
        gain = np.nan_to_num(
            nothing.cost - np.where(self.sizing.servable, everything.cost, 0.0), posinf=1e30
        )
        step = len(self.hours) // SAMPLE_HOURS
        at = np.sort(np.argsort(gain)[step // 2 :: step])
        offered = replace(self.offered, prices=self.offered.prices * len(at) / len(self.hours))
        start = Sizing([(none, nothing.of(at)), (every, everything.of(at))])
        rough = Accuracy(self.accuracy.gap, SAMPLE_GAP)
        small = YearSearch(self.workers, offered, self.hours[at], self.solver, rough, start)
        return small.run(deadline, SAMPLE_ROUNDS, sample=False).built

    def _known(self, built: Floats) -> Pass | None:
        passes = self.sizing.passes
        return next((found for tried, found in passes if np.array_equal(tried, built)), None)

    def _offer(self, built: Floats, found: Pass) -> None:
        sizing = self.sizing
        rules = self.offered.rules
        total = float(found.cost[sizing.servable].sum() + self.offered.prices @ built)
        if total < sizing.total and rules.permits(rules.keys(built)):
            sizing.total = total
            sizing.built = built
