"""Which N sites serve the base case and the contingencies together? (Zhang 2017, ch. 5)"""

import logging
from dataclasses import replace
from typing import Any

from vsrplan.dc.milp import final_status
from vsrplan.dc.program import relative_gap
from vsrplan.errors import InputError, listing
from vsrplan.grid.state import State
from vsrplan.studies import devices
from vsrplan.studies.allocate import ac, dc
from vsrplan.studies.allocate.siting import Choice, Siting, promising
from vsrplan.studies.answer import shown
from vsrplan.studies.operate import operate_states
from vsrplan.studies.records import site_records, weakest
from vsrplan.studies.study import Study
from vsrplan.studies.weighted import aim_of, weighted_states
from vsrplan.studies.workers import Workers

log = logging.getLogger(__name__)

SCREENED_OUTAGES = 10
CLOSING_SECONDS = 60  # to work out the settings of the best plan once time is up


def run(study: Study) -> dict[str, Any]:
    options, (goal, worst) = study.options, aim_of(study)
    model, exact = (
        study.choice("model", "dc", "ac"),
        study.choice("method", "exact", "heuristic") == "exact",
    )
    study.require_sound_limits(model)
    if options.edit_model is not None and (not exact or model == "ac"):
        study.refuse("edit_model", "only the exact DC method has a model to edit")
    counts = _counts(study)
    count = counts[-1] if options.count is None else options.count
    installed, candidates = devices.installed(study), devices.candidates(study)
    states, chosen = weighted_states(study, goal, SCREENED_OUTAGES)
    siting = Siting([study.circuit(state) for state in states], goal, worst, installed, candidates)
    offered, siting = siting, pick_candidates(study, siting, counts[-1])
    if "screening" in chosen:
        log.info("chose the outages %s", listing(chosen["screening"]["kept"], 50) or "(none)")

    whole, study.deadline = study.deadline, study.deadline.share(1.0 if model == "dc" else 0.4)
    choices, history = choose_sites(study, siting, counts, exact)
    study.deadline, in_dc = whole, choices[count]
    with Workers(study) as workers:
        if model == "ac":
            choices, history = ac.improve(study, workers, offered, choices), []
        study.deadline = study.deadline.at_least(CLOSING_SECONDS * (1 if model == "dc" else 10))
        if model == "ac":
            result = _ac_result(study, workers, states, offered, choices[count], in_dc) | chosen
        else:
            result = _result(study, workers, states, siting, in_dc) | chosen
    result["history"] = [{"objective": shown(goal, o), "bound": shown(goal, b)} for o, b in history]
    if options.sweep:
        result["sweep"] = [_sweep_record(goal, n, choice) for n, choice in choices.items()]
    return result


def pick_candidates(study: Study, siting: Siting, count: int) -> Siting:
    """With no list of candidates, the program narrows the lines down by their sensitivities."""
    if study.options.candidates is not None:
        return dc.without_hopeless_states(study, siting)
    siting = replace(siting, candidates=promising(siting, count, study.deadline.share(0.3)))
    log.info("chose the candidates %s", listing(siting.candidates.branch + 1, 50) or "(none)")
    return dc.without_hopeless_states(study, siting)


def choose_sites(
    study: Study, siting: Siting, counts: list[int], exact: bool
) -> tuple[dict[int, Choice], list[tuple[float, float]]]:
    if not siting.circuits:
        return dict.fromkeys(counts, Choice(None, float("inf"), float("-inf"), "infeasible")), []
    return dc.choose(study, siting, counts, exact)


def _counts(study: Study) -> list[int]:
    options = study.options
    if any(count != int(count) for count in options.sweep or []):
        study.refuse("sweep", "a count is a whole number")
    counts = sorted(
        {*map(int, options.sweep or []), *([] if options.count is None else [options.count])}
    )
    if not counts:
        raise InputError("allocate needs to know how many devices to place: give --count")
    return counts


def _result(
    study: Study, workers: Workers, states: list[State], siting: Siting, choice: Choice
) -> dict[str, Any]:
    sites, goal = choice.sites or frozenset(), siting.goal
    result = operate_states(
        study, workers, states, "dc", goal, siting.worst, siting.equipped(sites)
    )
    objective = shown(goal, result["objective"])
    if choice.sites is None:
        status = choice.status if result["status"] != "unbounded" else "unbounded"
        failing = listing(result["infeasible_states"])
        message = "No permitted set of sites was found" + (
            f"; state {failing} is infeasible without one." if failing else "."
        )
        result |= {"status": status, "objective": None, "message": message, "plan": None}
    elif objective is not None and result["status"] != "infeasible":
        result["status"] = final_status(choice.status, objective, choice.bound, study.options.gap)
    known = objective is not None and choice.sites is not None
    return result | {
        "bound": shown(goal, min(choice.bound, objective) if known else choice.bound),  # type: ignore[type-var]
        "gap": relative_gap(objective, choice.bound) if known else None,  # type: ignore[arg-type]
        **_site_keys(study, siting, sites),
    }


def _ac_result(
    study: Study,
    workers: Workers,
    states: list[State],
    siting: Siting,
    choice: Choice,
    in_dc: Choice,
) -> dict[str, Any]:
    """Both choices are worked out afresh, so that the better one is the one reported."""
    ours, theirs = choice.sites or frozenset(), in_dc.sites or frozenset()
    results = {
        sites: operate_states(
            study, workers, states, "ac", siting.goal, siting.worst, siting.equipped(sites)
        )
        for sites in {ours, theirs}
    }

    def rank(sites: frozenset[int]) -> tuple[int, float]:
        objective = shown(siting.goal, results[sites]["objective"])
        return len(results[sites]["infeasible_states"]), float(
            "inf"
        ) if objective is None else objective

    best = min((ours, theirs), key=rank)
    return (
        results[best]
        | _site_keys(study, siting, best)
        | {
            "status": weakest([results[best]["status"], choice.status]),
            "bound": None,
            "gap": None,
            "dc_choice": {
                "sites": sorted(k + 1 for k in theirs),
                "status": in_dc.status,
                "dc_objective": shown(siting.goal, in_dc.objective),
                "ac_objective": results[theirs]["objective"],
            },
        }
    )


def _site_keys(study: Study, siting: Siting, sites: frozenset[int]) -> dict[str, Any]:
    return {
        "sites": sorted(k + 1 for k in sites),
        "installed": sorted(siting.installed.branch + 1),
        "new_devices": site_records(study.network, siting.candidates.on(sites)),
        "candidates": (siting.candidates.branch + 1).tolist(),
        "candidates_chosen": study.options.candidates is None,
    }


def _sweep_record(goal: str, count: int, choice: Choice) -> dict[str, Any]:
    return {
        "count": count,
        "status": choice.status,
        "objective": shown(goal, choice.objective),
        "bound": shown(goal, min(choice.bound, choice.objective)),
        "sites": sorted(k + 1 for k in choice.sites or ()),
    }
