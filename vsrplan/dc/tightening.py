"""Tighter flow bounds, from the knowledge that the optimum is no worse than a known answer."""

from vsrplan.dc.sites import keep_rules
from vsrplan.dc.state import OptimalFlow
from vsrplan.grid.site_rules import SiteRules
from vsrplan.run.clock import Deadline
from vsrplan.solve.tightening import extremes


def tightened(
    state: OptimalFlow, cutoff: float, rules: SiteRules, deadline: Deadline
) -> OptimalFlow:
    """A new program whose flow bounds hold for the optimum of any permitted set of candidates."""
    program = state.program
    program.bound(state.site, 0.0, 1.0)
    keep_rules(program, rules, state.site)
    bounds = extremes(
        program, state.network.refine, state.devices.flow, state.flow_bounds, cutoff, deadline
    )
    return OptimalFlow(
        state.circuit, state.goal, state.installed, state.candidates, bounds, like=state
    )
