"""Which N sites serve the base case and the contingencies together? (Zhang 2017, ch. 5)"""

import logging
from dataclasses import replace
from math import inf
from typing import Any

from vsrplan.dc.milp import final_status
from vsrplan.dc.program import relative_gap
from vsrplan.errors import InputError, listing
from vsrplan.grid.state import State
from vsrplan.studies import devices, own_load
from vsrplan.studies.allocate import ac, dc
from vsrplan.studies.allocate.siting import Choice, Siting, promising
from vsrplan.studies.answer import shown
from vsrplan.studies.dc_state import milp_solver
from vsrplan.studies.operate import operate_states
from vsrplan.studies.records import site_records, weakest
from vsrplan.studies.study import Study
from vsrplan.studies.weighted import aim_of, warn_of_left_out, weighted_states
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
    milp_solver(study)  # refuses a name that does not exist, before any work
    if options.edit_model is not None and (not exact or model == "ac"):
        study.refuse("edit_model", "only the exact DC method has a model to edit")
    counts = _counts(study)
    count = counts[-1] if options.count is None else options.count
    installed, candidates = devices.installed(study), devices.candidates(study)
    states, chosen = weighted_states(study, goal, SCREENED_OUTAGES)
    offered = Siting([study.circuit(state) for state in states], goal, worst, installed, candidates)
    if "screening" in chosen:
        log.info("chose the outages %s", listing(chosen["screening"]["kept"], 50) or "(none)")

    whole = study.deadline
    study.deadline = whole.share(1.0 if model == "dc" else 0.4)
    siting, choices, history = choose_sites(study, offered, counts, exact)
    study.deadline = whole
    in_dc = choices[count]
    with Workers(study) as workers:
        if model == "ac":
            siting, choices = ac.improve(study, workers, offered, choices)
            history = []
        study.deadline = study.deadline.at_least(CLOSING_SECONDS * (1 if model == "dc" else 10))
        if model == "ac":
            result = _ac_result(study, workers, states, siting, count, choices[count], in_dc)
        else:
            result = _result(study, workers, states, siting, count, in_dc)
    result |= chosen
    warn_of_left_out(study, result, goal)
    own_load.warn(study, result["states"])
    result["history"] = [{"objective": shown(goal, o), "bound": shown(goal, b)} for o, b in history]
    if options.sweep:
        result["sweep"] = [_sweep_record(goal, n, choice) for n, choice in choices.items()]
    return result


def choose_sites(
    study: Study, offered: Siting, counts: list[int], exact: bool
) -> tuple[Siting, dict[int, Choice], list[tuple[float, float]]]:
    """The problem that was solved in DC, the choice for each count, and the search's history.

    With no list of candidates, the program narrows the lines down by their sensitivities.
    """
    hopeful = dc.without_hopeless_states(study, offered)
    if not hopeful.circuits:
        return hopeful, dict.fromkeys(counts, Choice(None, inf, -inf, "infeasible")), []
    siting = hopeful
    if study.options.candidates is None:
        shortlist = promising(hopeful, max(counts), study.deadline.share(0.3))
        siting = replace(hopeful, candidates=shortlist)
        log.info("chose the candidates %s", listing(shortlist.branch + 1, 50) or "(none)")
    choices, history = dc.choose(study, siting, counts, exact)
    unserved = [n for n, choice in choices.items() if n and choice.status == "infeasible"]
    if not unserved or len(siting.candidates) == len(hopeful.candidates):
        return siting, choices, history
    log.info("the shortlist cannot serve every state; trying all the candidates")
    again, history = dc.choose(study, hopeful, unserved, exact)
    if any(choice.sites is not None for choice in again.values()):
        # The shortlist missed sites that matter, so its other answers are in doubt too.
        others = [n for n in counts if n not in unserved]
        for n, choice in (dc.choose(study, hopeful, others, exact)[0] if others else {}).items():
            kept = replace(choices[n], bound=choice.bound, status=choice.status)
            again[n] = kept if kept.objective < choice.objective else choice
        siting = hopeful
    return siting, choices | again, history


