"""Tighter bounds on columns, from the knowledge that the optimum is no worse than a known answer."""

import numpy as np

from vsrplan.arrays import Floats, Ints
from vsrplan.run.clock import Deadline
from vsrplan.solve.milp import Refine, relax_fully
from vsrplan.solve.program import Program

MARGIN = 1e-6  # on each new bound, against the LP's tolerances
TOUCHING = 10 * MARGIN  # an answer this near a bound shows that the bound cannot be improved
# The objective's row is scaled to this size and given this room, so rounding cuts nothing off.
CUTOFF_SIZE = 1000
CUTOFF_ROOM = 1e-4
LEAST_CUTOFF = 1e-6  # to divide by


def extremes(
    program: Program,
    refine: Refine,
    columns: Ints,
    bounds: Floats,
    cutoff: float,
    deadline: Deadline,
) -> Floats:
    """[least, most] of each column over the relaxation, with the objective at most `cutoff`.

    The program is spent: its objective becomes a row.
    """
    _objective_to_row(program, cutoff)
    program.use_primal_simplex()
    bounds = bounds.copy()
    reached = np.zeros(bounds.shape, dtype=bool)
    for side, sign in enumerate((1.0, -1.0)):
        for k in range(len(columns)):
            if reached[side, k] or deadline.passed:
                continue
            program.price(columns[k : k + 1], sign)
            outcome = relax_fully(program, refine, deadline)
            program.price(columns[k : k + 1], 0.0)
            if outcome.found:
                bounds[side, k] = sign * max(sign * bounds[side, k], outcome.objective - MARGIN)
                reached |= np.abs(outcome.x[columns] - bounds) < TOUCHING
    return bounds


def _objective_to_row(program: Program, cutoff: float) -> None:
    cost = program.cost
    priced = np.flatnonzero(cost)
    if np.isfinite(cutoff):
        scale = max(abs(cutoff), LEAST_CUTOFF) / CUTOFF_SIZE
        most = (cutoff - program.constant) / scale + CUTOFF_ROOM
        program.dense_rows(priced, cost[priced] / scale, upper=most)
    program.price(priced, 0.0)
    program.set_constant(0.0)
