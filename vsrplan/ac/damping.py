"""Curvature added to the Hessian's diagonal. It shapes Ipopt's steps, and not where they may end."""

from vsrplan.ac.ipopt_options import TOLERANCE
from vsrplan.solve.ipopt import Iteration

KEPT_IF_SHORT = 1 / 2  # of the last step's, if Ipopt had to add some of its own
KEPT_IF_ENOUGH = 1 / 3  # otherwise; Ipopt lets its own fall at this rate
LAST_BARRIER = TOLERANCE / 5  # Ipopt lowers it to about a tenth of the tolerance, and no further
SETTLING = 1e-3  # a slope within the tolerance then moves a variable by 1e-3 at most


def next_damping(damping: float, iteration: Iteration) -> float:
    """Saves factorisations in two ways.

    Ipopt tries each step with no added curvature first, so a stretch that is not convex costs it
    two factorisations a step. Carrying some over makes the first one do.

    On a flat optimum it takes long steps for gains below its tolerance, and each one unbalances the
    buses again. Once only the balance is lacking, the steps are kept short.
    """
    if iteration.restoring:
        return 0.0
    kept = KEPT_IF_SHORT if iteration.added_curvature else KEPT_IF_ENOUGH
    damping = kept * (damping + iteration.added_curvature)
    if iteration.barrier < LAST_BARRIER and iteration.dual_error < TOLERANCE:
        return max(damping, SETTLING)
    return damping
