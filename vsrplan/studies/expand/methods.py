"""Three ways to a secure plan: whole, by adding violated outages, and Zhang's decomposition."""

import logging
from dataclasses import dataclass, field, replace

import numpy as np

from vsrplan.arrays import Floats
from vsrplan.dc.diving import dive
from vsrplan.grid.state import Outage, State
from vsrplan.problem.problem import Problem
from vsrplan.run.clock import Deadline
from vsrplan.run.workers import Workers
from vsrplan.solve.milp import BRANCHING, Solver, final_status, relax_fully, solve_fully
from vsrplan.solve.program import Outcome, relative_gap
from vsrplan.studies.expand.master import Master
from vsrplan.studies.expand.security import Checked, check

log = logging.getLogger(__name__)

ADDED_AT_ONCE = 4  # outage states
ROUGH_GAP = 0.02  # while the master still lacks outages, a proof is wasted on it
TRANSPORT_PLANS = 12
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

    def __init__(self, master: Master, solver: Solver, workers: Workers[Problem]) -> None:
        self._master, self._workers = master, workers
        self._solver = replace(solver, highs_options=BRANCHING, threads=workers.cores)
        self._deadline = master.context.deadline
        self._found, self._x = Found("optimal"), np.zeros(0)

    def exact(self) -> Found:
        found, master, gap = self._found, self._master, self._solver.gap
        found.bound = self._relax().bound
        if self._solver.edit is None:
            self._secure_by_diving()
            found.bound = max(found.bound, self._relax().bound)
            if (
                self._gap() > gap
                and len(master.expansion.candidates) > len(master.expansion.case.branches) / 2
            ):
                self._try_transport_plans()
        rough = len(master.outage_states) < len(master.bases) * len(master.expansion.outages)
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
            self._drop_idle()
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
        stopped = "time_limit" if self._deadline.passed else stopped
        status = final_status(stopped, self._total(), -np.inf, 0.0)
        return replace(self._found, status=status, outage_states=len(master.outage_states))

    def _critical(self, x: Floats, count: int) -> list[tuple[State, Outage]]:
        """The existing branches that carry most at the highest load, as in Zhang 6.2.1."""
        master = self._master
        peak = max(master.bases, key=lambda state: state.load_scale)
        flow = np.abs(master.bases[peak].operation.network.flows(x))
        existing = [
            o
            for o in master.expansion.outages
            if all(k < len(master.expansion.case.branches) for k in o.branches)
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
        master = self._master
        found = self._found
        checked = check(master, x, self._workers, self._deadline.at_least(CHECK_SECONDS))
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

    def _drop_idle(self) -> None:
        """Take out what the best plan can do without: the gap may allow for a lot of waste."""
        master, program, x = self._master, self._master.program, self._x
        integer = np.array(program.integer, dtype=int)
        lower, upper = program.lower[integer], program.upper[integer]
        decisions = np.append(master.line, master.site)
        program.bound(decisions, np.round(x[decisions]), np.round(x[decisions]))
        best, devices = None, [operation.devices for operation in master.operations]
        for block in devices:
            if block.flow.max(initial=0) < len(x):  # flows keep their directions, so an LP decides
                program.bound(block.indicator[~block.along(x[block.flow])], 0.0, 0.0)
        objective, cost = self._total(), program.cost
        for column in sorted(decisions[x[decisions] > 0.5], key=lambda j: -cost[j]):
            if self._deadline.passed:
                break
            program.bound(np.array([column]), 0.0, 0.0)
            outcome = self._relax()
            if outcome.objective < objective:
                outcome = dive(program, self._relax, [decisions], devices)
            if outcome.objective < objective:
                best, objective = outcome, outcome.objective
            else:
                program.bound(np.array([column]), 1.0, 1.0)
        program.bound(integer, lower, upper)
        if best is not None and self._offer(best.x):
            self._drop_idle()

    def _try_transport_plans(self) -> None:
        """Devices bring a grid close to the transport model, whose MILP is far easier.

        Its optimum is a bound. Its plans are tried in turn, each then ruled out.
        """
        master, found, deadline = self._master, self._found, self._deadline.share(0.2)
        easy = Master(
            master.problem,
            master.context,
            replace(master.expansion, law="transport"),
            list(master.bases),
        )
        for state in master.outage_states:
            easy.add_outage(*state)
        lines, ruled_out = master.line.ravel(), np.inf
        for _ in range(TRANSPORT_PLANS):
            plan = solve_fully(
                easy.program,
                easy.refine,
                replace(self._solver, gap=self._solver.gap / 10),
                deadline,
            )
            if plan.status not in ("optimal", "infeasible"):
                break
            found.bound = max(found.bound, min(plan.bound if plan.found else np.inf, ruled_out))
            if not plan.found or self._gap() <= self._solver.gap:
                break
            built = np.round(plan.x[easy.line.ravel()])
            master.program.bound(lines, built, built)
            while (outcome := self._solve(self._solver.gap * 0.9, deadline)).found and self._offer(
                outcome.x
            ):
                pass
            master.program.bound(lines, 0.0, 1.0)
            if outcome.status != "infeasible":
                ruled_out = min(ruled_out, max(outcome.bound, plan.bound))
            easy.program.dense_rows(easy.line.ravel(), 1 - 2 * built, lower=1 - built.sum())
