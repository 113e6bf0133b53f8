"""Which devices pay for themselves? (Zhang 2017, ch. 7)"""

import logging
from dataclasses import dataclass, field, replace

from vsrplan.errors import listing
from vsrplan.grid.devices import Controls
from vsrplan.methods.solvers import milp_solver
from vsrplan.problem.problem import Problem
from vsrplan.problem.profiles import has_profiles
from vsrplan.problem.resuming import checkpoint_of
from vsrplan.problem.security import warn_of_unused_options
from vsrplan.problem.soundness import require_sound_limits, warn_if_cut
from vsrplan.records.invest import InvestRecord
from vsrplan.records.secure import SecureInvestRecord
from vsrplan.run.checkpoint import Checkpoint
from vsrplan.run.context import Context
from vsrplan.run.workers import Workers
from vsrplan.solve.milp import BRANCHING, Solver, final_status
from vsrplan.solve.program import Status
from vsrplan.studies.invest.comparison import compared
from vsrplan.studies.invest.levels import ByLevel, suits
from vsrplan.studies.invest.methods import METHODS, benders
from vsrplan.studies.invest.problem import Investment, read_investment
from vsrplan.studies.invest.progress import CheckedPlan, Progress
from vsrplan.studies.invest.results import invest_record
from vsrplan.studies.invest.savings import buying_nothing, device_savings
from vsrplan.studies.invest.search import PlanSearch, UnservableError
from vsrplan.studies.invest.secure import SecureInvestment
from vsrplan.studies.invest.secure_results import secure_invest_record
from vsrplan.studies.invest.start import start
from vsrplan.studies.invest.year import invest_in_year

log = logging.getLogger(__name__)

SAVINGS_SHARE = 0.2  # of the time limit, kept for the savings and the cost with no devices
BARE_SHARE = 0.5  # of that, for the cost with no devices, where some are installed
MOST_CANDIDATES = 500  # that one model can hold, where the shortlist has no feasible plan


@dataclass(frozen=True)
class Ending:
    status: Status
    savings: dict[int, float] = field(default_factory=dict)  # by the first module of a site
    unservable: list[str] = field(default_factory=list)  # states that no candidates can save


def run(problem: Problem, context: Context) -> InvestRecord | SecureInvestRecord:
    if problem.options.compare:
        return compared(problem, context, _study)
    return _study(problem, context)


def _study(problem: Problem, context: Context) -> InvestRecord | SecureInvestRecord:
    method = problem.choice("method", *METHODS)
    solver = replace(milp_solver(problem), highs_options=BRANCHING)
    require_sound_limits(problem, context, problem.choice("model", "dc"))
    if has_profiles(problem):
        return invest_in_year(problem, context, solver)
    if problem.options.hours is not None:
        problem.refuse("hours", "it chooses rows of the profiles, and none is given")
    if problem.options.secure:
        return _secure(problem, context, method, solver)
    checkpoint = checkpoint_of(problem, "invest")
    full, screening = read_investment(problem, context)
    warn_if_cut(context, problem.free_circuit(full.bases[0]))

    investment, progress = start(full, context, checkpoint)
    ending = _search(investment, context, method, solver, progress, checkpoint)
    can_widen = len(investment.candidate_branches) < len(full.candidate_branches) <= MOST_CANDIDATES
    if ending.status == "infeasible" and can_widen:
        log.info("no plan with the shortlisted candidates: trying all of them")
        investment = full
        progress = Progress(installed_done=progress.installed_done)
        ending = _search(investment, context, method, solver, progress, checkpoint)
    if len(investment.installed) and progress.best and not progress.bare:
        progress.bare = _without_devices(investment, context, solver)
        progress.save(checkpoint, investment)

    record = invest_record(investment, context, progress, method, ending.status, ending.savings)
    if ending.status == "infeasible":
        record["message"] = _why_infeasible(investment, full, ending.unservable)
    if screening is not None:
        record["screening"] = screening
    return record


def _secure(problem: Problem, context: Context, method: str, solver: Solver) -> SecureInvestRecord:
    if problem.options.checkpoint is not None:
        problem.refuse("checkpoint", "a secure study keeps none; give it a --time-limit instead")
    warn_of_unused_options(problem, context)
    investment, _ = read_investment(problem, context)
    study = SecureInvestment(investment, context, solver)
    chosen = study.choose(context, prove=method != "two-phase")
    return secure_invest_record(investment, context, study, chosen, method)


def _search(
    investment: Investment,
    context: Context,
    method: str,
    solver: Solver,
    progress: Progress,
    checkpoint: Checkpoint,
) -> Ending:
    if progress.history:
        log.info("resuming with %d cuts", len(progress.refinements.cuts))
    context = context.with_empty_cache()  # the cached programs are for one set of candidates
    with Workers(investment, context) as workers:
        main_part = context.share(1 - SAVINGS_SHARE)
        search = PlanSearch(investment, main_part, workers, solver, progress, checkpoint)
        try:
            levels = ByLevel(search) if METHODS[method] is benders and suits(search) else None
            _installed_alone(search, levels)
            # One master for all levels finishes what is left, and says why there is no plan.
            over = levels is not None and levels.choose(search)
            stopped = "feasible" if over else METHODS[method](search)
            if search.deadline.passed:
                stopped = "time_limit"
            rest = context.share(1 - BARE_SHARE) if len(investment.installed) else context
            savings = device_savings(replace(search, context=rest), levels)
            status = final_status(stopped, progress.total, progress.bound, search.target)
            ending = Ending(status, savings)
        except UnservableError as error:
            progress.best = None
            ending = Ending("infeasible", unservable=error.states)
        progress.save(checkpoint, investment)
    return ending


def _installed_alone(search: PlanSearch, levels: ByLevel | None) -> None:
    progress = search.progress
    if not progress.installed_done:
        log.info("the cost with no new devices")
        progress.installed = buying_nothing(search, levels) or progress.installed
        progress.installed_done = not search.deadline.passed
    if not search.edited:
        progress.offer(progress.installed)
    search.report()


def _without_devices(
    investment: Investment, context: Context, solver: Solver
) -> CheckedPlan | None:
    """The best operation with even the installed devices taken away, if there is one."""
    plan = None
    if not context.deadline.passed:
        log.info("the cost with no devices at all")
        bare = investment.with_only(Controls.none())
        context = context.with_empty_cache()
        with Workers(bare, context) as workers:
            unsaved = Checkpoint(None, "")
            search = PlanSearch(bare, context, workers, solver, Progress(), unsaved, overtime=0.0)
            try:
                plan = buying_nothing(search)
            except UnservableError:
                return None
    if context.deadline.passed:
        context.warn("no cost without any devices is given: time ran out")
        return None
    return plan


def _why_infeasible(investment: Investment, full: Investment, unservable: list[str]) -> str:
    if unservable:
        why = f"State {listing(unservable)} is infeasible even with shedding and every device."
    else:
        options = investment.problem.options
        count = options.count
        devices = "the candidates" if count is None else f"at most {count} of the candidates"
        if options.total_modules is not None:
            devices += f", with at most {options.total_modules} modules,"
        why = f"No choice of {devices} serves every state, even with shedding after an outage."
    tried = len(investment.candidate_branches)
    allowed = len(full.candidate_branches)
    if tried < allowed:
        why += f" Only {tried} of the {allowed} lines were candidates; name others."
    return why
