"""The linear program of one state: greatest loadability or least cost, with controls."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from vsrplan.arrays import Floats, Ints, Mask
from vsrplan.dc.bounds import UNLIMITED_LOADABILITY, flow_limits
from vsrplan.dc.branching import bypass_idle, keep_directions
from vsrplan.dc.controls import ControlBlock
from vsrplan.dc.cost import CostBlock
from vsrplan.dc.factors import ShiftFactors
from vsrplan.dc.flow import DcPoint, power_flow
from vsrplan.dc.network import ANGLE, RATING, Freedom, Layout, NetworkBlock
from vsrplan.dc.sites import merged_sites
from vsrplan.grid.circuit import Circuit
from vsrplan.grid.devices import Controls
from vsrplan.grid.goal import Goal
from vsrplan.grid.limits import Binding, binding_among
from vsrplan.run.clock import Deadline
from vsrplan.solve.branching import Leaf, branch_then_milp
from vsrplan.solve.milp import Solver, relax_fully
from vsrplan.solve.program import Basis, Outcome, Program

# "transport" drops the voltage law. "elastic" lets power be added or taken at any bus, and
# minimises how much of that it takes to keep every limit.
Relaxation: TypeAlias = Literal["transport", "elastic"]

EXACT_GAP = 1e-7  # relative: ten times the LP's tolerance
RESIDUE = 1e-5  # a smaller setting is reported as bypass, if the limits hold without it
SPARSE_ABOVE = 1000  # devices: so many dense rows of shift factors would fill the memory
FLOW_MARGIN = 1e-5  # per unit on a flow bound, so that a binding rating shows in its own multiplier
ENDLESS = UNLIMITED_LOADABILITY * (1 - 1e-9)  # that limit, less rounding


@dataclass(frozen=True, eq=False)
class Hints:
    """What a program lends to a similar one. They take far less memory than its solver."""

    factors: ShiftFactors
    watched: Mask
    basis: Basis


class OptimalFlow:
    """Minimises −loadability, or cost in $/h. Candidates are absent until `place` says otherwise.

    `like` is a program of a similar state: its factors, watched limits and basis are reused.
    """

    def __init__(
        self,
        circuit: Circuit,
        goal: Goal,
        installed: Controls | None = None,
        candidates: Controls | None = None,
        flow_bounds: Floats | None = None,
        like: "OptimalFlow | Hints | None" = None,
        relaxed: Relaxation | None = None,
    ) -> None:
        self.circuit = circuit
        self.goal = goal
        self.installed = installed or Controls.none()
        self.candidates = candidates or Controls.none()
        self._grows = goal == Goal.LOADABILITY
        self._relaxed = relaxed
        self._leaves: list[Leaf] = []
        offered = self.installed.joined(self.candidates)
        working = offered.working(circuit.closed)
        modules = offered.take(working)
        devices = modules.merged()
        self.flow_bounds = self._widest_flows(devices) if flow_bounds is None else flow_bounds

        hints = like.hints if isinstance(like, OptimalFlow) else like
        self.program: Program = Program()
        self.network: NetworkBlock = self._network(devices, hints.factors if hints else None)
        self.site = self.program.variables(np.zeros(len(self.candidates)), 0.0)
        site = np.append(np.full(len(self.installed), -1), self.site)[working]
        site = merged_sites(self.program, modules, site)[1]
        self.devices = ControlBlock(self.network, devices, self.flow_bounds, site)
        self.cost = None if self._grows or relaxed == "elastic" else CostBlock(self.network)
        self.objective = self._objective()
        self.constant = self.cost.constant if self.cost else 0.0
        self.aim()

        if hints is not None:
            self.network.watch(hints.watched)
            self.program.resume(hints.basis)

    @property
    def hints(self) -> Hints:
        return Hints(self.network.factors, self.network.watched, self.program.basis)

    def _widest_flows(self, devices: Controls) -> Floats:
        most = flow_limits(self.circuit, devices.branch, devices, self._grows) + FLOW_MARGIN
        return np.array([-most, most])

    def _network(self, devices: Controls, near: ShiftFactors | None) -> NetworkBlock:
        transport = self._relaxed == "transport"
        loose = np.flatnonzero(self.circuit.closed & transport)
        many = len(devices) > SPARSE_ABOVE and not transport
        layout = Layout(devices.branch, loose, "explicit" if many else "eliminated")
        freedom = Freedom.GROWTH if self._grows else Freedom.NONE
        if self._relaxed == "elastic":
            freedom |= Freedom.IMBALANCE
        return NetworkBlock(self.program, self.circuit, layout, freedom, near)

    def _objective(self) -> tuple[Ints, Floats]:
        """Columns and their prices."""
        if self._relaxed == "elastic":
            return self.network.slack, np.ones(len(self.network.slack))
        if self.cost:
            return self.cost.columns, self.cost.coefficients
        return self.network.growth, -np.ones(1)

    def aim(self) -> None:
        """Price the objective, again if another has had its place."""
        self.program.price(*self.objective)
        self.program.set_constant(self.constant)

    def place(self, site: ArrayLike) -> None:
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
        return self.cost is None and outcome.objective <= -ENDLESS

    def exact(
        self, deadline: Deadline, solver: Solver | None = None, like: "OptimalFlow | None" = None
    ) -> Outcome:
        """The proven best settings of the devices that are there. `like` lends its last tree."""
        solver = solver or Solver(gap=EXACT_GAP)
        earlier = like._leaves if like and self.devices.has_modes_of(like.devices) else []
        leaves: list[Leaf] = []
        relax = partial(self.relax, deadline)
        best = branch_then_milp(
            self.devices, relax, self.refine, solver, deadline, leaves=leaves, earlier=earlier
        )
        # A tree that is handed on never shrinks, so one that outgrows a plain chain is dropped.
        chain = len(self.devices.devices) + 1
        outgrown = bool(earlier) and len(leaves) > max(len(earlier), chain)
        self._leaves = [] if outgrown else leaves
        return best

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
        if not outcome.found:
            return outcome
        return bypass_idle(self.devices, partial(self.relax, deadline), outcome)

    def value(self, outcome: Outcome) -> float:
        """The true objective, which tangents to a curved cost slightly understate."""
        return self.cost.value(outcome.x) if self.cost and outcome.found else outcome.objective

    def point(self, outcome: Outcome) -> DcPoint:
        """Recomputed from the dispatch and the controls alone."""
        x = outcome.x
        circuit = self.devices.shifted(self.network.loaded(x), x)
        flow_at = partial(power_flow, circuit, x[self.network.p], near=self.network.factors)
        setting = self.devices.settings(x)
        cleared = np.where(np.abs(setting) < RESIDUE, 0.0, setting)
        if np.any(cleared != setting):
            point = flow_at(cleared)
            if not point.violations():
                return point
        return flow_at(setting)

    def binding(self, outcome: Outcome, point: DcPoint) -> list[Binding]:
        c = self.circuit
        duals = self.network.limit_duals(outcome)
        unit = outcome.reduced_costs[self.network.p]
        across = point.va[c.from_bus] - point.va[c.to_bus]
        groups = [
            ("overload", point.carried, c.rating, np.abs(duals[RATING])),
            (
                "interface",
                np.abs(point.interface_flows),
                c.interface_limit,
                self.network.interfaces.multipliers(outcome),
            ),
            ("angle_min", across, c.angle_min, duals[ANGLE]),
            ("angle_max", across, c.angle_max, -duals[ANGLE]),
            ("output_min", point.p, c.pmin, unit * (c.pmax > c.pmin)),
            ("output_max", point.p, c.pmax, -unit * (c.pmax > c.pmin)),
        ]
        return binding_among(outcome.objective, groups)
