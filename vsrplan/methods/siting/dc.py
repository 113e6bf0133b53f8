"""Siting in the DC model, for one count or a sweep."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import product
from typing import TypeAlias

import numpy as np

from vsrplan.grid.circuit import Circuit
from vsrplan.grid.devices import Controls
from vsrplan.grid.site_rules import SiteRules
from vsrplan.methods.one_state.answer import blackout
from vsrplan.methods.one_state.shortfall import is_infeasible, lacks_capacity, rescue
from vsrplan.methods.siting.exact import Decomposition
from vsrplan.methods.siting.problem import Choice, Choices, Siting
from vsrplan.methods.siting.shortlist import Estimate
from vsrplan.methods.solvers import milp_solver
from vsrplan.problem.problem import Problem
from vsrplan.run.clock import Deadline
from vsrplan.run.context import Context
from vsrplan.solve.exchange import Search, Sites
from vsrplan.solve.milp import final_status

RESCUE_SHARE = 0.1  # of the time, for each step in settling whether one state can be saved
SAME_OBJECTIVE = 1e-8  # as a share: a smaller difference is the LP's noise
HEURISTIC_WIDTH = 5  # candidates tried at each step; the exact method needs only a start

Permits: TypeAlias = Callable[[Sites], bool]


def without_hopeless_states(context: Context, siting: Siting) -> Siting:
    """Leave out the states that are proven infeasible with all the candidates together."""
    hopeful = [circuit for circuit in siting.circuits if not _is_hopeless(context, siting, circuit)]
    return replace(siting, circuits=hopeful)


def _is_hopeless(context: Context, siting: Siting, circuit: Circuit) -> bool:
    goal = siting.goal
    deadline = context.deadline
    if blackout(circuit, goal):
        return True
    if not is_infeasible(circuit, goal, Controls.none(), deadline):
        return False
    if lacks_capacity(circuit, goal, deadline):
        return True
    found = rescue(circuit, goal, siting.installed, siting.candidates, deadline.share(RESCUE_SHARE))
    if found.sites is not None:
        return False
    everything = siting.installed.joined(siting.candidates)
    proven = is_infeasible(circuit, goal, everything, deadline.share(RESCUE_SHARE))
    if proven is None:
        context.warn(
            "it was not settled in time whether all the candidates together can save state "
            f"{circuit.state.name}, so it must be served; leave it out of --outages to go on "
            "without it"
        )
    return bool(proven)


def choose(
    problem: Problem, context: Context, siting: Siting, counts: list[int], exact: bool
) -> Choices:
    """The best sites for each count, each search starting from the sites of the one before."""
    solver = milp_solver(problem)
    deadline = context.deadline
    estimate = Estimate(siting, deadline, lazy=exact)
    baseline = estimate(frozenset())
    tolerance = SAME_OBJECTIVE * abs(baseline.value) if np.isfinite(baseline.value) else 0.0
    width = 1 if exact else HEURISTIC_WIDTH
    trials = {frozenset[int](): baseline}

    def searching(permits: Permits) -> Search:
        """The counts rise, so every set that has been tried is still permitted."""
        search = Search(estimate, deadline, width, tolerance, permits)
        search.trials = trials
        return search

    decomposition = None
    choices = {}
    sites = frozenset[int]()
    for count in counts:
        rules = siting.rules(count)
        search = searching(rules.permits)
        sites = (
            search.grow(sites, rules.most)
            if exact
            else _exchanged(searching, rules, sites, deadline)
        )
        value = -search.value(sites)
        if deadline.passed:
            found = Choice(sites, value, -np.inf, "time_limit")
            usable = np.isfinite(value) and solver.edit is None
            choices[count] = found if usable else Choice.without_value("time_limit")
            continue
        decomposition = decomposition or Decomposition(
            siting, max(counts), solver, deadline, estimate.ceilings
        )
        # A heuristic that finds nothing proves nothing: the master finds a set, or the proof.
        if exact or np.isinf(value):
            choice = decomposition.solve(count, sites, value, any_will_do=not exact)
            if choice.sites is not None and solver.edit is None:
                sites = _trimmed(search, choice.sites, choice.objective)
                choice = replace(choice, sites=sites)
        else:
            bound = decomposition.root_bound(count)
            status = final_status(
                "time_limit" if deadline.passed else "feasible", value, bound, solver.gap
            )
            choice = Choice(sites, value, bound, status)
        choices[count] = choice
    return Choices(siting, choices, decomposition.history if decomposition else [])


def _exchanged(
    searching: Callable[[Permits], Search], rules: SiteRules, start: Sites, deadline: Deadline
) -> Sites:
    """By single modules, and then by whole sites, which no exchange of one module can move.

    One module may do less than another kind's device where several do more, so each kind is also
    grown by itself: from nothing, and in the place of each site.
    """
    candidates = rules.candidates
    search = searching(rules.permits)
    sites = search.run(rules.most, start)
    if not candidates.variant.any() and len(set(candidates.kind)) < 2:
        return sites
    kinds = [
        frozenset(candidates.of_kind(name).key.tolist()) for name in np.unique(candidates.kind)
    ]
    left = set[Sites]()
    while sites not in left and not deadline.passed:
        left.add(sites)
        built = candidates.on(sites)
        by_site = [frozenset(built.at([k]).key.tolist()) for k in np.unique(built.branch)]
        for given_up, kind in product([*by_site, sites], kinds):
            kept = sites - given_up
            may = kept | (kind if given_up == sites and len(by_site) > 1 else kind - given_up)
            if not deadline.passed:
                searching(partial(_permits_among, rules, may)).grow(kept, rules.most)
        if (best := search.best(rules.most)) != sites:
            sites = search.run(rules.most, best)
    return sites


def _permits_among(rules: SiteRules, allowed: Sites, sites: Sites) -> bool:
    return sites <= allowed and rules.permits(sites)


def _trimmed(search: Search, sites: Sites, objective: float) -> Sites:
    """Without the sites that add nothing, which the master has no reason to leave out."""
    fewer = search.trim(sites)
    while (fewest := search.trim(fewer)) != fewer:  # a module can go only after the later ones
        fewer = fewest
    # Twice the noise: once in the estimate, and once in the trimming.
    as_good = -search.value(fewer) <= objective + 2 * SAME_OBJECTIVE * abs(objective)
    return fewer if as_good else sites
