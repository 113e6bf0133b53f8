"""Sites for states that each have a dispatch of their own, and a weight (Zhang 2017, ch. 5)."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from math import inf

from vsrplan.controls.records import site_records
from vsrplan.errors import listing
from vsrplan.grid.state import State
from vsrplan.methods.optimisers import OPTIMISERS
from vsrplan.methods.records import weakest
from vsrplan.methods.settings import (
    Conclusion,
    Objectives,
    Settings,
    SettingsQuestion,
    best_settings,
)
from vsrplan.methods.siting import ac
from vsrplan.methods.siting.choice import CLOSING_SECONDS, LOGGED, choose_sites, no_sites
from vsrplan.methods.siting.problem import Choice, Choices, Siting, branch_rows
from vsrplan.methods.weighted import weighted_states
from vsrplan.problem import devices
from vsrplan.problem.problem import Problem
from vsrplan.records.allocate import AllocateDetails, AllocateRecord, DcChoiceRecord
from vsrplan.records.common import ScreeningRecord
from vsrplan.run.clock import Deadline
from vsrplan.run.context import Context
from vsrplan.run.workers import Workers
from vsrplan.solve.exchange import Sites
from vsrplan.solve.program import relative_gap
from vsrplan.studies.allocate.request import Request
from vsrplan.studies.allocate.sweep import count_record

log = logging.getLogger(__name__)

SCREENED_OUTAGES = 10  # if the study names none
DC_SHARE_OF_AC = 0.4  # of an AC study's time, for the DC choice that it starts from
AC_CLOSING_SECONDS = 10 * CLOSING_SECONDS  # an NLP takes that much longer than an LP


@dataclass(frozen=True, eq=False)
class _Allocation:
    """New sites, worked out in every state."""

    sites: Sites
    settings: Settings
    conclusion: Conclusion
    bound: float | None = None
    dc_choice: DcChoiceRecord | None = None


def allocate_weighted(problem: Problem, context: Context, request: Request) -> AllocateRecord:
    aim = request.aim
    installed = devices.installed(problem)
    candidates = devices.candidates(problem)
    states, screening = weighted_states(problem, context, aim.goal, SCREENED_OUTAGES)
    if screening is not None:
        log.info("chose the outages %s", listing(screening["kept"], LOGGED) or "(none)")
    circuits = [problem.circuit(state) for state in states]
    offered = Siting(circuits, aim.goal, aim.worst, installed, candidates, request.total_modules)

    in_time = context.share(1.0 if request.model == "dc" else DC_SHARE_OF_AC)
    choices = choose_sites(problem, in_time, offered, request.counts, request.exact)
    in_dc = choices.by_count[request.count]
    with Workers(problem, context) as workers:
        if request.model == "dc":
            closing = context.deadline.at_least(CLOSING_SECONDS)
            settle = partial(_settings, workers, request, states, choices.siting, closing)
            allocation = _dc_allocation(request, settle, in_dc, problem.options.gap)
        else:
            starts = choices.by_count
            choices = ac.improve(OPTIMISERS["ac"], workers, offered, starts, context.deadline)
            closing = context.deadline.at_least(AC_CLOSING_SECONDS)
            settle = partial(_settings, workers, request, states, choices.siting, closing)
            allocation = _ac_allocation(request, settle, choices.by_count[request.count], in_dc)
    allocation.settings.warn(context, allocation.conclusion)
    return _record(problem, allocation, choices, screening)


def _settings(
    workers: Workers[Problem],
    request: Request,
    states: list[State],
    siting: Siting,
    deadline: Deadline,
    sites: Sites,
) -> Settings:
    """`siting` holds the states that must be served; the others are hopeless."""
    hopeful = {circuit.state.name for circuit in siting.circuits}
    question = SettingsQuestion(
        request.model,
        request.aim,
        siting.equipped(sites),
        installed=siting.installed if len(siting.installed) else None,
        hopeless=frozenset(state.name for state in states) - hopeful,
    )
    return best_settings(workers, states, question, deadline)


def _dc_allocation(
    request: Request, settle: Callable[[Sites], Settings], choice: Choice, gap: float
) -> _Allocation:
    sites = choice.sites or frozenset()
    settings = settle(sites)
    conclusion = _concluded(settings, choice, request)
    objective = conclusion.values.objective
    if objective is not None and conclusion.status != "time_limit":
        conclusion = replace(conclusion, status=choice.status_at(objective, gap))
    return _Allocation(sites, settings, conclusion, bound=choice.bound)


def _ac_allocation(
    request: Request, settle: Callable[[Sites], Settings], choice: Choice, in_dc: Choice
) -> _Allocation:
    """Both choices are worked out afresh, so that the better one is the one reported."""

    def worked_out(sites: Sites, claim: Choice) -> _Allocation:
        settings = settle(sites)
        return _Allocation(sites, settings, _concluded(settings, claim, request))

    def rank(allocation: _Allocation) -> float:
        objective = allocation.conclusion.values.objective
        return inf if objective is None else objective

    goal = request.aim.goal
    dc_sites = in_dc.sites or frozenset()
    ours = worked_out(choice.sites or frozenset(), choice)
    theirs = ours
    if dc_sites != ours.sites:
        theirs = worked_out(dc_sites, replace(choice, objective=inf))
    in_ac = None if _unserved(theirs.settings) else theirs.settings.conclusion().values.objective
    dc_choice: DcChoiceRecord = {
        "sites": branch_rows(dc_sites),
        "status": in_dc.status,
        "dc_objective": goal.reported(in_dc.objective),
        "ac_objective": goal.reported(in_ac),
    }
    best = min(ours, theirs, key=rank)
    conclusion = replace(best.conclusion, status=weakest([best.conclusion.status, choice.status]))
    return replace(best, conclusion=conclusion, dc_choice=dc_choice)


def _unserved(settings: Settings) -> list[str]:
    return [name for name in settings.infeasible if name not in settings.question.hopeless]


def _concluded(settings: Settings, choice: Choice, request: Request) -> Conclusion:
    """Only a hopeless state may be left out, and time that ran out loses no answer."""
    found = settings.conclusion()
    values = found.values
    if found.status == "unbounded":
        return found
    if settings.states[0].record["name"] in settings.question.hopeless:
        refusal = "Not even all the candidates can save the base state."
        return Conclusion("infeasible", replace(values, objective=None), refusal)
    unserved = _unserved(settings)
    if choice.sites is None or unserved:
        stopped = choice.sites is None or choice.status == "time_limit"
        status = choice.status if stopped else "failed"
        refusal = no_sites(status, request.count, request.total_modules)
        if unserved and not choice.sites:
            refusal += f" State {listing(unserved)} is infeasible with no new device."
        # The values were taken over the feasible states only, so they would flatter the grid.
        unknown = Objectives(installed=None if values.installed is None else inf)
        return Conclusion(status, unknown, refusal)
    worked_out = inf if values.objective is None else values.objective
    if found.status == "time_limit" and choice.objective < worked_out:
        return replace(found, values=replace(values, objective=choice.objective))
    return found


def _record(
    problem: Problem, allocation: _Allocation, choices: Choices, screening: ScreeningRecord | None
) -> AllocateRecord:
    siting = choices.siting
    goal = siting.goal
    settings = allocation.settings
    objective = allocation.conclusion.values.objective
    bound = allocation.bound
    gap = None
    if objective is not None and bound is not None:
        gap = relative_gap(objective, bound)
        bound = min(bound, objective)
    names = [state.record["name"] for state in settings.states]
    details: AllocateDetails = {}
    if allocation.dc_choice is not None:
        details["dc_choice"] = allocation.dc_choice
    if problem.options.sweep:
        details["sweep"] = [
            count_record(goal, n, each, siting.candidates, siting.candidates.on(each.sites or ()))
            for n, each in choices.by_count.items()
        ]
    return {
        **settings.record(problem.network, allocation.conclusion, screening),
        "bound": goal.reported(bound),
        "gap": gap,
        "hopeless_states": [name for name in names if name in settings.question.hopeless],
        "sites": branch_rows(allocation.sites),
        "installed": sorted((siting.installed.branch + 1).tolist()),
        "new_devices": site_records(problem.network, siting.candidates.on(allocation.sites)),
        "candidates": sorted(set((siting.candidates.branch + 1).tolist())),
        "candidates_chosen": problem.options.candidates is None,
        "history": [
            {"objective": goal.reported(best), "bound": goal.reported(proven)}
            for best, proven in choices.history
        ],
        **details,
    }
