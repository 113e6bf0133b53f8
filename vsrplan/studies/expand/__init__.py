"""Which lines and devices do we build, and when? (Zhang 2017, ch. 6; Perez 2014)"""

from dataclasses import replace

from vsrplan.methods.solvers import milp_solver
from vsrplan.methods.verdict.sweep import require_ac_data
from vsrplan.problem.devices import require_sizes_in_use
from vsrplan.problem.problem import Problem
from vsrplan.problem.soundness import require_sound_limits
from vsrplan.records.common import Model
from vsrplan.records.expand import ExpandRecord
from vsrplan.run.context import Context
from vsrplan.run.workers import Workers
from vsrplan.studies.expand.ac import AcPlanner
from vsrplan.studies.expand.ac_check import AcPlan
from vsrplan.studies.expand.cases import require_case_name, save_cases
from vsrplan.studies.expand.dc import METHODS, plan_in_dc
from vsrplan.studies.expand.insecure import explained
from vsrplan.studies.expand.problem import Expansion, read_expansion
from vsrplan.studies.expand.results import ac_record, dc_record, warn_of_prices, with_comparison
from vsrplan.studies.expand.secure_results import with_security
from vsrplan.studies.expand.security import CheckedPlan

# Shares of the time limit for the first DC plan, where more is to follow.
SHARE_BEFORE_AC = 0.4
SHARE_BEFORE_COMPARISON = 0.7


def run(problem: Problem, context: Context) -> ExpandRecord:
    options = problem.options
    model: Model = problem.choice("model", "dc", "ac")
    expansion = _read(problem, context, model)
    with Workers(problem, context) as workers:
        first = context.share(_first_share(problem, model))
        dc = plan_in_dc(problem, first, expansion, workers)
        found = explained(problem, first, expansion, workers, dc)
        expansion = found.expansion
        dc = found.dc
        record = dc_record(problem, context, expansion, dc)
        best: CheckedPlan | AcPlan | None = dc.best
        if model == "ac" and dc.best:
            ac = AcPlanner(problem, context, expansion, workers).run(dc.best)
            record = ac_record(problem, context, expansion, dc, ac)
            best = ac.best
        if options.compare:
            lines_only = plan_in_dc(problem, context, expansion.without_devices(), workers)
            record = with_comparison(record, dc, lines_only)
    if best:
        warn_of_prices(context, expansion, best)
    if expansion.secure:
        record = with_security(problem, context, record, found, best)
    if options.save_case and best:
        record["saved_cases"] = save_cases(problem, context, best, options.save_case)
    return record


def _read(problem: Problem, context: Context, model: Model) -> Expansion:
    """Whatever can be refused is refused here, before any work."""
    problem.choice("method", *METHODS)
    milp_solver(problem)
    # Here --compare is with no devices, and so has no use for another kind's size.
    alone = problem.options.model_copy(update={"compare": False})
    require_sizes_in_use(replace(problem, options=alone))
    require_sound_limits(problem, context, model)
    expansion = read_expansion(problem, context)
    if model == "ac":
        require_ac_data(context, expansion.network)
        if expansion.law != "disjunctive" or problem.options.compare:
            problem.refuse("model", "ac goes with neither --compare nor a relaxed network model")
        if problem.options.overload_cost is not None or problem.options.skip_insecure:
            problem.refuse(
                "model",
                "ac keeps every rating, so goes with neither --overload-cost nor --skip-insecure",
            )
    if problem.options.overload_cost is not None and not expansion.bounds_any_flow:
        problem.refuse("overload_cost", "with negative reactances, only ratings bound the flows")
    if problem.options.save_case:
        require_case_name(problem, problem.options.save_case)
    return expansion


def _first_share(problem: Problem, model: Model) -> float:
    if model == "ac":
        return SHARE_BEFORE_AC
    return SHARE_BEFORE_COMPARISON if problem.options.compare else 1.0
