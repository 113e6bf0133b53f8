"""Which devices pay for themselves? (Zhang 2017, ch. 7)"""

import logging
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from vsrplan.arrays import Floats
from vsrplan.errors import listing
from vsrplan.grid.devices import Devices
from vsrplan.methods.dc_optimum import milp_solver
from vsrplan.problem.problem import Problem
from vsrplan.problem.resuming import checkpoint_of
from vsrplan.problem.soundness import require_sound_limits, warn_if_cut
from vsrplan.run.checkpoint import Checkpoint
from vsrplan.run.context import Context
from vsrplan.run.workers import Workers
from vsrplan.solve.milp import final_status
from vsrplan.studies.invest.engine import EXACT, Engine, Hopeless
from vsrplan.studies.invest.master import Master
from vsrplan.studies.invest.methods import METHODS
from vsrplan.studies.invest.problem import Investment, read_investment
from vsrplan.studies.invest.progress import Progress, Valued
from vsrplan.studies.invest.results import invest_result
from vsrplan.studies.invest.start import start

log = logging.getLogger(__name__)

LARGE = 1000  # buses; beyond this the comparisons are not converged to the last digit
SAVINGS_SHARE = 0.2  # of the time limit, kept for the savings and the cost with no devices
MOST_CANDIDATES = 500  # that one model can hold, where the shortlist has no feasible plan


@dataclass(frozen=True)
class Ending:
    status: str
    savings: dict[int, float] = field(default_factory=dict)  # by candidate
    hopeless: list[str] = field(default_factory=list)  # states that no candidates can save


def run(problem: Problem, context: Context) -> dict[str, Any]:
    method = problem.choice("method", *METHODS)
    milp_solver(problem)  # refuses an unknown solver before any work
    require_sound_limits(problem, context, problem.choice("model", "dc"))
    checkpoint = checkpoint_of(problem, "invest")
    full, chosen = read_investment(problem, context)
    warn_if_cut(context, problem.free_circuit(full.bases[0]))
    investment, progress = start(problem, context, full, checkpoint)
    ending = _search(problem, context, investment, progress, checkpoint)
    if ending.status == "infeasible" and (
        len(investment.candidates) < len(full.candidates) <= MOST_CANDIDATES
    ):
        log.info("no plan with the shortlisted candidates: trying all of them")
        investment = full
        progress = Progress(installed_done=progress.installed_done)
        ending = _search(problem, context, investment, progress, checkpoint)
    if len(investment.installed) and progress.best and not progress.bare:
        progress.bare = _without_devices(problem, context, investment)
        progress.save(checkpoint, investment)
    message = (
        _why_infeasible(problem, investment, ending, full) if ending.status == "infeasible" else ""
    )
    return (
        {"model": "dc", "method": method, "status": ending.status, "message": message}
        | invest_result(investment, context, progress, ending.savings)
        | chosen
    )


def _search(
    problem: Problem,
    context: Context,
    investment: Investment,
    progress: Progress,
    checkpoint: Checkpoint,
) -> Ending:
    # The cached programs are for one set of candidates.
    context = context.with_empty_cache()
    with Workers(investment, context) as workers:
        engine = Engine(investment, context.share(1 - SAVINGS_SHARE), workers, checkpoint, progress)
        try:
            _installed_alone(engine)
            stopped = METHODS[problem.choice("method", *METHODS)](engine)
            stopped = "time_limit" if engine.context.deadline.passed else stopped
            engine = engine.within(context.share(0.5) if len(investment.installed) else context)
            savings = _savings(engine, _accuracy(problem))
            status = final_status(stopped, progress.total, progress.bound, problem.options.gap)
            ending = Ending(status, savings)
        except Hopeless as error:
            progress.best = None
            ending = Ending("infeasible", hopeless=error.args[0])
        engine.save(now=True)
    return ending


def _why_infeasible(
    problem: Problem, investment: Investment, ending: Ending, full: Investment
) -> str:
    if ending.hopeless:
        why = f"State {listing(ending.hopeless)} is infeasible even with shedding and every device."
    else:
        count = problem.options.count
        devices = "the candidates" if count is None else f"at most {count} of the candidates"
        why = f"No choice of {devices} serves every state, even with shedding after an outage."
    if (tried := len(investment.candidates)) < len(full.candidates):
        why += f" Only {tried} of the {len(full.candidates)} lines were candidates; name others."
    return why


def _accuracy(problem: Problem) -> float:
    return EXACT / 10 if len(problem.network.buses) < LARGE else 1e-5


def _buying_nothing(engine: Engine) -> Valued | None:
    if engine.context.deadline.passed:
        return None
    nothing = np.zeros(len(engine.investment.candidates))
    return engine.operate(
        engine.master(tight=False), nothing, _accuracy(engine.problem), prove=True
    )


def _installed_alone(engine: Engine) -> None:
    progress = engine.progress
    if not progress.installed_done:
        log.info("the cost with no new devices")
        progress.installed = _buying_nothing(engine) or progress.installed
        progress.installed_done = not engine.context.deadline.passed
    if engine.solver.edit is None:
        engine.offer(progress.installed)
    engine.report()


def _without_devices(problem: Problem, context: Context, investment: Investment) -> Valued | None:
    """The best operation with even the installed devices taken away, if there is one."""
    plan = None
    if not context.deadline.passed:
        log.info("the cost with no devices at all")
        bare = investment.with_only(Devices.none())
        context = context.with_empty_cache()
        with Workers(bare, context) as workers:
            engine = Engine(bare, context, workers, Checkpoint(None, ""), Progress(), 0.0)
            try:
                plan = _buying_nothing(engine)
            except Hopeless:
                return None
    if context.deadline.passed:
        context.warn("no cost without any devices is given: time ran out")
        return None
    return plan


def _savings(engine: Engine, accuracy: float) -> dict[int, float]:
    """The yearly operating cost that each device saves, the others staying.

    A device that does not pay is dropped. Every figure is of the plan that is finally reported.
    """
    progress, costs, free = (
        engine.progress,
        engine.investment.annual_costs,
        engine.solver.edit is None,
    )
    if progress.best is None or not progress.best.site.any():
        return {}
    if engine.context.deadline.passed:
        return {}
    log.info("each device's saving")
    master = engine.master(tight=False)
    engine.offer(engine.operate(master, progress.best.site, accuracy, 20))
    without, accuracy = dict[int, float](), max(engine.solver.gap / 100, 1e-7)
    left = _weakest_last(engine, master, progress.best.site)
    while left and not engine.context.deadline.passed:
        k, site = left.pop()
        plan = engine.operate(master, site, accuracy, 10, prove=True)
        # An operation that was cut short costs too much, and would overstate the saving.
        without[k] = plan.total if plan and not engine.context.deadline.passed else np.inf
        if free and plan and plan.total < progress.total:
            progress.best, without, left = plan, {}, _weakest_last(engine, master, plan.site)
    engine.report()
    return {
        k: total + costs[k] - progress.total for k, total in without.items() if np.isfinite(total)
    }


def _weakest_last(engine: Engine, master: Master, site: Floats) -> list[tuple[int, Floats]]:
    """Each device, and the sites without it. A drop starts the round anew, so should come early."""
    others = [(k, site * (np.arange(len(site)) != k)) for k in np.flatnonzero(site).tolist()]
    return sorted(others, key=lambda pair: -engine.estimate(master, pair[1]))
