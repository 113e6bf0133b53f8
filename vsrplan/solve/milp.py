"""Solving a Program with its integers: HiGHS directly, or any solver through Pyomo."""

import logging
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from dataclasses import dataclass, field, replace
from typing import Any

import highspy
import numpy as np

from vsrplan.arrays import Floats
from vsrplan.run.clock import Deadline, interrupted
from vsrplan.solve.program import (
    Highs,
    Options,
    Outcome,
    Program,
    Status,
    new_highs,
    relative_gap,
    status_of,
)

log = logging.getLogger(__name__)

PROGRESS_SECONDS = 10
POLL_SECONDS = 0.05
STOPPING_SECONDS = 0.2  # that HiGHS is waited for after Ctrl-C
MOST_THREADS = 8
COMPLETING_SECONDS = 10  # past the time limit, so that an answer just found is not lost
GAP_ROUNDING = 1e-8  # a gap may exceed its target by the LP's tolerance
# Tighter than HiGHS's own, since a binary that is 1e-6 off lets a big-M row leak.
_TOLERANCES: Options = {"mip_abs_gap": 1e-9, "mip_feasibility_tolerance": 1e-7}
# For programs whose proof is a long tree search: more nodes beat stronger ones.
BRANCHING: Options = {"mip_allow_cut_separation_at_nodes": False, "mip_pscost_minreliable": 2}
# For small programs solved many times, where HiGHS's own heuristics cost more than they find.
LEAN: Options = {
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 1,
    "mip_allow_cut_separation_at_nodes": False,
}


@dataclass(frozen=True)
class Solver:
    """`edit` receives the Pyomo model before each solve, and may add constraints to it."""

    name: str = "highs"
    gap: float = 1e-4
    edit: Callable[[Any], object] | None = None
    highs_options: Options = field(default_factory=dict)
    threads: int = 1  # of HiGHS's tree search

    def solve(self, program: Program, deadline: Deadline, start: Floats | None = None) -> Outcome:
        if deadline.passed:
            return Outcome("time_limit")
        if self.name != "highs" or self.edit is not None:
            from vsrplan.solve.pyomo_model import solve_with_pyomo

            return solve_with_pyomo(program, self.name, self.gap, self.edit, deadline)
        if not program.integer:
            return program.relax(deadline)
        return self._with_highs(program, deadline, start)

    def _with_highs(self, program: Program, deadline: Deadline, start: Floats | None) -> Outcome:
        highs = new_highs()
        integer = np.array(program.integer, dtype=np.int32)
        highs.passModel(program.highs.getLp())
        kinds = np.full(len(integer), highspy.HighsVarType.kInteger.value, dtype=np.uint8)
        highs.changeColsIntegrality(len(integer), integer, kinds)
        options = {"time_limit": deadline.left, "mip_rel_gap": self.gap}
        for name, value in {**options, **_TOLERANCES, **self.highs_options}.items():
            highs.setOptionValue(name, value)
        if start is not None and len(start):
            # Integers only: HiGHS completes the rest, so rows and columns may have been added since.
            known = integer[integer < len(start)]
            known = known[~np.isnan(start[known])]
            highs.setSolution(len(known), known, np.round(start[known]))
        search = _Search(highs, min(self.threads, MOST_THREADS))
        if not search.run(deadline):
            return search.so_far()
        others = [incumbent.x for incumbent in search.incumbents]
        status = status_of(highs)
        info = highs.getInfo()
        bound = info.mip_dual_bound if status in ("optimal", "feasible", "time_limit") else -np.inf
        if info.primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible.value:
            return Outcome(status, bound=bound)
        x = np.array(highs.getSolution().col_value)
        return Outcome(status, info.objective_function_value, bound, x, others=tuple(others[:-1]))


