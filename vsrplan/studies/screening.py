"""Ranking the N-1 outages by the DC optimum that each one leaves."""

import logging
from functools import partial
from typing import Any

import numpy as np

from vsrplan.dc.state import StateProgram
from vsrplan.grid.naming import branch_record
from vsrplan.grid.state import Outage
from vsrplan.studies.answer import VALUE_KEY, shown
from vsrplan.studies.states import after, base_state, single_outages
from vsrplan.studies.study import Study
from vsrplan.studies.workers import Workers

log = logging.getLogger(__name__)

TIME_SHARE = 0.3


def worst_outages(study: Study, goal: str, count: int) -> tuple[list[Outage], dict[str, Any]]:
    """The worst outages that leave a feasible state, and the record of how they were found."""
    outages, splitting = single_outages(study.network)
    log.info("screening %d outages", len(outages))
    # The heaviest flows go first, in case time runs out.
    flow = _intact(study, goal)[1]
    outages.sort(key=lambda outage: -abs(flow[outage.branches[0]]))
    whole, study.deadline = study.deadline, study.deadline.share(TIME_SHARE)
    with Workers(study) as workers:
        found = dict(zip(outages, workers.map(partial(_optimum_after, goal), outages), strict=True))
    study.deadline = whole
    if missed := sum(status in ("time_limit", "failed") for status, _ in found.values()):
        study.warn(f"screening did not get an answer for {missed} of {len(outages)} outages")
    # Rounded, so that ties fall the same way however the work was shared.
    values = {
        outage: float(f"{value:.9g}") for outage, (_, value) in found.items() if np.isfinite(value)
    }
    ranked = sorted(values, key=lambda outage: (-values[outage], outage.branches))
    infeasible = sorted(
        o.branches[0] + 1 for o, (status, _) in found.items() if status == "infeasible"
    )
    if infeasible:
        study.warn(
            f"{len(infeasible)} outages are infeasible with no devices and were not chosen; see 'screening'"
        )
    record = {
        "ranking": [
            branch_record(study.network, o.branches[0]) | {VALUE_KEY[goal]: shown(goal, values[o])}
            for o in ranked
        ],
        "kept": [outage.branches[0] + 1 for outage in ranked[:count]],
        "islanding": [k + 1 for k in splitting],
        "infeasible": infeasible,
    }
    return ranked[:count], record


def _intact(study: Study, goal: str) -> tuple[StateProgram, Any]:
    if ("intact", goal) not in study.cache:
        state = StateProgram(study.circuit(base_state(study)), goal)
        outcome = state.relax(study.deadline)
        study.cache["intact", goal] = (
            state,
            state.network.flows(outcome.x) if outcome.found else 0 * state.circuit.x,
        )
    return study.cache["intact", goal]


def _optimum_after(goal: str, study: Study, outage: Outage) -> tuple[str, float]:
    if study.deadline.passed:
        return "time_limit", np.inf
    circuit = study.circuit(after(study, base_state(study), outage))
    state = StateProgram(circuit, goal, like=_intact(study, goal)[0])
    outcome = state.relax(study.deadline)
    return outcome.status, outcome.objective
