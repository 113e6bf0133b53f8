"""Three ways to a secure plan: whole, by adding violated outages, and Zhang's decomposition."""

import logging
from dataclasses import dataclass, field, replace

import numpy as np

from vsrplan.arrays import Floats
from vsrplan.grid.state import Outage, State
from vsrplan.problem.problem import Problem
from vsrplan.run.clock import Deadline
from vsrplan.run.workers import Workers
from vsrplan.solve.diving import dive
from vsrplan.solve.milp import BRANCHING, Solver, final_status, relax_fully, solve_fully
from vsrplan.solve.program import Outcome, Status, relative_gap
from vsrplan.studies.expand.master import Master, is_built
from vsrplan.studies.expand.problem import most_loaded
from vsrplan.studies.expand.secure_check import check_secure
from vsrplan.studies.expand.security import CheckedPlan, check

log = logging.getLogger(__name__)

ADDED_AT_ONCE = 4  # outage states
ROUGH_GAP = 0.02  # while the master still lacks outages, a proof is wasted on it
CHECK_SECONDS = 120  # past the time limit, so that a plan just found is not lost unchecked
TRANSPORT_FROM = 0.5  # candidate devices per branch, above which transport plans are worth trying
TRANSPORT_PLANS = 12
TRANSPORT_SHARE = 0.2  # of the time left
# Both must end inside the study's gap for their two bounds to close it together.
TRANSPORT_GAP_DIVISOR = 10
FIXED_LINES_GAP_SHARE = 0.9


@dataclass
class DcOutcome:
    """How a search in the DC model ended. `history` has pairs of best cost and bound."""

    status: Status
    best: CheckedPlan | None = None
    bound: float = -np.inf
    outage_states: int = 0
    history: list[tuple[float, float]] = field(default_factory=list)


