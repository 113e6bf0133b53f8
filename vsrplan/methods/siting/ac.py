"""Siting by the AC optimum of every state: a local search from the DC choice and from nothing."""

import logging
from dataclasses import replace
from functools import cache, partial

import numpy as np

from vsrplan.grid.circuit import Circuit
from vsrplan.grid.devices import Controls
from vsrplan.grid.goal import Goal
from vsrplan.grid.site_rules import SiteRules
from vsrplan.grid.state import State
from vsrplan.methods.one_state.ac_modules import try_every_set, try_whole_sites
from vsrplan.methods.one_state.answer import blackout
from vsrplan.methods.one_state.interface import OptimiserClass, Sensitivity, no_slopes
from vsrplan.methods.siting.problem import Choice, Choices, Siting, branch_rows
from vsrplan.problem.problem import Problem
from vsrplan.run.clock import Deadline
from vsrplan.run.context import Context
from vsrplan.run.workers import Workers
from vsrplan.solve.exchange import Search, Sites, Trial

log = logging.getLogger(__name__)

WIDTH = 2  # candidates really tried at each step, at one NLP a state each
TRY_ALL_UP_TO = 2000  # buses × states × candidates
SAME_OBJECTIVE = 1e-6  # as a share: a smaller difference is Ipopt's noise
WORTH_A_TRY = 1e-12  # the search passes over a candidate that promises exactly nothing


def improve(
    optimiser: OptimiserClass,
    workers: Workers[Problem],
    offered: Siting,
    starts: dict[int, Choice],
    deadline: Deadline,
) -> Choices:
    """For each count, sites no worse than those in `starts`."""

    def optima(circuits: list[Circuit], new: Controls, measure: bool) -> list[Sensitivity]:
        task = partial(_sensitivity, optimiser, offered.goal, offered.installed, new, measure)
        return workers.map(task, [circuit.state for circuit in circuits], deadline)

    candidates = offered.candidates
    circuits = [circuit for circuit in offered.circuits if not blackout(circuit, offered.goal)]
    at_start = optima(circuits, candidates.on(starts[max(starts)].sites or ()), measure=False)
    unserved = _unserved(circuits, at_start)
    with_all = optima(unserved, candidates, measure=False)
    if deadline.passed:
        late = {n: Choice.without_value("time_limit", start.sites) for n, start in starts.items()}
        return Choices(replace(offered, circuits=circuits), late, [])
    hopeless = _unserved(unserved, with_all)
    circuits = [circuit for circuit in circuits if circuit not in hopeless]
    siting = replace(offered, circuits=circuits)
    if not circuits:
        return Choices(siting, dict.fromkeys(starts, Choice.without_value("infeasible")), [])
    small = len(circuits) * len(circuits[0].load) * len(candidates) <= TRY_ALL_UP_TO

    @cache
    def evaluate(sites: Sites) -> Trial:
        trial = siting.trial(optima(circuits, candidates.on(sites), measure=True))
        log.info("AC %.6g at sites %s", abs(trial.value), branch_rows(sites))
        if not small or np.isinf(trial.value):
            return trial
        return replace(trial, promise={k: gain + WORTH_A_TRY for k, gain in trial.promise.items()})

    served = [state.objective for state in at_start + with_all if state.shortfall is None]
    tolerance = SAME_OBJECTIVE * abs(siting.total(served))
    width = len(candidates) if small else WIDTH
    trials: dict[Sites, Trial] = {}
    found = {}
    for count, start in starts.items():
        rules = siting.rules(count)
        search = Search(evaluate, deadline, width, tolerance, rules.permits)
        search.trials = {sites: trial for sites, trial in trials.items() if rules.permits(sites)}
        try_whole_sites(search, rules, deadline, width, tolerance)
        found[count] = _searched(search, rules, start, deadline)
        trials |= search.trials
    return Choices(siting, found, [])


def _unserved(circuits: list[Circuit], optima: list[Sensitivity]) -> list[Circuit]:
    pairs = zip(circuits, optima, strict=True)
    return [circuit for circuit, optimum in pairs if optimum.shortfall is not None]


def _searched(search: Search, rules: SiteRules, start: Choice, deadline: Deadline) -> Choice:
    count = rules.most
    search.value(start.sites or frozenset())
    grown = search.grow(frozenset(), count)
    sites = search.best(count)
    sites = search.run(count, sites if np.isfinite(search.value(sites)) else grown)
    tried_all = False
    if np.isinf(search.value(sites)):
        tried_all = try_every_set(search, rules)
        sites = search.best(count)
    if np.isfinite(search.value(sites)):
        sites = search.trim(sites)
        objective = -search.value(sites)
        return Choice(
            sites, objective, -np.inf, "time_limit" if deadline.passed else "locally_optimal"
        )
    if deadline.passed:
        return Choice.without_value("time_limit", start.sites)
    # A local search that finds nothing is no evidence by itself.
    evident = tried_all or start.status == "infeasible"
    return Choice.without_value("infeasible" if evident else "failed")


def _sensitivity(
    optimiser: OptimiserClass,
    goal: Goal,
    installed: Controls,
    new: Controls,
    measure: bool,
    problem: Problem,
    context: Context,
    state: State,
) -> Sensitivity:
    circuit = problem.circuit(state)
    if context.deadline.passed:
        return Sensitivity(np.inf, no_slopes(circuit), np.inf)
    return optimiser(problem, goal).sensitivity(circuit, installed, new, context, measure)
