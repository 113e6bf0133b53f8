"""What `allocate` is asked."""

from dataclasses import dataclass

from vsrplan.errors import InputError
from vsrplan.methods.solvers import milp_solver
from vsrplan.methods.weighted import Aim, aim_of
from vsrplan.problem.problem import Problem
from vsrplan.problem.soundness import require_sound_limits
from vsrplan.records.common import Model
from vsrplan.run.context import Context


@dataclass(frozen=True)
class Request:
    model: Model
    aim: Aim
    exact: bool
    counts: list[int]  # in rising order
    count: int  # the one whose sites are reported in full
    total_modules: int | None


def read_request(problem: Problem, context: Context) -> Request:
    options = problem.options
    aim = aim_of(problem)
    model: Model = problem.choice("model", "dc", "ac")
    exact = problem.choice("method", "exact", "heuristic") == "exact"
    require_sound_limits(problem, context, model)
    milp_solver(problem)  # refuses a name that does not exist, before any work
    if options.edit_model is not None and (not exact or model == "ac"):
        problem.refuse("edit_model", "only the exact DC method has a model to edit")
    if any(count != int(count) for count in options.sweep or []):
        problem.refuse("sweep", "a count is a whole number")
    counts = {int(count) for count in options.sweep or []}
    if options.count is not None:
        counts.add(options.count)
    if not counts and options.total_modules is not None:
        counts.add(options.total_modules)  # a site takes a module at least
    if not counts:
        raise InputError(
            "allocate needs to know how many devices to place: give --count or --total-modules"
        )
    count = max(counts) if options.count is None else options.count
    return Request(model, aim, exact, sorted(counts), count, options.total_modules)