class PlanSearch:
    """The master is a relaxation until every outage is in it, so each of its bounds is proven."""

    def __init__(self, master: Master, solver: Solver, workers: Workers[Problem]) -> None:
        self._master = master
        self._workers = workers
        self._solver = replace(solver, highs_options=BRANCHING, threads=workers.cores)
        self._deadline = master.context.deadline
        self._found = DcOutcome("optimal")
        self._x = np.zeros(0)  # the master's answer behind the best plan

    def exact(self) -> DcOutcome:
        found = self._found
        master = self._master
        gap = self._solver.gap
        found.bound = self._relax().bound
        if self._solver.edit is None:
            self._secure_by_diving()
            found.bound = max(found.bound, self._relax().bound)
            many = TRANSPORT_FROM * len(master.expansion.case.branches)
            if self._gap() > gap and len(np.unique(master.expansion.candidates.branch)) > many:
                self._try_transport_plans()
        rough = len(master.outage_states) < len(master.bases) * len(master.expansion.outages)
        while self._gap() > gap and not self._deadline.passed:
            outcome = self._solve(max(gap, ROUGH_GAP) if rough else gap, self._deadline)
            found.status = outcome.status
            found.bound = max(found.bound, outcome.bound)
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

    def zhang(self, critical: int) -> DcOutcome:
        """Plan for the critical outages, then mend the worst other one in turn.

        This is one stage of the decomposition in Zhang (2017), section 6.1.3.
        """
        master = self._master
        program = master.program
        first = self._relax()
        for condition, outage in self._critical(first.x, critical) if first.found else []:
            master.add_outage(condition, outage)
        dispatch = np.concatenate([base.grid.network.p for base in master.bases.values()])
        lower = program.lower[dispatch]
        upper = program.upper[dispatch]
        outcome = self._solve(self._solver.gap, self._deadline)
        while outcome.found and self._offer(outcome.x, most=1):
            self._keep_built(outcome.x)
            program.bound(dispatch, outcome.x[dispatch], outcome.x[dispatch])
            outcome = self._solve(self._solver.gap, self._deadline)
            program.bound(dispatch, lower, upper)
            if outcome.status == "infeasible":  # nothing mends it at that dispatch
                outcome = self._solve(self._solver.gap, self._deadline)
        stopped = "failed" if outcome.status == "infeasible" and first.found else outcome.status
        stopped = "time_limit" if self._deadline.passed else stopped
        status = final_status(stopped, self._total(), -np.inf, 0.0)
        return replace(self._found, status=status, outage_states=len(master.outage_states))

    def operate(self) -> CheckedPlan | None:
        """The best operation of a plan whose decisions are all fixed."""
        outcome = self._solve(self._solver.gap, self._deadline)
        while outcome.found and self._offer(outcome.x):
            outcome = self._solve(self._solver.gap, self._deadline)
        return self._found.best

    def _critical(self, x: Floats, count: int) -> list[tuple[State, Outage]]:
        """The existing branches that carry most at the highest load (Zhang 2017, section 6.2.1)."""
        master = self._master
        peak = most_loaded(master.bases)
        flow = np.abs(master.bases[peak].grid.network.flows(x))
        first_new = len(master.expansion.case.branches)
        existing = [o for o in master.expansion.outages if all(k < first_new for k in o.branches)]
        existing.sort(key=lambda outage: -flow[list(outage.branches)].sum())
        return [(peak, outage) for outage in existing[:count]]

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
        checking = check_secure if master.expansion.secure else check
        checked = checking(master, x, self._workers, self._deadline.at_least(CHECK_SECONDS))
        if checked.total < self._total():
            found.best = checked
            self._x = x
        added: dict[Outage, State] = {}
        for violation in checked.violated:
            if len(added) < most:  # an outage's worst condition often covers the others
                added.setdefault(violation.outage, violation.condition)
        for outage, condition in added.items():
            master.add_outage(condition, outage)
        found.history.append((self._total(), found.bound))
        log.info(
            "best %.7g, bound %.7g; %d outage states violated, %d in the model",
            self._total(), found.bound, len(checked.violated), len(master.outage_states),
        )  # fmt: skip
        return bool(added)

    def _keep_built(self, x: Floats) -> None:
        decisions = self._master.decisions
        self._master.program.bound(decisions[is_built(x[decisions])], 1.0, 1.0)

    def _secure_by_diving(self, start: Floats | None = None) -> None:
        """Build on until nothing is violated. It gives a plan early, and finds the hard outages."""
        master = self._master
        program = master.program
        decisions = master.decisions
        lower = program.lower[decisions]
        upper = program.upper[decisions]
        while not self._deadline.passed:
            if start is not None:
                self._keep_built(start)
            outcome = dive(
                program,
                self._relax,
                [master.line.ravel(), master.site.ravel()],
                [grid.devices for grid in master.grids],
            )
            if outcome.objective >= self._total() or not self._offer(outcome.x):
                break
            start = outcome.x
        program.bound(decisions, lower, upper)

    def _drop_idle(self) -> None:
        """Take out what the best plan can do without: the gap may allow for a lot of waste."""
        master = self._master
        program = master.program
        x = self._x
        integer = np.array(program.integer, dtype=int)
        lower = program.lower[integer]
        upper = program.upper[integer]
        decisions = master.decisions
        program.bound(decisions, np.round(x[decisions]), np.round(x[decisions]))
        best = None
        devices = [grid.devices for grid in master.grids]
        for block in devices:
            if block.flow.max(initial=0) < len(x):  # flows keep their directions, so an LP decides
                program.bound(block.indicator[~block.along(x[block.flow])], 0.0, 0.0)
        objective = self._total()
        cost = program.cost
        number = np.zeros(len(cost), dtype=np.intp)  # a site's last module has to go first
        number[master.site] = master.expansion.candidates.module_number
        built = decisions[is_built(x[decisions])]
        for column in sorted(built, key=lambda j: (-number[j], -cost[j])):
            if self._deadline.passed:
                break
            program.bound(np.array([column]), 0.0, 0.0)
            outcome = self._relax()
            if outcome.objective < objective:
                outcome = dive(program, self._relax, [decisions], devices)
            if outcome.objective < objective:
                best = outcome
                objective = outcome.objective
            else:
                program.bound(np.array([column]), 1.0, 1.0)
        program.bound(integer, lower, upper)
        if best is not None and self._offer(best.x):
            self._drop_idle()

    def _try_transport_plans(self) -> None:
        """Devices bring a grid close to the transport model, whose MILP is far easier.

        Its optimum is a bound. Its plans are tried in turn, each then ruled out.
        """
        master = self._master
        found = self._found
        deadline = self._deadline.share(TRANSPORT_SHARE)
        transport = replace(master.expansion, law="transport")
        easy = Master(master.problem, master.context, transport, list(master.bases))
        for state in master.outage_states:
            easy.add_outage(*state)
        solver = replace(self._solver, gap=self._solver.gap / TRANSPORT_GAP_DIVISOR)
        ruled_out = np.inf  # a bound on the plans that have been tried
        for _ in range(TRANSPORT_PLANS):
            plan = solve_fully(easy.program, easy.refine, solver, deadline)
            if plan.status not in ("optimal", "infeasible"):
                break
            found.bound = max(found.bound, min(plan.bound if plan.found else np.inf, ruled_out))
            if not plan.found or self._gap() <= self._solver.gap:
                break
            built = np.round(plan.x[easy.line.ravel()])
            outcome = self._solve_with_lines(built, deadline)
            if outcome.status != "infeasible":
                ruled_out = min(ruled_out, max(outcome.bound, plan.bound))
            easy.program.dense_rows(easy.line.ravel(), 1 - 2 * built, lower=1 - built.sum())

    def _solve_with_lines(self, built: Floats, deadline: Deadline) -> Outcome:
        """The best devices for these lines, solved again until no outage is violated."""
        lines = self._master.line.ravel()
        gap = self._solver.gap * FIXED_LINES_GAP_SHARE
        self._master.program.bound(lines, built, built)
        outcome = self._solve(gap, deadline)
        while outcome.found and self._offer(outcome.x):
            outcome = self._solve(gap, deadline)
        self._master.program.bound(lines, 0.0, 1.0)
        return outcome
