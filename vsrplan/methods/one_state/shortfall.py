"""States with no DC operating point: how far from one they are, and which devices would help."""

from dataclasses import dataclass

import numpy as np

from vsrplan.arrays import Floats
from vsrplan.controls import promise
from vsrplan.controls.kind import Slopes
from vsrplan.dc.state import OptimalFlow
from vsrplan.grid.circuit import Circuit
from vsrplan.grid.devices import Controls
from vsrplan.grid.goal import Goal
from vsrplan.methods.one_state.interface import no_slopes
from vsrplan.run.clock import Deadline
from vsrplan.solve.milp import Solver

NO_SHORTFALL = 1e-7  # per unit: the LP's own tolerance
ANY_ANSWER = 1e9  # a gap at which the first feasible point ends the search
RESCUE_ROUNDS = 15  # each is one LP; a state that needs more sites is left to the exact method
ADDED_IN_A_ROUND = 2  # since two parallel lines may help only together
NOTED_IN_A_ROUND = 8  # the runners-up, for a shortlist


@dataclass(frozen=True, eq=False)
class Shortfall:
    """The least power, in per unit, to add or take at the buses so that every limit holds."""

    power: float
    slopes: Slopes  # its fall per unit of what a new device moves, on every branch
    flow: Floats | None = None


@dataclass(frozen=True)
class Rescue:
    """`sites` save the state, or are None if none were found. `helpful` are the likeliest branches."""

    sites: frozenset[int] | None
    helpful: frozenset[int] = frozenset()


def shortfall(
    circuit: Circuit, goal: Goal, devices: Controls, deadline: Deadline, flow: Floats | None = None
) -> Shortfall:
    """With `flow`, the devices keep its directions, which is quick and may overstate the answer."""
    state = OptimalFlow(circuit, goal, devices, relaxed="elastic")
    outcome = state.exact(deadline) if flow is None else state.two_lp(deadline, flow)
    if not outcome.found or outcome.duals is None:
        return Shortfall(outcome.objective, no_slopes(circuit))
    return Shortfall(
        outcome.objective, state.network.slopes(outcome), state.network.flows(outcome.x)
    )


def is_infeasible(
    circuit: Circuit, goal: Goal, devices: Controls, deadline: Deadline
) -> bool | None:
    """At every setting of these devices. None if neither a point nor a proof was found."""
    if deadline.passed:
        return None
    outcome = OptimalFlow(circuit, goal, devices).exact(deadline, Solver(gap=ANY_ANSWER))
    if outcome.found or outcome.status == "unbounded":
        return False
    return True if outcome.status == "infeasible" else None


def lacks_capacity(circuit: Circuit, goal: Goal, deadline: Deadline) -> bool:
    """Infeasible even if power could take any path, so that no device can help."""
    return OptimalFlow(circuit, goal, relaxed="transport").relax(deadline).status == "infeasible"


def rescue(
    circuit: Circuit, goal: Goal, installed: Controls, candidates: Controls, deadline: Deadline
) -> Rescue:
    """Add the sites to which the shortfall is most sensitive, at full size, until it is gone."""
    sites = frozenset[int]()
    helpful = frozenset[int]()
    flow = None
    for _ in range(RESCUE_ROUNDS):
        if deadline.passed:
            break
        short = shortfall(circuit, goal, installed.joined(candidates.on(sites)), deadline, flow)
        if short.power <= NO_SHORTFALL:
            return Rescue(sites, helpful)
        flow = short.flow
        gain = promise(candidates, short.slopes) * ~np.isin(
            candidates.branch, candidates.on(sites).branch
        )
        order = np.argsort(-gain, kind="stable")
        order = order[gain[order] > NO_SHORTFALL]
        # One row for each branch: that of its most promising kind.
        ranked = order[np.sort(np.unique(candidates.branch[order], return_index=True)[1])]
        if not len(ranked):
            break
        added = np.isin(candidates.site_number, candidates.site_number[ranked[:ADDED_IN_A_ROUND]])
        sites |= set(candidates.key[added].tolist())
        helpful |= set(candidates.branch[ranked[:NOTED_IN_A_ROUND]].tolist())
    return Rescue(None, helpful)
