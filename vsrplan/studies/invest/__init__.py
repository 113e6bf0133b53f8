"""Which devices pay for themselves? (Zhang 2017, ch. 7)"""

import logging
from typing import Any

import numpy as np

from vsrplan.dc.milp import final_status
from vsrplan.errors import listing
from vsrplan.grid.arrays import Floats
from vsrplan.studies.invest.engine import EXACT, Engine, Hopeless
from vsrplan.studies.invest.master import Master
from vsrplan.studies.invest.methods import METHODS
from vsrplan.studies.invest.problem import read_problem
from vsrplan.studies.invest.results import invest_result
from vsrplan.studies.resuming import checkpoint_of
from vsrplan.studies.study import Study
from vsrplan.studies.workers import Workers

log = logging.getLogger(__name__)

LARGE = 1000  # buses; beyond this the comparisons are not converged to the last digit
SAVINGS_SHARE = 0.2  # of the time limit, kept for working out each device's saving


def run(study: Study) -> dict[str, Any]:
    method = study.choice("method", *METHODS)
    study.require_sound_limits(study.choice("model", "dc"))
    checkpoint = checkpoint_of(study, "invest")
    study.context, chosen = read_problem(study)
    study.warn_if_cut(study.free_circuit(study.context.bases[0]))
    accuracy = EXACT / 10 if len(study.network.buses) < LARGE else 1e-5
    with Workers(study) as workers:
        engine, savings, message = Engine(study, workers, checkpoint), dict[int, float](), ""
        whole, study.deadline = study.deadline, study.deadline.share(1 - SAVINGS_SHARE)
        try:
            _baseline(engine, accuracy)
            stopped = METHODS[method](engine)
            stopped, study.deadline = "time_limit" if study.deadline.passed else stopped, whole
            savings = _savings(engine, accuracy)
        except Hopeless as error:
            stopped, message = (
                "infeasible",
                f"State {listing(error.args[0])} is infeasible even with shedding and every device.",
            )
            engine.progress.best = None
        engine.save(now=True)
    progress = engine.progress
    status = final_status(stopped, progress.total, progress.bound, study.options.gap)
    if status == "infeasible" and not message:
        message = "No base dispatch keeps within the limits, whichever devices are built."
    return (
        {"model": "dc", "method": method, "status": status, "message": message}
        | invest_result(study, progress, savings)
        | chosen
    )


def _baseline(engine: Engine, accuracy: float) -> None:
    progress = engine.progress
    if not progress.baseline_done:
        log.info("the cost with no new devices")
        progress.baseline = engine.operate(
            engine.master(tight=False),
            np.zeros(len(engine.problem.candidates)),
            accuracy,
            prove=True,
        )
        progress.baseline_done = not engine.study.deadline.passed
    if engine.solver.edit is None:
        engine.offer(progress.baseline)
    engine.report()


def _savings(engine: Engine, accuracy: float) -> dict[int, float]:
    """The yearly operating cost that each device saves, the others staying.

    A device that does not pay is dropped. Every figure is of the plan that is finally reported.
    """
    progress, costs, free = engine.progress, engine.problem.annual_costs, engine.solver.edit is None
    if progress.best is None or not progress.best.site.any():
        return {}
    log.info("each device's saving")
    master = engine.master(tight=False)
    engine.offer(engine.operate(master, progress.best.site, accuracy, 20))
    without, accuracy = dict[int, float](), max(engine.solver.gap / 100, 1e-7)
    left = _weakest_last(engine, master, progress.best.site)
    while left and not engine.study.deadline.passed:
        k, site = left.pop()
        plan = engine.operate(master, site, accuracy, 10, prove=True)
        without[k] = plan.total if plan else np.inf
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
