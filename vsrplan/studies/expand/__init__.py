"""Which lines and devices do we build, and when? (Zhang 2017, ch. 6; Perez 2014)"""

from dataclasses import replace
from typing import Any

from vsrplan.io.files import require_writable
from vsrplan.studies.dc_state import milp_solver
from vsrplan.studies.expand.ac import AcPlanner
from vsrplan.studies.expand.dc import METHODS, plan_in_dc
from vsrplan.studies.expand.problem import read_problem
from vsrplan.studies.expand.results import ac_result, comparison, plan_result, save_cases
from vsrplan.studies.study import Study
from vsrplan.studies.validate.sweep import require_ac_data
from vsrplan.studies.workers import Workers


def run(study: Study) -> dict[str, Any]:
    options, model = study.options, study.choice("model", "dc", "ac")
    study.choice("method", *METHODS)
    milp_solver(study)  # refuses an unknown solver before any work
    study.require_sound_limits(model)
    problem = read_problem(study)
    if model == "ac":
        require_ac_data(study, problem.network)
        if problem.law != "disjunctive" or options.compare:
            study.refuse("model", "ac goes with neither --compare nor a relaxed network model")
    if options.save_case:
        if options.save_case.suffix != ".m":
            study.refuse("save_case", "give a name that ends in .m")
        require_writable(options.save_case)
    with Workers(study) as workers:
        whole, study.deadline = (
            study.deadline,
            study.deadline.share(0.4 if model == "ac" else 0.7 if options.compare else 1.0),
        )
        found = plan_in_dc(study, problem, workers)
        result = plan_result(study, problem, found)
        study.deadline = whole
        if model == "ac" and found.best:
            planner = AcPlanner(study, problem, workers)
            best, ended = planner.run(found.best)
            result, found = (
                ac_result(study, problem, found, best, ended, planner.log),
                replace(found, best=best.checked),
            )
        if options.compare:
            result |= comparison(found, plan_in_dc(study, problem.without_devices(), workers))
    if options.save_case and found.best:
        result["saved_cases"] = save_cases(
            study, found.best.plan, result["states"], options.save_case
        )
    return result
