"""Which devices pay for themselves? (Zhang 2017, ch. 7)"""

import copy
import logging
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from vsrplan.dc.milp import final_status
from vsrplan.errors import listing
from vsrplan.grid.arrays import Floats
from vsrplan.grid.devices import Devices
from vsrplan.io.checkpoint import Checkpoint
from vsrplan.studies.dc_state import milp_solver
from vsrplan.studies.invest.engine import EXACT, Engine, Hopeless
from vsrplan.studies.invest.master import Master
from vsrplan.studies.invest.methods import METHODS
from vsrplan.studies.invest.problem import Problem, read_problem
from vsrplan.studies.invest.progress import Progress, Valued
from vsrplan.studies.invest.results import invest_result
from vsrplan.studies.invest.start import start
from vsrplan.studies.resuming import checkpoint_of
from vsrplan.studies.study import Study
from vsrplan.studies.workers import Workers

log = logging.getLogger(__name__)

LARGE = 1000  # buses; beyond this the comparisons are not converged to the last digit
SAVINGS_SHARE = 0.2  # of the time limit, kept for the savings and the cost with no devices
MOST_CANDIDATES = 500  # that one model can hold, where the shortlist has no feasible plan


@dataclass(frozen=True)
class Ending:
    status: str
    savings: dict[int, float] = field(default_factory=dict)  # by candidate
    hopeless: list[str] = field(default_factory=list)  # states that no candidates can save


def run(study: Study) -> dict[str, Any]:
    method = study.choice("method", *METHODS)
    milp_solver(study)  # refuses an unknown solver before any work
    study.require_sound_limits(study.choice("model", "dc"))
    checkpoint = checkpoint_of(study, "invest")
    full, chosen = read_problem(study)
    study.warn_if_cut(study.free_circuit(full.bases[0]))
    problem, progress = start(study, full, checkpoint)
    ending = _search(study, problem, progress, checkpoint)
    if ending.status == "infeasible" and (
        len(problem.candidates) < len(full.candidates) <= MOST_CANDIDATES
    ):
        log.info("no plan with the shortlisted candidates: trying all of them")
        problem = full
        progress = Progress(installed_done=progress.installed_done)
        ending = _search(study, problem, progress, checkpoint)
    if len(problem.installed) and progress.best and not progress.bare:
        progress.bare = _without_devices(study, problem)
        progress.save(checkpoint, problem)
    message = _why_infeasible(study, ending, full) if ending.status == "infeasible" else ""
    return (
        {"model": "dc", "method": method, "status": ending.status, "message": message}
        | invest_result(study, progress, ending.savings)
        | chosen
    )


def _search(study: Study, problem: Problem, progress: Progress, checkpoint: Checkpoint) -> Ending:
    study.context = problem
    study.cache = {}  # its programs are for one set of candidates
    whole = study.deadline
    with Workers(study) as workers:
        engine = Engine(study, workers, checkpoint, progress)
        study.deadline = whole.share(1 - SAVINGS_SHARE)
        try:
            _installed_alone(engine)
            stopped = METHODS[study.choice("method", *METHODS)](engine)
            stopped = "time_limit" if study.deadline.passed else stopped
            study.deadline = whole.share(0.5) if len(problem.installed) else whole
            savings = _savings(engine, _accuracy(study))
            status = final_status(stopped, progress.total, progress.bound, study.options.gap)
            ending = Ending(status, savings)
        except Hopeless as error:
            progress.best = None
            ending = Ending("infeasible", hopeless=error.args[0])
        study.deadline = whole
        engine.save(now=True)
    return ending


def _why_infeasible(study: Study, ending: Ending, full: Problem) -> str:
    if ending.hopeless:
        why = f"State {listing(ending.hopeless)} is infeasible even with shedding and every device."
    else:
        count = study.options.count
        devices = "the candidates" if count is None else f"at most {count} of the candidates"
        why = f"No choice of {devices} serves every state, even with shedding after an outage."
    if (tried := len(study.context.candidates)) < len(full.candidates):
        why += f" Only {tried} of the {len(full.candidates)} lines were candidates; name others."
    return why


def _accuracy(study: Study) -> float:
    return EXACT / 10 if len(study.network.buses) < LARGE else 1e-5


def _buying_nothing(engine: Engine) -> Valued | None:
    if engine.study.deadline.passed:
        return None
    nothing = np.zeros(len(engine.problem.candidates))
    return engine.operate(engine.master(tight=False), nothing, _accuracy(engine.study), prove=True)


def _installed_alone(engine: Engine) -> None:
    progress = engine.progress
    if not progress.installed_done:
        log.info("the cost with no new devices")
        progress.installed = _buying_nothing(engine) or progress.installed
        progress.installed_done = not engine.study.deadline.passed
    if engine.solver.edit is None:
        engine.offer(progress.installed)
    engine.report()


def _without_devices(study: Study, problem: Problem) -> Valued | None:
    """The best operation with even the installed devices taken away, if there is one."""
    plan = None
    if not study.deadline.passed:
        log.info("the cost with no devices at all")
        twin = copy.copy(study)
        twin.context = problem.with_only(Devices.none())
        twin.cache = {}
        with Workers(twin) as workers:
            try:
                plan = _buying_nothing(Engine(twin, workers, Checkpoint(None, ""), Progress(), 0.0))
            except Hopeless:
                return None
    if study.deadline.passed:
        study.warn("no cost without any devices is given: time ran out")
        return None
    return plan


def _savings(engine: Engine, accuracy: float) -> dict[int, float]:
    """The yearly operating cost that each device saves, the others staying.

    A device that does not pay is dropped. Every figure is of the plan that is finally reported.
    """
    progress, costs, free = engine.progress, engine.problem.annual_costs, engine.solver.edit is None
    if progress.best is None or not progress.best.site.any():
        return {}
    if engine.study.deadline.passed:
        return {}
    log.info("each device's saving")
    master = engine.master(tight=False)
    engine.offer(engine.operate(master, progress.best.site, accuracy, 20))
    without, accuracy = dict[int, float](), max(engine.solver.gap / 100, 1e-7)
    left = _weakest_last(engine, master, progress.best.site)
    while left and not engine.study.deadline.passed:
        k, site = left.pop()
        plan = engine.operate(master, site, accuracy, 10, prove=True)
        # An operation that was cut short costs too much, and would overstate the saving.
        without[k] = plan.total if plan and not engine.study.deadline.passed else np.inf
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
