"""Which N sites serve the base case and the contingencies together? (Zhang 2017, ch. 5)"""

import logging
from dataclasses import replace
from math import inf
from typing import Any

from vsrplan.errors import InputError, listing
from vsrplan.grid.state import State
from vsrplan.methods import own_load
from vsrplan.methods.answer import shown
from vsrplan.methods.dc_optimum import milp_solver
from vsrplan.methods.records import site_records, weakest
from vsrplan.methods.settings import operate_states
from vsrplan.methods.siting import ac
from vsrplan.methods.siting.choice import CLOSING_SECONDS, choose_sites, no_sites
from vsrplan.methods.siting.problem import Choice, Siting
from vsrplan.methods.weighted import aim_of, warn_of_left_out, weighted_states
from vsrplan.problem import devices
from vsrplan.problem.problem import Problem
from vsrplan.problem.soundness import require_sound_limits
from vsrplan.run.context import Context
from vsrplan.run.workers import Workers
from vsrplan.solve.milp import final_status
from vsrplan.solve.program import relative_gap

log = logging.getLogger(__name__)

SCREENED_OUTAGES = 10


def run(problem: Problem, context: Context) -> dict[str, Any]:
    options, (goal, worst) = problem.options, aim_of(problem)
    model, exact = (
        problem.choice("model", "dc", "ac"),
        problem.choice("method", "exact", "heuristic") == "exact",
    )
    require_sound_limits(problem, context, model)
    milp_solver(problem)  # refuses a name that does not exist, before any work
    if options.edit_model is not None and (not exact or model == "ac"):
        problem.refuse("edit_model", "only the exact DC method has a model to edit")
    counts = _counts(problem)
    count = counts[-1] if options.count is None else options.count
    installed, candidates = (devices.installed(problem), devices.candidates(problem))
    states, chosen = weighted_states(problem, context, goal, SCREENED_OUTAGES)
    offered = Siting(
        [problem.circuit(state) for state in states], goal, worst, installed, candidates
    )
    if "screening" in chosen:
        log.info("chose the outages %s", listing(chosen["screening"]["kept"], 50) or "(none)")

    in_time = context.share(1.0 if model == "dc" else 0.4)
    siting, choices, history = choose_sites(problem, in_time, offered, counts, exact)
    in_dc = choices[count]
    with Workers(problem, context) as workers:
        if model == "ac":
            siting, choices = ac.improve(context, workers, offered, choices)
            history = []
        context = context.at_least(CLOSING_SECONDS * (1 if model == "dc" else 10))
        if model == "ac":
            result = _ac_result(
                problem, context, workers, states, siting, count, choices[count], in_dc
            )
        else:
            result = _result(problem, context, workers, states, siting, count, in_dc)
    result |= chosen
    warn_of_left_out(context, result, goal)
    own_load.warn(context, result["states"])
    result["history"] = [{"objective": shown(goal, o), "bound": shown(goal, b)} for o, b in history]
    if options.sweep:
        result["sweep"] = [_sweep_record(goal, n, choice) for n, choice in choices.items()]
    return result


def _counts(problem: Problem) -> list[int]:
    options = problem.options
    if any(count != int(count) for count in options.sweep or []):
        problem.refuse("sweep", "a count is a whole number")
    counts = sorted(
        {*map(int, options.sweep or []), *([] if options.count is None else [options.count])}
    )
    if not counts:
        raise InputError("allocate needs to know how many devices to place: give --count")
    return counts


def _operated(
    problem: Problem,
    context: Context,
    workers: Workers[Problem],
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
        problem,
        context,
        workers,
        states,
        model,
        siting.goal,
        siting.worst,
        equipped,
        installed,
        hopeless,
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
    problem: Problem,
    context: Context,
    workers: Workers[Problem],
    states: list[State],
    siting: Siting,
    count: int,
    choice: Choice,
) -> dict[str, Any]:
    sites = choice.sites or frozenset()
    goal = siting.goal
    result = _settled(
        _operated(problem, context, workers, states, "dc", siting, sites), goal, count, choice
    )
    result |= {"bound": shown(goal, choice.bound), "gap": None} | _site_keys(problem, siting, sites)
    if (objective := shown(goal, result["objective"])) is not None:
        result["bound"] = shown(goal, min(choice.bound, objective))
        result["gap"] = relative_gap(objective, choice.bound)
        if result["status"] != "time_limit":
            status = final_status(choice.status, objective, choice.bound, problem.options.gap)
            result["status"] = status
    return result


def _ac_result(
    problem: Problem,
    context: Context,
    workers: Workers[Problem],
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
        sites: _operated(problem, context, workers, states, "ac", siting, sites)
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
        | _site_keys(problem, siting, best)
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


def _site_keys(problem: Problem, siting: Siting, sites: frozenset[int]) -> dict[str, Any]:
    return {
        "sites": sorted(k + 1 for k in sites),
        "installed": sorted(siting.installed.branch + 1),
        "new_devices": site_records(problem.network, siting.candidates.on(sites)),
        "candidates": (siting.candidates.branch + 1).tolist(),
        "candidates_chosen": problem.options.candidates is None,
    }


def _sweep_record(goal: str, count: int, choice: Choice) -> dict[str, Any]:
    return {
        "count": count,
        "status": choice.status,
        "objective": shown(goal, choice.objective),
        "bound": shown(goal, min(choice.bound, choice.objective)),
        "sites": sorted(k + 1 for k in choice.sites or ()),
    }
