"""The linear program of one state: greatest loadability or least cost, with devices."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from vsrplan.arrays import Floats
from vsrplan.dc.bounds import UNLIMITED_LOADABILITY, flow_limits
from vsrplan.dc.branching import Leaf, branch, bypass_idle, keep_directions
from vsrplan.dc.cost import CostBlock
from vsrplan.dc.device import DeviceBlock
from vsrplan.dc.flow import DcPoint, power_flow
from vsrplan.dc.network import ANGLE, RATING, NetworkBlock
from vsrplan.grid.circuit import Circuit
from vsrplan.grid.devices import Devices
from vsrplan.grid.limits import Binding, binding_among
from vsrplan.run.clock import Deadline
from vsrplan.solve.milp import Solver, relax_fully, solve_fully
from vsrplan.solve.program import Outcome, Program

OWN_NODES = 150  # of branching by LP, before the MILP solver takes over
RESIDUE = 1e-5  # a smaller setting is reported as bypass, if the limits hold without it
SPARSE_ABOVE = 1000  # devices: so many dense rows of shift factors would fill the memory


class StateProgram:
    """Minimises −loadability, or cost in $/h. Candidates are absent until `place` says otherwise.

    `like` is a program of a similar state: its factors, watched limits and basis are reused.
    With `elastic`, it minimises the power that must be added or taken to keep every limit.
    """

    def __init__(
        self,
        circuit: Circuit,
        goal: str,
        installed: Devices | None = None,
        candidates: Devices | None = None,
        flow_bounds: Floats | None = None,
        like: "StateProgram | None" = None,
        transport: bool = False,
        elastic: bool = False,
    ) -> None:
        c, none = circuit, Devices.none()
        self.circuit, self.goal = circuit, goal
        self.installed, self.candidates = installed or none, candidates or none
        devices = self.installed.joined(self.candidates)
        working = c.closed[devices.branch]
        devices, grow = devices.take(working), goal == "loadability"
        if flow_bounds is None:
            # A hair wider, so that a binding rating shows in its own multiplier.
            flow_bounds = (flow_limits(c, devices.branch, devices, grow) + 1e-5) * np.array(
                [[-1], [1]]
            )
        self.flow_bounds = flow_bounds

        program = self.program = Program()
        loose, near = np.flatnonzero(c.closed & transport), like.network.factors if like else None
        explicit = len(devices) > SPARSE_ABOVE and not transport
        network = NetworkBlock(
            program, c, devices.branch, loose, grow, explicit=explicit, near=near, elastic=elastic
        )
        self.network: NetworkBlock = network
        self.site = program.variables(np.zeros(len(self.candidates)), 0.0)
        site = np.append(np.full(len(self.installed), -1), self.site)[working]
        self.devices = DeviceBlock(network, devices, flow_bounds[0], flow_bounds[1], site)
        self.cost = None if grow or elastic else CostBlock(network)
        self.objective = (
            (self.cost.columns, self.cost.coefficients)
            if self.cost
            else (network.growth, -np.ones(1))
        )
        if elastic:
            self.objective = (network.slack, np.ones(len(network.slack)))
        self.constant = self.cost.constant if self.cost else 0.0
        self.aim()
        self._leaves: list[Leaf] = []
        if like is not None:
            network.watch(like.network.watched)
            program.resume(like.program.basis)

    def aim(self) -> None:
        self.program.price(*self.objective)
        self.program.highs.changeObjectiveOffset(self.constant)

    def place(self, site: Any) -> None:
        """1 where a candidate is there; fractions give the relaxation."""
        self.program.bound(self.site, site, site)

    def refine(self, x: Floats) -> bool:
        return self.network.refine(x) | (self.cost is not None and self.cost.refine(x))

    def relax(
        self, deadline: Deadline, wanted: Callable[[Outcome], bool] = lambda _: True
    ) -> Outcome:
        outcome = relax_fully(
            self.program, self.refine, deadline, lambda o: self._endless(o) or wanted(o)
        )
        return Outcome("unbounded") if self._endless(outcome) else outcome

    def _endless(self, outcome: Outcome) -> bool:
        return self.cost is None and outcome.objective <= -UNLIMITED_LOADABILITY * (1 - 1e-9)

    def exact(
        self, deadline: Deadline, solver: Solver | None = None, like: "StateProgram | None" = None
    ) -> Outcome:
        """The proven best settings of the devices that are there. `like` lends its last tree."""
        solver, best = solver or Solver(gap=1e-7), None
        if solver.name == "highs":
            earlier = like._leaves if like and self.devices.has_modes_of(like.devices) else []
            relax, leaves = partial(self.relax, deadline), list[Leaf]()
            best = branch(self.devices, relax, OWN_NODES, None, solver.gap, leaves, earlier)
            # A tree that is handed on never shrinks, so one that outgrows a plain chain is dropped.
            outgrown = earlier and len(leaves) > max(len(earlier), len(self.devices.devices) + 1)
            self._leaves = [] if outgrown else leaves
            if best.status not in ("feasible", "failed"):
                return best
        return solve_fully(
            self.program, self.refine, solver, deadline, best if best and best.found else None
        )

    def serves_own_load(self, deadline: Deadline, near: Outcome | None = None) -> bool | None:
        """Whether a factor of 1 is feasible; None if that was not found out.

        The devices' modes in `near` are tried first, which mostly settles it in a few pivots.
        """
        program = self.program
        growth = self.network.growth
        most = program.upper[growth]
        basis = program.basis
        leaves = self._leaves
        program.bound(growth, 1.0, 1.0)
        outcome = Outcome("infeasible")
        if near is not None:
            self.devices.restrict(self.devices.modes(near.x))
            outcome = self.relax(deadline)
            self.devices.release()
        if not outcome.found:
            outcome = self.exact(deadline)
        program.bound(growth, 0.0, most)
        program.resume(basis)
        self._leaves = leaves
        return outcome.found if outcome.found or outcome.status == "infeasible" else None

    def two_lp(self, deadline: Deadline, flow: Floats) -> Outcome:
        """`flow` is that of the first LP, by branch."""
        return keep_directions(
            self.devices, partial(self.relax, deadline), flow[self.devices.devices.branch]
        )

    def tidied(self, outcome: Outcome, deadline: Deadline) -> Outcome:
        return (
            bypass_idle(self.devices, partial(self.relax, deadline), outcome)
            if outcome.found
            else outcome
        )

    def value(self, outcome: Outcome) -> float:
        """The true objective, which tangents to a curved cost slightly understate."""
        return self.cost.value(outcome.x) if self.cost and outcome.found else outcome.objective

    def point(self, outcome: Outcome) -> DcPoint:
        """Recomputed from the dispatch and the settings alone."""
        network, x = self.network, outcome.x
        flow_at = partial(power_flow, network.loaded(x), x[network.p], near=network.factors)
        setting = self.devices.settings(x)
        cleared = np.where(np.abs(setting) < RESIDUE, 0.0, setting)
        if np.any(cleared != setting) and not (point := flow_at(cleared)).violations():
            return point
        return flow_at(setting)

    def binding(self, outcome: Outcome, point: DcPoint) -> list[Binding]:
        c, duals = self.circuit, self.network.limit_duals(outcome)
        unit, across = (
            outcome.reduced_costs[self.network.p],
            point.va[c.from_bus] - point.va[c.to_bus],
        )
        groups = [
            ("overload", point.carried, c.rating, np.abs(duals[RATING])),
            ("angle_min", across, c.angle_min, duals[ANGLE]),
            ("angle_max", across, c.angle_max, -duals[ANGLE]),
            ("output_min", point.p, c.pmin, unit * (c.pmax > c.pmin)),
            ("output_max", point.p, c.pmax, -unit * (c.pmax > c.pmin)),
        ]
        return binding_among(outcome.objective, groups)
