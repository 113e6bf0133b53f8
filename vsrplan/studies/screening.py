"""Ranking the N-1 outages by the DC optimum that each one leaves."""

import logging
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from vsrplan.dc.state import StateProgram
from vsrplan.errors import listing
from vsrplan.grid.arrays import Floats
from vsrplan.grid.devices import Devices
from vsrplan.grid.naming import branch_record
from vsrplan.grid.state import Outage
from vsrplan.studies.answer import VALUE_KEY, blackout, shown
from vsrplan.studies.shortfall import lacks_capacity, shortfall
from vsrplan.studies.states import after, base_state, single_outages
from vsrplan.studies.study import Study
from vsrplan.studies.workers import Workers

log = logging.getLogger(__name__)

TIME_SHARE = 0.3


@dataclass(frozen=True)
class _Screened:
    status: str
    objective: float = np.inf
    shortfall: float = 0.0
    beyond_devices: bool = False

    @property
    def severity(self) -> tuple[float, bool, float]:
        """Of infeasible outages, those that a device might save come first.

        Rounded, so that ties fall the same way however the work was shared.
        """
        objective = float(f"{self.objective:.9g}")
        return -objective, self.beyond_devices, -round(self.shortfall, 6)


def worst_outages(study: Study, goal: str, count: int) -> tuple[list[Outage], dict[str, Any]]:
    """The worst outages, the infeasible ones first, and the record of how they were found."""
    outages, splitting = single_outages(study.network)
    log.info("screening %d outages", len(outages))
    # The heaviest flows go first, in case time runs out.
    flow = _intact(study, goal)[1]
    outages.sort(key=lambda outage: -abs(flow[outage.branches[0]]))
    whole, study.deadline = study.deadline, study.deadline.share(TIME_SHARE)
    with Workers(study) as workers:
        found = dict(zip(outages, workers.map(partial(_optimum_after, goal), outages), strict=True))
    study.deadline = whole
    if missed := sum(each.status in ("time_limit", "failed") for each in found.values()):
        study.warn(f"screening did not get an answer for {missed} of {len(outages)} outages")
    ranked = sorted(
        (o for o, each in found.items() if each.status in ("optimal", "infeasible")),
        key=lambda outage: (found[outage].severity, outage.branches),
    )
    infeasible = [o.branches[0] + 1 for o in ranked if found[o].status == "infeasible"]
    if len(infeasible) > count:
        study.warn(
            f"{len(infeasible)} outages are infeasible with no devices and screening keeps only "
            f"{count}; raise --screen to take in branch {listing(infeasible[count:])}"
        )
    record = {
        "ranking": [
            branch_record(study.network, o.branches[0])
            | {VALUE_KEY[goal]: shown(goal, found[o].objective), "status": found[o].status}
            for o in ranked
        ],
        "kept": [outage.branches[0] + 1 for outage in ranked[:count]],
        "islanding": [k + 1 for k in splitting],
        "infeasible": sorted(infeasible),
    }
    return ranked[:count], record


def _intact(study: Study, goal: str) -> tuple[StateProgram, Floats]:
    if ("intact", goal) not in study.cache:
        state = StateProgram(study.circuit(base_state(study)), goal)
        outcome = state.relax(study.deadline)
        study.cache["intact", goal] = (
            state,
            state.network.flows(outcome.x) if outcome.found else 0 * state.circuit.x,
        )
    kept: tuple[StateProgram, Floats] = study.cache["intact", goal]
    return kept


def _optimum_after(goal: str, study: Study, outage: Outage) -> _Screened:
    deadline = study.deadline
    if deadline.passed:
        return _Screened("time_limit")
    circuit = study.circuit(after(study, base_state(study), outage))
    if blackout(circuit, goal):
        return _Screened("infeasible", beyond_devices=True)
    outcome = StateProgram(circuit, goal, like=_intact(study, goal)[0]).relax(deadline)
    if outcome.status != "infeasible":
        return _Screened(outcome.status, outcome.objective)
    return _Screened(
        "infeasible",
        shortfall=shortfall(circuit, goal, Devices.none(), deadline).power,
        beyond_devices=lacks_capacity(circuit, goal, deadline),
    )
