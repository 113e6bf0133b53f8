"""Tighter flow bounds, from the knowledge that the optimum is no worse than a known answer."""

import numpy as np

from vsrplan.dc.state import OptimalFlow
from vsrplan.run.clock import Deadline
from vsrplan.solve.tightening import extremes


def tightened(state: OptimalFlow, cutoff: float, count: int, deadline: Deadline) -> OptimalFlow:
    """A new program whose flow bounds hold for the optimum of any `count` candidates."""
    program = state.program
    program.bound(state.site, 0.0, 1.0)
    program.dense_rows(state.site, np.ones(len(state.site)), upper=count)
    bounds = extremes(
        program, state.network.refine, state.devices.flow, state.flow_bounds, cutoff, deadline
    )
    return OptimalFlow(
        state.circuit, state.goal, state.installed, state.candidates, bounds, like=state
    )