class _Search:
    """One run of HiGHS on a MILP, in a thread of its own.

    HiGHS takes no interruption in presolve, in an LP or in a sub-MIP, which can last minutes.
    After Ctrl-C it is then left to end by itself, and what it has reported so far is the answer.
    """

    def __init__(self, highs: Highs, threads: int) -> None:
        self.incumbents: list[Outcome] = []
        self._highs = highs
        self._bound = -np.inf
        self._nodes = 0
        self._gap = np.inf
        self._stop = False
        self._ended = Future[None]()
        if threads > 1:
            highs.setOptionValue("parallel", "on")
            highs.setOptionValue("threads", threads)
        highs.cbMipImprovingSolution.subscribe(self._improved)
        highs.cbMipInterrupt.subscribe(self._asked)

    def run(self, deadline: Deadline) -> bool:
        """False if HiGHS was left running."""
        threading.Thread(target=self._solve).start()
        reported = time.monotonic()
        try:
            while not (deadline.passed and interrupted()):
                if self._ends_within(POLL_SECONDS):
                    return True
                self._stop = deadline.passed
                if time.monotonic() > reported + PROGRESS_SECONDS:
                    reported = time.monotonic()
                    log.info("  MILP: %d nodes, gap %.3f%%", self._nodes, 100 * self._gap)
        finally:
            self._stop = True
        return self._ends_within(STOPPING_SECONDS)

    def so_far(self) -> Outcome:
        found = list(self.incumbents)
        if not found:
            return Outcome("time_limit", bound=self._bound)
        return replace(
            found[-1],
            bound=min(self._bound, found[-1].objective),
            others=tuple(incumbent.x for incumbent in found[:-1]),
        )

    def _ends_within(self, seconds: float) -> bool:
        if not wait([self._ended], seconds).done:
            return False
        self._ended.result()
        return True

    def _solve(self) -> None:
        try:
            try:
                self._highs.run()
            finally:
                self._highs.resetGlobalScheduler(True)  # each thread has a pool of its own
                self._highs.clearCallbacks()  # or this object and the model keep each other alive
        except Exception as error:
            self._ended.set_exception(error)
        else:
            self._ended.set_result(None)

    def _improved(self, event: Highs) -> None:
        found = event.data_out
        x = np.array(found.mip_solution)
        self.incumbents.append(Outcome("time_limit", found.objective_function_value, x=x))

    def _asked(self, event: Highs) -> None:
        found = event.data_out
        self._bound = found.mip_dual_bound
        self._nodes = found.mip_node_count
        self._gap = found.mip_gap
        if self._stop:
            event.interrupt()


Refine = Callable[[Floats], bool]  # adds the rows that an answer breaks; False if there are none


def relax_fully(
    program: Program,
    refine: Refine,
    deadline: Deadline,
    wanted: Callable[[Outcome], bool] = lambda _: True,
) -> Outcome:
    """An answer that is not `wanted` is returned as it is; it is still a bound."""
    while True:
        outcome = program.relax(deadline)
        if not (outcome.found and wanted(outcome) and refine(outcome.x)):
            return outcome


def complete(program: Program, refine: Refine, x: Floats, deadline: Deadline) -> Outcome:
    """The best answer with the integers of `x`, within every limit. It bounds nothing."""
    integer = program.integer_columns
    integer = integer[integer < len(x)]
    with program.keeping_bounds(integer):
        program.bound(integer, np.round(x[integer]), np.round(x[integer]))
        outcome = relax_fully(program, refine, deadline)
    return replace(outcome, bound=-np.inf)


def solve_fully(
    program: Program,
    refine: Refine,
    solver: Solver,
    deadline: Deadline,
    best: Outcome | None = None,
    start: Floats | None = None,
) -> Outcome:
    """A MILP whose rows are added as needed. Each round is a relaxation, so its bound is proven."""
    root = relax_fully(program, refine, deadline)
    best = best or Outcome(root.status)
    bound = root.bound
    status = root.status
    # A solver that proves no bound calls a finished round "feasible".
    while status in ("optimal", "feasible") and relative_gap(best.objective, bound) > solver.gap:
        outcome = solver.solve(program, deadline, best.x if best.found else start)
        status = outcome.status
        bound = max(bound, outcome.bound)
        if not outcome.found:
            break
        incomplete = refine(outcome.x)
        if solver.edit is None:  # the caller's constraints are not in the Program
            outcome = complete(program, refine, outcome.x, deadline.at_least(COMPLETING_SECONDS))
        if outcome.objective < best.objective and (solver.edit is None or not incomplete):
            best = outcome
        if not incomplete:
            break
    return replace(
        best,
        status=final_status(status, best.objective, bound, solver.gap),
        bound=min(bound, best.objective),
    )


def final_status(stopped: Status, objective: float, bound: float, gap: float) -> Status:
    """Optimal means that the gap is proven, whatever the last solve said."""
    if not np.isfinite(objective):
        return "failed" if stopped in ("optimal", "feasible") else stopped
    if relative_gap(objective, bound) <= gap + GAP_ROUNDING:
        return "optimal"
    return "time_limit" if stopped == "time_limit" else "feasible"
