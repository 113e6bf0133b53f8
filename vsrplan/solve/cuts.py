"""Linear lower bounds on a subproblem's optimum, as a function of what the master decides.

A switch is a decision between 0 and 1 that can only help the subproblem as it rises.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vsrplan.arrays import Floats, Ints
from vsrplan.solve.program import Outcome


@dataclass(frozen=True, eq=False)
class Cut:
    """optimum ≥ constant + slope·decisions; a feasibility cut has 0 in place of the optimum."""

    constant: float
    slope: Floats
    feasibility: bool = False

    def at(self, decisions: Floats) -> float:
        return self.constant + float(self.slope @ decisions)


def branching_cut(
    switches: Ints, point: Floats, leaves: Sequence[Outcome], floor: float, most: int
) -> Cut:
    """One cut below the tangents of all the leaves of a branching tree, and as tight at `point`.

    The leaves cover every mode however the switches stand, so the least of their tangents is a
    bound. `floor` bounds the subproblem at any point, and at most `most` switches can be on.
    """
    value = min(leaf.objective for leaf in leaves)
    on = point > 0.5
    slopes = []
    for leaf in leaves:
        if leaf.found:
            own = leaf.reduced_costs[switches]
            slopes.append(np.where(on, own, own + (leaf.objective - value) / max(most, 1)))
        else:  # no tangent: one more switch might make this leaf as good as the floor
            slopes.append(np.where(on, 0.0, min(floor - value, 0.0)))
    slope = np.where(on, np.max(slopes, axis=0), np.min(slopes, axis=0).clip(max=0.0))
    return Cut(value - slope @ point, slope)


def subset_cut(point: Floats, value: float, floor: float) -> Cut:
    """No subset of the switches that are on does better than they do. Infeasible is inf."""
    off = (point < 0.5).astype(float)
    if np.isinf(value):
        return Cut(1.0, -off, feasibility=True)
    return Cut(value, min(floor - value, 0.0) * off)
