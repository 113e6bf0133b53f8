"""Sites for one dispatch that survives every outage."""

from dataclasses import replace

import numpy as np

from vsrplan.controls.records import site_records
from vsrplan.grid.devices import Controls
from vsrplan.grid.goal import Goal
from vsrplan.methods.one_state.interface import Offer
from vsrplan.methods.secure.result import full_record
from vsrplan.methods.secure.study import SecureOutcome, SecureStudy
from vsrplan.methods.siting.problem import Choice
from vsrplan.problem import devices
from vsrplan.problem.problem import Problem
from vsrplan.problem.security import read_security
from vsrplan.records.allocate import CountRecord
from vsrplan.records.secure import SecureRecord
from vsrplan.run.context import Context
from vsrplan.studies.allocate.request import Request
from vsrplan.studies.allocate.sweep import count_record


def allocate_secure(problem: Problem, context: Context, request: Request) -> SecureRecord:
    goal = request.aim.goal
    study = SecureStudy(problem, context, request.model, goal)
    security = read_security(problem, context)
    offer = Offer(
        devices.installed(problem),
        devices.candidates(problem),
        count=request.count,
        total_modules=problem.options.total_modules,
    )
    outcome = study.solve(security, offer, context.share(1 / len(request.counts)))
    record = full_record(study, outcome, offer, context)
    new = _new(offer, outcome)
    history = outcome.chosen.history if outcome.chosen else []
    record["sites"] = _rows(new)
    record["new_devices"] = site_records(problem.network, new)
    record["installed"] = _rows(offer.installed)
    record["hopeless_states"] = []
    record["candidates_chosen"] = problem.options.candidates is None
    record["history"] = [
        {"objective": goal.reported(best), "bound": goal.reported(bound)} for best, bound in history
    ]
    record.setdefault("candidates", _rows(offer.candidates))
    record.setdefault("bound", None)
    record.setdefault("gap", None)
    if problem.options.sweep:
        # Held to the same limits as the main answer, or the counts could not be compared.
        others = [count for count in request.counts if count != request.count]
        outcomes = {request.count: outcome}
        for done, count in enumerate(others):
            share = context.share(1 / (len(others) - done))
            outcomes[count] = study.attempt(outcome.security, replace(offer, count=count), share)
        record["sweep"] = [_count_record(goal, offer, n, outcomes[n]) for n in request.counts]
    return record


def _new(offer: Offer, outcome: SecureOutcome) -> Controls:
    return outcome.sites.take(~np.isin(outcome.sites.branch, offer.installed.branch))


def _count_record(goal: Goal, offer: Offer, count: int, outcome: SecureOutcome) -> CountRecord:
    answer = outcome.answer
    bound = -np.inf if answer.bound is None else answer.bound
    choice = Choice(None, answer.minimised, bound, answer.status)
    return count_record(goal, count, choice, offer.candidates, _new(offer, outcome))


def _rows(controls: Controls) -> list[int]:
    return sorted(set((controls.branch + 1).tolist()))