def no_sites(status: str, count: int) -> str:
    """Why there is no choice."""
    sets = f"permitted set of at most {count} new site{'s' * (count != 1)}"
    if status == "infeasible":
        return f"No {sets} serves every state that is not proven hopeless."
    return f"No {sets} was found that serves every state, which does not prove that there is none."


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


def _operated(
    study: Study,
    workers: Workers,
    states: list[State],
    model: str,
    siting: Siting,
    sites: frozenset[int],
) -> dict[str, Any]:
    """`siting` holds the states that must be served; the others are hopeless."""
    hopeless = {s.name for s in states} - {c.state.name for c in siting.circuits}
    installed = siting.installed if len(siting.installed) else None
    equipped = siting.equipped(sites)
    result = operate_states(
        study, workers, states, model, siting.goal, siting.worst, equipped, installed, hopeless
    )
    return result | {"hopeless_states": [s.name for s in states if s.name in hopeless]}


def _unserved(result: dict[str, Any]) -> list[str]:
    return [name for name in result["infeasible_states"] if name not in result["hopeless_states"]]


def _settled(result: dict[str, Any], goal: str, count: int, choice: Choice) -> dict[str, Any]:
    """Only a hopeless state may be left out, and time that ran out loses no answer."""
    if result["status"] == "unbounded":
        return result
    if result["states"][0]["name"] in result["hopeless_states"]:
        message = "Not even all the candidates can save the base state."
        return result | {
            "status": "infeasible",
            "objective": None,
            "message": message,
            "plan": None,
        }
    if choice.sites is None or _unserved(result):
        stopped = choice.sites is None or choice.status == "time_limit"
        status = choice.status if stopped else "failed"
        message = no_sites(status, count)
        if _unserved(result) and not choice.sites:
            message += f" State {listing(_unserved(result))} is infeasible with no new device."
        # These were taken over the feasible states only, so they would flatter the grid.
        unknown = dict.fromkeys(key for key in result if key.endswith("objective"))
        return result | unknown | {"status": status, "message": message, "plan": None}
    worked_out = shown(goal, result["objective"])
    if result["status"] == "time_limit" and (worked_out is None or choice.objective < worked_out):
        return result | {"objective": shown(goal, choice.objective)}
    return result


def _result(
    study: Study, workers: Workers, states: list[State], siting: Siting, count: int, choice: Choice
) -> dict[str, Any]:
    sites = choice.sites or frozenset()
    goal = siting.goal
    result = _settled(_operated(study, workers, states, "dc", siting, sites), goal, count, choice)
    result |= {"bound": shown(goal, choice.bound), "gap": None} | _site_keys(study, siting, sites)
    if (objective := shown(goal, result["objective"])) is not None:
        result["bound"] = shown(goal, min(choice.bound, objective))
        result["gap"] = relative_gap(objective, choice.bound)
        if result["status"] != "time_limit":
            status = final_status(choice.status, objective, choice.bound, study.options.gap)
            result["status"] = status
    return result


def _ac_result(
    study: Study,
    workers: Workers,
    states: list[State],
    siting: Siting,
    count: int,
    choice: Choice,
    in_dc: Choice,
) -> dict[str, Any]:
    """Both choices are worked out afresh, so that the better one is the one reported."""
    goal = siting.goal
    ours = choice.sites or frozenset()
    theirs = in_dc.sites or frozenset()
    results = {
        sites: _operated(study, workers, states, "ac", siting, sites)
        for sites in dict.fromkeys((ours, theirs))
    }
    settled = {
        sites: _settled(
            result, goal, count, choice if sites == ours else replace(choice, objective=inf)
        )
        for sites, result in results.items()
    }

    def rank(sites: frozenset[int]) -> float:
        objective = shown(goal, settled[sites]["objective"])
        return inf if objective is None else objective

    best = min((ours, theirs), key=rank)
    return (
        settled[best]
        | _site_keys(study, siting, best)
        | {
            "status": weakest([settled[best]["status"], choice.status]),
            "bound": None,
            "gap": None,
            "dc_choice": {
                "sites": sorted(k + 1 for k in theirs),
                "status": in_dc.status,
                "dc_objective": shown(goal, in_dc.objective),
                "ac_objective": None
                if _unserved(results[theirs])
                else results[theirs]["objective"],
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
