"""Which lines and devices do we build, and when? (Zhang 2017, ch. 6; Perez 2014)"""

from dataclasses import replace
from typing import Any

from vsrplan.io.files import require_writable
from vsrplan.methods.dc_optimum import milp_solver
from vsrplan.methods.verdict.sweep import require_ac_data
from vsrplan.problem.problem import Problem
from vsrplan.problem.soundness import require_sound_limits
from vsrplan.run.context import Context
from vsrplan.run.workers import Workers
from vsrplan.studies.expand.ac import AcPlanner
from vsrplan.studies.expand.dc import METHODS, plan_in_dc
from vsrplan.studies.expand.problem import read_expansion
from vsrplan.studies.expand.results import ac_result, comparison, plan_result, save_cases


def run(problem: Problem, context: Context) -> dict[str, Any]:
    options, model = problem.options, problem.choice("model", "dc", "ac")
    problem.choice("method", *METHODS)
    milp_solver(problem)  # refuses an unknown solver before any work
    require_sound_limits(problem, context, model)
    expansion = read_expansion(problem, context)
    if model == "ac":
        require_ac_data(context, expansion.network)
        if expansion.law != "disjunctive" or options.compare:
            problem.refuse("model", "ac goes with neither --compare nor a relaxed network model")
    if options.save_case:
        if options.save_case.suffix != ".m":
            problem.refuse("save_case", "give a name that ends in .m")
        require_writable(options.save_case)
    with Workers(problem, context) as workers:
        in_time = context.share(0.4 if model == "ac" else 0.7 if options.compare else 1.0)
        found = plan_in_dc(problem, in_time, expansion, workers)
        result = plan_result(problem, context, expansion, found)
        if model == "ac" and found.best:
            planner = AcPlanner(problem, context, expansion, workers)
            best, ended = planner.run(found.best)
            result, found = (
                ac_result(problem, context, expansion, found, best, ended, planner.log),
                replace(found, best=best.checked),
            )
        if options.compare:
            result |= comparison(
                found, plan_in_dc(problem, context, expansion.without_devices(), workers)
            )
    if options.save_case and found.best:
        result["saved_cases"] = save_cases(
            problem, context, found.best.plan, result["states"], options.save_case
        )
    return result
