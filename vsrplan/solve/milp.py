"""Solving a Program with its integers: HiGHS directly, or any solver through Pyomo."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from vsrplan.arrays import Floats
from vsrplan.run.clock import Deadline
from vsrplan.solve.highs import Options
from vsrplan.solve.highs_milp import solve_with_highs
from vsrplan.solve.program import Outcome, Program, Status, relative_gap

COMPLETING_SECONDS = 10  # past the time limit, so that an answer just found is not lost
GAP_ROUNDING = 1e-8  # a gap may exceed its target by the LP's tolerance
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
            from vsrplan.solve.pyomo.model import solve_with_pyomo

            return solve_with_pyomo(program, self.name, self.gap, self.edit, deadline)
        return solve_with_highs(
            program, self.gap, deadline, start, self.highs_options, self.threads
        )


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
