"""Solving a Program with its integers: HiGHS directly, or any solver through Pyomo."""

import logging
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import highspy
import numpy as np

from vsrplan.clock import Deadline
from vsrplan.dc.program import Outcome, Program, new_highs, relative_gap, status_of
from vsrplan.grid.arrays import Floats

log = logging.getLogger(__name__)

PROGRESS_SECONDS = 10
MOST_THREADS = 8
# For programs whose proof is a long tree search: more nodes beat stronger ones.
BRANCHING = {"mip_allow_cut_separation_at_nodes": False, "mip_pscost_minreliable": 2}
# For small programs solved many times, where HiGHS's own heuristics cost more than they find.
LEAN = {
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
    highs_options: dict[str, Any] = field(default_factory=dict)
    threads: int = 1  # of HiGHS's tree search

    def solve(self, program: Program, deadline: Deadline, start: Floats | None = None) -> Outcome:
        if deadline.passed:
            return Outcome("time_limit")
        if self.name != "highs" or self.edit is not None:
            from vsrplan.dc.pyomo_model import solve_with_pyomo

            return solve_with_pyomo(program, self.name, self.gap, self.edit, deadline)
        if not program.integer:
            return program.relax(deadline)
        return self._with_highs(program, deadline, start)

    def _with_highs(self, program: Program, deadline: Deadline, start: Floats | None) -> Outcome:
        highs, integer = new_highs(), np.array(program.integer, dtype=np.int32)
        highs.passModel(program.highs.getLp())
        kinds = np.full(len(integer), highspy.HighsVarType.kInteger.value, dtype=np.uint8)
        highs.changeColsIntegrality(len(integer), integer, kinds)
        options = {"time_limit": deadline.left, "mip_rel_gap": self.gap, "mip_abs_gap": 1e-9}
        options |= {"mip_feasibility_tolerance": 1e-7} | self.highs_options
        for name, value in options.items():
            highs.setOptionValue(name, value)
        if start is not None and len(start):
            # Integers only: HiGHS completes the rest, so rows and columns may have been added since.
            known = integer[integer < len(start)]
            known = known[~np.isnan(start[known])]
            highs.setSolution(len(known), known, np.round(start[known]))
        others: list[Floats] = []
        highs.cbMipImprovingSolution.subscribe(
            lambda e: others.append(np.array(e.data_out.mip_solution))
        )
        highs.cbMipInterrupt.subscribe(_Watch(deadline))
        _run(highs, min(self.threads, MOST_THREADS))
        status, info = status_of(highs), highs.getInfo()
        bound = info.mip_dual_bound if status in ("optimal", "feasible", "time_limit") else -np.inf
        if info.primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible.value:
            return Outcome(status, bound=bound)
        x = np.array(highs.getSolution().col_value)
        return Outcome(status, info.objective_function_value, bound, x, others=tuple(others[:-1]))


def _run(highs: Any, threads: int) -> None:
    if threads == 1:
        highs.run()
        return
    highs.setOptionValue("parallel", "on")
    highs.setOptionValue("threads", threads)
    # HiGHS sizes its pool at the first run, and refuses another size until the pool is reset.
    highs.resetGlobalScheduler(True)
    try:
        highs.run()
    finally:
        highs.resetGlobalScheduler(True)


Refine = Callable[[Floats], bool]  # adds the rows that an answer breaks; False if there are none


def relax_fully(
    program: Program,
    refine: Refine,
    deadline: Deadline,
    wanted: Callable[[Outcome], bool] = lambda _: True,
) -> Outcome:
    """An answer that is not `wanted` is returned as it is; it is still a bound."""
    while (outcome := program.relax(deadline)).found and wanted(outcome) and refine(outcome.x):
        pass
    return outcome


def complete(program: Program, refine: Refine, x: Floats, deadline: Deadline) -> Outcome:
    """The best answer with the integers of `x`, within every limit. It bounds nothing."""
    integer = np.array(program.integer, dtype=int)
    integer = integer[integer < len(x)]
    lower, upper = program.lower[integer], program.upper[integer]
    program.bound(integer, np.round(x[integer]), np.round(x[integer]))
    outcome = relax_fully(program, refine, deadline)
    program.bound(integer, lower, upper)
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
    best, bound = best or Outcome(root.status), root.bound
    status = root.status
    while status == "optimal" and relative_gap(best.objective, bound) > solver.gap:
        outcome = solver.solve(program, deadline, best.x if best.found else start)
        status, bound = outcome.status, max(bound, outcome.bound)
        if not outcome.found:
            break
        incomplete = refine(outcome.x)
        if solver.edit is None:  # the caller's constraints are not in the Program
            outcome = complete(program, refine, outcome.x, deadline.at_least(10))
        if outcome.objective < best.objective and (solver.edit is None or not incomplete):
            best = outcome
        if not incomplete:
            break
    return replace(
        best,
        status=final_status(status, best.objective, bound, solver.gap),
        bound=min(bound, best.objective),
    )


def final_status(stopped: str, objective: float, bound: float, gap: float) -> str:
    """Optimal means that the gap is proven, whatever the last solve said."""
    if not np.isfinite(objective):
        return "failed" if stopped in ("optimal", "feasible") else stopped
    if relative_gap(objective, bound) <= gap + 1e-8:
        return "optimal"
    return "time_limit" if stopped == "time_limit" else "feasible"


class _Watch:
    """Reports progress, and lets Ctrl-C through while HiGHS runs."""

    def __init__(self, deadline: Deadline) -> None:
        self._deadline, self._reported = deadline, time.monotonic()

    def __call__(self, event: Any) -> None:
        if self._deadline.passed:
            event.interrupt()
        if time.monotonic() > self._reported + PROGRESS_SECONDS:
            self._reported, found = time.monotonic(), event.data_out
            log.info("  MILP: %d nodes, gap %.3f%%", found.mip_node_count, 100 * found.mip_gap)
