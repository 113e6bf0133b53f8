"""Siting by the AC optimum of every state: a local search from the DC choice and from nothing."""

import logging
from functools import partial

import numpy as np

from vsrplan.grid.arrays import Floats
from vsrplan.grid.devices import Devices
from vsrplan.grid.state import State
from vsrplan.studies.ac_state import kept_state
from vsrplan.studies.allocate.siting import Choice, Siting
from vsrplan.studies.search import Search, Sites, Trial
from vsrplan.studies.study import Study
from vsrplan.studies.workers import Workers

log = logging.getLogger(__name__)

WIDTH = 2
TRY_ALL_UP_TO = 2000  # buses × states × candidates


def improve(
    study: Study, workers: Workers, siting: Siting, starts: dict[int, Choice]
) -> dict[int, Choice]:
    """For each count, sites that are at least as good in AC as its DC choice."""

    def optima(siting: Siting, sites: Sites) -> list[tuple[float, Floats]]:
        return workers.map(
            partial(_optimum, siting.goal, siting.equipped(sites)),
            [c.state for c in siting.circuits],
        )

    # A state with no AC answer even at the DC choice cannot rank sites; the result names it.
    found = optima(siting, starts[max(starts)].sites or frozenset())
    circuits = [
        c
        for c, (objective, _) in zip(siting.circuits, found, strict=True)
        if np.isfinite(objective)
    ]
    if not circuits or study.deadline.passed:
        return {
            n: Choice(start.sites, np.inf, -np.inf, "time_limit") for n, start in starts.items()
        }
    siting = Siting(circuits, siting.goal, siting.worst, siting.installed, siting.candidates)
    small = len(circuits) * len(circuits[0].load) * len(siting.candidates) <= TRY_ALL_UP_TO

    def evaluate(sites: Sites) -> Trial:
        objectives, slopes = zip(*optima(siting, sites), strict=True)
        trial = siting.trial(list(objectives), list(slopes))
        log.info("AC %.6g at sites %s", abs(trial.value), sorted(k + 1 for k in sites))
        return (
            Trial(trial.value, {k: gain + 1e-12 for k, gain in trial.promise.items()})
            if small
            else trial
        )

    scale = abs(siting.total([objective for objective, _ in found if np.isfinite(objective)]))
    search = Search(
        evaluate, study.deadline, len(siting.candidates) if small else WIDTH, 1e-6 * scale
    )
    choices = {}
    for count, start in starts.items():
        search.value(start.sites or frozenset())
        search.grow(frozenset(), count)
        sites = search.trim(search.run(count, search.best(count)))
        status = "time_limit" if study.deadline.passed else "locally_optimal"
        choices[count] = Choice(sites, -search.value(sites), -np.inf, status)
    return choices


def _optimum(goal: str, devices: Devices, study: Study, state: State) -> tuple[float, Floats]:
    found = kept_state(study, state, goal).with_devices(devices, allowance=None)
    return (
        (found.objective, found.slope)
        if found.solved and found.status != "time_limit"
        else (np.inf, 0 * found.slope)
    )
