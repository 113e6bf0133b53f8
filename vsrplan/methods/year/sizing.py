"""The devices that pay over a year, by Benders (1962) decomposition with a cut for every hour.

An hour's cost is convex in the share of each site's modules that is there, so its reduced costs are
exact cuts. With reactors they are those of its relaxation, and a cut that is exact at the sites
tried is added. A sample of the hours leads the way; only a pass over all of them gives a cost or a
bound.
"""

import logging
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from vsrplan.arrays import Floats, Ints, Mask
from vsrplan.grid.year import Year
from vsrplan.methods.year.master import NOISE, Master
from vsrplan.methods.year.passes import ENERGIES, Offered, Pass, run_pass
from vsrplan.methods.year.totals import Totals
from vsrplan.run.clock import Deadline
from vsrplan.run.workers import Workers
from vsrplan.solve.milp import LEAN, Solver
from vsrplan.solve.program import Status

log = logging.getLogger(__name__)

SAMPLE_HOURS = 300
SAMPLE_ROUNDS = 25
SAMPLE_GAP = 0.01  # of the saving
SAMPLE_SHARE = 0.3  # of the time
SAME_COST = 1e-7  # relative: as near as two solves of one hour come


@dataclass
class Sizing:
    """Totals are in $, over the hours that some choice can serve."""

    passes: list[tuple[Floats, Pass]] = field(default_factory=list)  # with the modules built
    servable: Mask = field(default_factory=lambda: np.zeros(0, dtype=bool))  # by hour
    built: Floats | None = None
    best: Pass | None = None  # with those modules
    total: float = np.inf
    bound: float = -np.inf
    status: Status = "time_limit"
    history: list[tuple[float, float]] = field(default_factory=list)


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
        if not size:
            self._offer(np.zeros(0), nothing)
            sizing.bound = min(float(nothing.bound[kept].sum()), sizing.total)
            proven = sizing.bound >= self.accuracy.worth(sizing.total, np.inf)
            sizing.status = "optimal" if proven else "feasible"
            return sizing
        solver = replace(self.solver, gap=NOISE, highs_options=LEAN)
        master = Master(self.offered, everything.of(kept), nothing.of(kept), solver)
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
        return self._kept(built, found, deadline)

    def _kept(self, built: Floats, found: Pass, deadline: Deadline) -> Pass:
        if not deadline.passed or np.all(np.isinf(found.cost) | np.isfinite(found.relaxed)):
            self.sizing.passes.append((built, found))
            self.keep(self.sizing)
        return found

    def site_savings(self, operation: Totals, deadline: Deadline) -> dict[int, float] | None:
        """By its first module: what operation costs more without that site, the others staying.

        `operation` is that of the best choice. None if a site does not pay, and has been dropped.
        """
        sizing = self.sizing
        built = sizing.built
        if built is None:
            return {}
        candidates = self.offered.rules.candidates
        operating = sizing.total - float(self.offered.prices @ built)
        savings = {}
        for first in np.flatnonzero(built * (candidates.module_number == 0)).tolist():
            others = built * (candidates.site_number != candidates.site_number[first])
            found = self._known(others) or self._pass_without(
                int(candidates.branch[first]), others, operation, deadline
            )
            if self.solver.edit is None:
                self._offer(others, found)
            if sizing.built is not built:
                return None
            if np.isfinite(cost := float(found.cost[sizing.servable].sum())):
                savings[first] = max(cost - operating, 0.0)
        return savings

    def _pass_without(
        self, branch: int, others: Floats, operation: Totals, deadline: Deadline
    ) -> Pass:
        """An hour whose best operation leaves this branch's devices idle is not solved again.

        That operation stays feasible, and with fewer modules the best's bound and cut still hold.
        """
        best = self.sizing.best
        assert best is not None
        hours = operation.hours
        idle = ~operation.tables["in_use"][:, operation.branches == branch].any(axis=1)
        idle &= np.isclose(hours.total_cost, best.cost, rtol=SAME_COST, atol=0.0)
        share = self.offered.shares() @ others
        found = Pass(
            share,
            cost=hours.total_cost,
            bound=best.bound,
            relaxed=best.relaxed + best.slopes @ (share - best.share),
            slopes=best.slopes,
            energy=np.column_stack([getattr(hours, f"{name}_mw") for name in ENERGIES]),
        )
        if len(at := np.flatnonzero(~idle)):
            part = run_pass(self.workers, self.offered, others, self.hours[at], deadline)
            found = found.with_hours(at, part)
        return self._kept(others, found, deadline)

    def _close_gap(
        self,
        master: Master,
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
        if len(self.hours) < 3 * SAMPLE_HOURS or len(self.sizing.passes) != 2:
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
            sizing.best = found
