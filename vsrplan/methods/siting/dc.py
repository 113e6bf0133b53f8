"""Siting in the DC model, for one count or a sweep."""

import logging
from dataclasses import replace

import numpy as np

from vsrplan.grid.circuit import Circuit
from vsrplan.grid.devices import Devices
from vsrplan.methods.answer import blackout
from vsrplan.methods.dc_optimum import milp_solver
from vsrplan.methods.shortfall import is_infeasible, lacks_capacity, rescue
from vsrplan.methods.siting.exact import Decomposition
from vsrplan.methods.siting.problem import FIRST_ESTIMATE_SECONDS, Choice, Estimate, Siting
from vsrplan.problem.problem import Problem
from vsrplan.run.context import Context
from vsrplan.solve.exchange import Search
from vsrplan.solve.milp import final_status

log = logging.getLogger(__name__)


def without_hopeless_states(context: Context, siting: Siting) -> Siting:
    """Leave out the states that are proven infeasible with all the candidates together."""
    goal = siting.goal
    deadline = context.deadline

    def is_hopeless(circuit: Circuit) -> bool:
        if blackout(circuit, goal):
            return True
        if not is_infeasible(circuit, goal, Devices.none(), deadline):
            return False
        if lacks_capacity(circuit, goal, deadline):
            return True
        found = rescue(circuit, goal, siting.installed, siting.candidates, deadline.share(0.1))
        if found.sites is not None:
            return False
        everything = siting.installed.joined(siting.candidates)
        proven = is_infeasible(circuit, goal, everything, deadline.share(0.1))
        if proven is None:
            context.warn(
                f"it was not settled in time whether all the candidates together can save state "
                f"{circuit.state.name}, so it must be served; leave it out of --outages to go on without it"
            )
        return bool(proven)

    return replace(siting, circuits=[c for c in siting.circuits if not is_hopeless(c)])


def choose(
    problem: Problem, context: Context, siting: Siting, counts: list[int], exact: bool
) -> tuple[dict[int, Choice], list[tuple[float, float]]]:
    """The best sites for each count, and the course of objective and bound."""
    solver = milp_solver(problem)
    deadline = context.deadline
    estimate = Estimate(siting, deadline.at_least(FIRST_ESTIMATE_SECONDS))
    baseline = estimate(frozenset())
    tolerance = 1e-8 * abs(baseline.value) if np.isfinite(baseline.value) else 0.0
    search = Search(estimate, deadline, 1 if exact else 5, tolerance)
    search.trials[frozenset()] = baseline
    decomposition = None
    choices = {}
    sites = frozenset[int]()
    for count in counts:
        sites = search.grow(sites, count) if exact else search.run(count, sites)
        value = -search.value(sites)
        if deadline.passed:
            usable = np.isfinite(value) and solver.edit is None
            choices[count] = (
                Choice(sites, value, -np.inf, "time_limit")
                if usable
                else Choice(None, np.inf, -np.inf, "time_limit")
            )
            continue
        decomposition = decomposition or Decomposition(siting, max(counts), solver, deadline)
        # A heuristic that finds nothing proves nothing: the master finds a set, or the proof.
        if exact or np.isinf(value):
            choice = decomposition.solve(count, sites, value, any_will_do=not exact)
            if choice.sites is not None and solver.edit is None:
                sites = _trimmed(search, choice)
                choice = replace(choice, sites=sites)
        else:
            bound = decomposition.root_bound(count)
            status = final_status(
                "time_limit" if deadline.passed else "feasible", value, bound, solver.gap
            )
            choice = Choice(sites, value, bound, status)
        choices[count] = choice
    return choices, decomposition.history if decomposition else []


def _trimmed(search: Search, choice: Choice) -> frozenset[int]:
    """Without the sites that add nothing, which the master has no reason to leave out."""
    assert choice.sites is not None
    sites = search.trim(choice.sites)
    return (
        sites
        if -search.value(sites) <= choice.objective + 2e-8 * abs(choice.objective)
        else choice.sites
    )
