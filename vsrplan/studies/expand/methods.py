"""Three ways to a secure plan: whole, by adding violated outages, and Zhang's decomposition."""

import logging
from dataclasses import dataclass, field, replace

import numpy as np

from vsrplan.clock import Deadline
from vsrplan.dc.diving import dive
from vsrplan.dc.milp import Solver, final_status, relax_fully, solve_fully
from vsrplan.dc.program import Outcome, relative_gap
from vsrplan.grid.arrays import Floats
from vsrplan.grid.state import Outage, State
from vsrplan.studies.expand.master import Master
from vsrplan.studies.expand.security import Checked, check
from vsrplan.studies.workers import Workers

log = logging.getLogger(__name__)

ADDED_AT_ONCE = 4  # outage states
ROUGH_GAP = 0.02  # while the master still lacks outages, a proof is wasted on it
CHECK_SECONDS = 120


@dataclass
class Found:
    status: str
    best: Checked | None = None
    bound: float = -np.inf
    outage_states: int = 0
    history: list[tuple[float, float]] = field(default_factory=list)


class Planner:
    """The master is a relaxation until every outage is in it, so each of its bounds is proven."""

    def __init__(self, master: Master, solver: Solver, workers: Workers) -> None:
        self._master, self._solver, self._workers = master, solver, workers
        self._deadline = master.study.deadline
        self._found, self._x = Found("optimal"), np.zeros(0)

    def exact(self) -> Found:
        found, master, gap = self._found, self._master, self._solver.gap
        if self._solver.edit is None:
            self._secure_by_diving()
        found.bound = self._relax().bound
        rough = len(master.outage_states) < len(master.bases) * len(master.problem.outages)
        while self._gap() > gap and not self._deadline.passed:
            outcome = self._solve(max(gap, ROUGH_GAP) if rough else gap, self._deadline)
            found.status, found.bound = outcome.status, max(found.bound, outcome.bound)
            if not outcome.found:
                break
            if self._offer(outcome.x):
                if self._solver.edit is None and not self._deadline.passed:
                    self._secure_by_diving(outcome.x)
            elif not rough:
                break
            else:
                rough = False
        stopped = "time_limit" if self._deadline.passed else found.status
        if found.best is not None and self._solver.edit is None:
            self._spare_devices()
        found.status = final_status(stopped, self._total(), found.bound, gap)
        found.outage_states = len(master.outage_states)
        return found

    def zhang(self, critical: int) -> Found:
        """6.1.3, one stage: plan for the critical outages, then mend the worst other one in turn."""
        master, program = self._master, self._master.program
        first = self._relax()
        for condition, outage in self._critical(first.x, critical) if first.found else []:
            master.add_outage(condition, outage)
        dispatch = np.concatenate([base.operation.network.p for base in master.bases.values()])
        free = program.lower[dispatch], program.upper[dispatch]
        outcome = self._solve(self._solver.gap, self._deadline)
        while outcome.found and self._offer(outcome.x, most=1):
            self._keep_built(outcome.x)
            program.bound(dispatch, outcome.x[dispatch], outcome.x[dispatch])
            outcome = self._solve(self._solver.gap, self._deadline)
            program.bound(dispatch, *free)
            if outcome.status == "infeasible":  # nothing mends it at that dispatch
                outcome = self._solve(self._solver.gap, self._deadline)
        stopped = "failed" if outcome.status == "infeasible" and first.found else outcome.status
        status = final_status(stopped, self._total(), -np.inf, 0.0)
        return replace(self._found, status=status, outage_states=len(master.outage_states))

    def _critical(self, x: Floats, count: int) -> list[tuple[State, Outage]]:
        """The existing branches that carry most at the highest load, as in Zhang 6.2.1."""
        master = self._master
        peak = max(master.bases, key=lambda state: state.load_scale)
        flow = np.abs(master.bases[peak].operation.network.flows(x))
        existing = [
            o
            for o in master.problem.outages
            if all(k < len(master.problem.case.branches) for k in o.branches)
        ]
        return [
            (peak, outage)
            for outage in sorted(existing, key=lambda o: -flow[list(o.branches)].sum())[:count]
        ]

    def _total(self) -> float:
        return self._found.best.total if self._found.best else np.inf

    def _gap(self) -> float:
        return relative_gap(self._total(), self._found.bound)

    def _relax(self) -> Outcome:
        return relax_fully(self._master.program, self._master.refine, self._deadline)

    def _solve(self, gap: float, deadline: Deadline) -> Outcome:
        master = self._master
        return solve_fully(
            master.program, master.refine, replace(self._solver, gap=gap), deadline, start=self._x
        )

    def _offer(self, x: Floats, most: int = ADDED_AT_ONCE) -> bool:
        """Check an integer answer. True if it broke outages, which are now in the master."""
        master, found, study = self._master, self._found, self._master.study
        study.deadline = self._deadline.at_least(CHECK_SECONDS)
        checked = check(master, x, self._workers)
        study.deadline = self._deadline
        if checked.total < self._total():
            found.best, self._x = checked, x
        added: dict[Outage, State] = {}
        for _, condition, outage in checked.violated:
            if len(added) < most:
                added.setdefault(outage, condition)  # its worst condition often covers the others
        for outage, condition in added.items():
            master.add_outage(condition, outage)
        found.history.append((self._total(), found.bound))
        log.info(
            "best %.7g, bound %.7g; %d outage states violated, %d in the model",
            self._total(), found.bound, len(checked.violated), len(master.outage_states),
        )  # fmt: skip
        return bool(added)

    def _keep_built(self, x: Floats) -> None:
        decisions = np.append(self._master.line, self._master.site)
        self._master.program.bound(decisions[x[decisions] > 0.5], 1.0, 1.0)

    def _secure_by_diving(self, start: Floats | None = None) -> None:
        """Build on until nothing is violated. It gives a plan early, and finds the hard outages."""
        master, program = self._master, self._master.program
        decisions = np.append(master.line, master.site)
        lower, upper = program.lower[decisions], program.upper[decisions]
        while not self._deadline.passed:
            if start is not None:
                self._keep_built(start)
            outcome = dive(
                program,
                self._relax,
                [master.line.ravel(), master.site.ravel()],
                [o.devices for o in master.operations],
            )
            if outcome.objective >= self._total() or not self._offer(outcome.x):
                break
            start = outcome.x
        program.bound(decisions, lower, upper)

    def _spare_devices(self) -> None:
        """A device can cost less than the gap allows for; with the lines settled, count them too."""
        master, best = self._master, self._found.best
        assert best is not None
        cheapest = master.problem.device_costs[best.device_stage > 0].min(initial=np.inf)
        if cheapest < self._solver.gap * best.total and not self._deadline.passed:
            lines, sites = master.line.ravel(), master.site.ravel()
            master.program.bound(lines, np.round(self._x[lines]), np.round(self._x[lines]))
            master.program.bound(sites, 0.0, np.round(self._x[sites]))
            deadline = Deadline.after(min(self._deadline.left, 10))
            while (
                outcome := self._solve(0.5 * cheapest / max(best.total, 1e-9), deadline)
            ).found and self._offer(outcome.x):
                pass
