"""States with no DC operating point: how far from one they are, and which devices would help."""

from dataclasses import dataclass

import numpy as np

from vsrplan.arrays import Floats
from vsrplan.dc.state import OptimalFlow
from vsrplan.grid.circuit import Circuit
from vsrplan.grid.devices import Controls
from vsrplan.grid.goal import Goal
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
    slope: Floats  # its fall per unit setting of a new device, on every branch
    flow: Floats | None = None


@dataclass(frozen=True)
class Rescue:
    """`sites` save the state, or are None if none were found. `helpful` are the likeliest."""

    sites: frozenset[int] | None
    helpful: frozenset[int] = frozenset()


def shortfall(
    circuit: Circuit, goal: Goal, devices: Controls, deadline: Deadline, flow: Floats | None = None
) -> Shortfall:
    """With `flow`, the devices keep its directions, which is quick and may overstate the answer."""
    state = OptimalFlow(circuit, goal, devices, relaxed="elastic")
    outcome = state.exact(deadline) if flow is None else state.two_lp(deadline, flow)
    if not outcome.found or outcome.duals is None:
        return Shortfall(outcome.objective, np.zeros(len(circuit.x)))
    return Shortfall(
        outcome.objective, state.network.slope(outcome), state.network.flows(outcome.x)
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
    """Add the candidates to which the shortfall is most sensitive, until it is gone."""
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
        promise = candidates.promise(short.slope) * ~np.isin(candidates.branch, list(sites))
        order = np.argsort(-promise, kind="stable")
        ranked = candidates.branch[order[promise[order] > NO_SHORTFALL]].tolist()
        if not ranked:
            break
        sites |= set(ranked[:ADDED_IN_A_ROUND])
        helpful |= set(ranked[:NOTED_IN_A_ROUND])
    return Rescue(None, helpful)
