"""Siting in the DC model, for one count or a sweep."""

import logging
from dataclasses import replace

import numpy as np

from vsrplan.dc.milp import final_status
from vsrplan.dc.state import StateProgram
from vsrplan.grid.circuit import Circuit
from vsrplan.studies.allocate.exact import Decomposition
from vsrplan.studies.allocate.siting import Choice, Estimate, Siting
from vsrplan.studies.dc_state import milp_solver
from vsrplan.studies.search import Search
from vsrplan.studies.study import Study

log = logging.getLogger(__name__)


def without_hopeless_states(study: Study, siting: Siting) -> Siting:
    """Leave out the states that no choice of sites makes feasible; the result names them."""

    def has_hope(circuit: Circuit) -> bool:
        if StateProgram(circuit, siting.goal).relax(study.deadline).status != "infeasible":
            return True
        everything = StateProgram(circuit, siting.goal, siting.installed.joined(siting.candidates))
        return everything.exact(study.deadline.share(0.1), None).status != "infeasible"

    return replace(siting, circuits=list(filter(has_hope, siting.circuits)))


def choose(
    study: Study, siting: Siting, counts: list[int], exact: bool
) -> tuple[dict[int, Choice], list[tuple[float, float]]]:
    """The best sites for each count, and the course of objective and bound."""
    solver, deadline = milp_solver(study), study.deadline
    estimate = Estimate(siting, deadline.at_least(30))
    baseline = estimate(frozenset())
    tolerance = 1e-8 * abs(baseline.value) if np.isfinite(baseline.value) else 0.0
    search = Search(estimate, deadline, 1 if exact else 5, tolerance)
    search.trials[frozenset()] = baseline
    decomposition = Decomposition(siting, max(counts), solver, deadline)
    choices, sites = {}, frozenset[int]()
    for count in counts:
        sites = search.grow(sites, count) if exact else search.run(count, sites)
        value = -search.value(sites)
        if exact:
            choice = decomposition.solve(count, sites, value)
            if choice.sites is not None and solver.edit is None:
                sites = _trimmed(search, choice)
                choice = replace(choice, sites=sites)
        else:
            bound = decomposition.root_bound(count)
            status = final_status(
                "time_limit" if deadline.passed else "feasible", value, bound, solver.gap
            )
            choice = Choice(sites if np.isfinite(value) else None, value, bound, status)
        choices[count] = choice
    return choices, decomposition.history


def _trimmed(search: Search, choice: Choice) -> frozenset[int]:
    """Without the sites that add nothing, which the master has no reason to leave out."""
    assert choice.sites is not None
    sites = search.trim(choice.sites)
    return (
        sites
        if -search.value(sites) <= choice.objective + 2e-8 * abs(choice.objective)
        else choice.sites
    )
