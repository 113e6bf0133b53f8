"""Linear lower bounds on a state's optimum, as a function of which sites are chosen."""

from dataclasses import dataclass

import numpy as np

from vsrplan.arrays import Floats
from vsrplan.dc.state import StateProgram
from vsrplan.run.clock import Deadline
from vsrplan.solve.program import Outcome


@dataclass(frozen=True, eq=False)
class Cut:
    """objective ≥ constant + slope·site; a feasibility cut has 0 in place of the objective."""

    constant: float
    slope: Floats
    feasibility: bool = False

    def at(self, site: Floats) -> float:
        return self.constant + float(self.slope @ site)


def relaxed_cut(state: StateProgram, site: Floats, deadline: Deadline) -> Cut | None:
    """Benders (1962): the relaxation is convex in the sites, so its tangent lies below it."""
    state.place(site)
    outcome = state.relax(deadline)
    if outcome.found:
        slope = outcome.reduced_costs[state.site]
        return Cut(outcome.objective - slope @ site, slope)
    return _feasibility_cut(state, site, deadline) if outcome.status == "infeasible" else None


def _feasibility_cut(state: StateProgram, site: Floats, deadline: Deadline) -> Cut | None:
    """How much more of the devices the state needs is convex too, and must be 0."""
    program = state.program
    program.price(state.objective[0], 0.0)
    program.highs.changeObjectiveOffset(0.0)
    program.price(state.site, 1.0)
    program.bound(state.site, site, 1.0)
    outcome = state.relax(deadline)
    program.price(state.site, 0.0)
    state.aim()
    state.place(site)
    if not outcome.found:
        return None
    slope = np.maximum(outcome.reduced_costs[state.site], 0.0) - 1
    return Cut(outcome.objective - site.sum() - slope @ site, slope, feasibility=True)


def branching_cut(
    state: StateProgram, site: Floats, leaves: list[Outcome], floor: float, count: int
) -> Cut:
    """One cut below the tangents of all the leaves of a branching tree, and as tight at `site`.

    The leaves cover every flow direction whatever the sites are, so the least of their tangents
    is a bound. `floor` bounds the state for any sites, and at most `count` can be added.
    """
    value, chosen = min(leaf.objective for leaf in leaves), site > 0.5
    slopes = []
    for leaf in leaves:
        if leaf.found:
            own = leaf.reduced_costs[state.site]
            slopes.append(np.where(chosen, own, own + (leaf.objective - value) / max(count, 1)))
        else:  # no tangent: one more site might make this leaf as good as the floor
            slopes.append(np.where(chosen, 0.0, min(floor - value, 0.0)))
    slope = np.where(chosen, np.max(slopes, axis=0), np.min(slopes, axis=0).clip(max=0.0))
    return Cut(value - slope @ site, slope)


def subset_cut(site: Floats, value: float, floor: float) -> Cut:
    """A device can be bypassed, so no subset of these sites does better than they do."""
    if np.isinf(value):
        return Cut(1.0, -1.0 * (site < 0.5), feasibility=True)
    return Cut(value, min(floor - value, 0.0) * (site < 0.5))
