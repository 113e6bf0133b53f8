"""Tighter flow bounds, from the knowledge that the optimum is no worse than with no new device."""

import numpy as np

from vsrplan.clock import Deadline
from vsrplan.dc.state import StateProgram

MARGIN = 1e-6  # per unit, against the LP's tolerances


def tightened(state: StateProgram, cutoff: float, count: int, deadline: Deadline) -> StateProgram:
    """A new program whose flow bounds hold for the optimum of any `count` candidates.

    Each bound is the extreme of that flow over the relaxation, cut off at the objective `cutoff`.
    The old program is spent.
    """
    program, bounds = state.program, state.flow_bounds.copy()
    columns, coefficients = state.objective
    program.price(columns, 0.0)
    program.highs.changeObjectiveOffset(0.0)
    program.highs.setOptionValue("simplex_strategy", 4)  # primal: only the objective changes
    program.bound(state.site, 0.0, 1.0)
    program.dense_rows(state.site, np.ones(len(state.site)), upper=count)
    if np.isfinite(cutoff):
        scale = max(abs(cutoff), 1e-6)
        program.dense_rows(
            columns, coefficients / scale, upper=(cutoff - state.constant) / scale + 1e-7
        )
    flows = state.devices.flow
    reached = np.zeros(bounds.shape, dtype=bool)
    for side, sign in enumerate((1.0, -1.0)):
        for k in range(len(flows)):
            if reached[side, k] or deadline.passed:
                continue
            program.price(flows[k : k + 1], sign)
            outcome = program.relax(deadline)
            while outcome.found and state.network.refine(outcome.x):
                outcome = program.relax(deadline)
            program.price(flows[k : k + 1], 0.0)
            if outcome.found:
                bounds[side, k] = sign * max(sign * bounds[side, k], outcome.objective - MARGIN)
                # A bound that this answer touches cannot be improved.
                reached |= np.abs(outcome.x[flows] - bounds) < 10 * MARGIN
    return StateProgram(
        state.circuit, state.goal, state.installed, state.candidates, bounds, like=state
    )
