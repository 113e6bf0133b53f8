"""Tighter flow bounds, from the knowledge that the optimum is no worse than a known answer."""

import numpy as np

from vsrplan.arrays import Floats, Ints
from vsrplan.dc.state import StateProgram
from vsrplan.run.clock import Deadline
from vsrplan.solve.milp import Refine, relax_fully
from vsrplan.solve.program import Program

MARGIN = 1e-6  # per unit, against the LP's tolerances


def extremes(
    program: Program, refine: Refine, flows: Ints, bounds: Floats, cutoff: float, deadline: Deadline
) -> Floats:
    """The least and most of each flow over the relaxation, with the objective at most `cutoff`.

    The program is spent: its objective becomes a row.
    """
    cost, bounds = program.cost, bounds.copy()
    priced = np.flatnonzero(cost)
    if np.isfinite(cutoff):
        scale, constant = max(abs(cutoff), 1e-6) / 1000, program.highs.getObjectiveOffset()[1]
        program.dense_rows(priced, cost[priced] / scale, upper=(cutoff - constant) / scale + 1e-4)
    program.price(priced, 0.0)
    program.highs.changeObjectiveOffset(0.0)
    program.highs.setOptionValue("simplex_strategy", 4)  # primal: only the objective changes
    reached = np.zeros(bounds.shape, dtype=bool)
    for side, sign in enumerate((1.0, -1.0)):
        for k in range(len(flows)):
            if reached[side, k] or deadline.passed:
                continue
            program.price(flows[k : k + 1], sign)
            outcome = relax_fully(program, refine, deadline)
            program.price(flows[k : k + 1], 0.0)
            if outcome.found:
                bounds[side, k] = sign * max(sign * bounds[side, k], outcome.objective - MARGIN)
                # A bound that this answer touches cannot be improved.
                reached |= np.abs(outcome.x[flows] - bounds) < 10 * MARGIN
    return bounds


def tightened(state: StateProgram, cutoff: float, count: int, deadline: Deadline) -> StateProgram:
    """A new program whose flow bounds hold for the optimum of any `count` candidates."""
    program = state.program
    program.bound(state.site, 0.0, 1.0)
    program.dense_rows(state.site, np.ones(len(state.site)), upper=count)
    bounds = extremes(
        program, state.network.refine, state.devices.flow, state.flow_bounds, cutoff, deadline
    )
    return StateProgram(
        state.circuit, state.goal, state.installed, state.candidates, bounds, like=state
    )
