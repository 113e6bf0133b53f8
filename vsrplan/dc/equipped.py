"""One state inside a planning model: network, candidate lines and controls together."""

from dataclasses import dataclass, field, replace

import numpy as np

from vsrplan.arrays import Floats, Ints, indices, mask
from vsrplan.controls.phase_shifter import PhaseShifter
from vsrplan.dc import lines
from vsrplan.dc.bounds import flow_limits
from vsrplan.dc.controls import ControlBlock
from vsrplan.dc.factors import ShiftFactors
from vsrplan.dc.flow import DcPoint, leaving, power_flow
from vsrplan.dc.network import Freedom, Layout, NetworkBlock
from vsrplan.dc.sites import merged_sites
from vsrplan.errors import InputError
from vsrplan.grid.circuit import Circuit
from vsrplan.grid.devices import Controls
from vsrplan.records.common import NetworkModel
from vsrplan.solve.program import Program

EXPLICIT_UP_TO = 60  # buses: with candidate lines, so small a grid solves faster with its angles


@dataclass(frozen=True, eq=False)
class Equipment:
    """What may be there, and the columns that say whether it is; -1 is always."""

    devices: Controls
    site: Ints
    optional: Ints = field(default_factory=lambda: indices([]))  # candidate lines
    built: Ints = field(default_factory=lambda: indices([]))
    shift_range: Floats | None = None  # of the candidate lines' phase shifters, by branch
    # Pairs of identical candidates, as columns. The second needs the first.
    twins: Ints = field(default_factory=lambda: np.zeros((2, 0), dtype=np.intp))
    law: NetworkModel = "disjunctive"


class EquippedGrid:
    """A state's grid with whatever is built. With `shed`, any load may be shed.

    `shared` gives the output columns of units that must do as in another state. With
    `imbalance`, power may be added or taken at any bus, and a point's load is changed by it.
    """

    def __init__(
        self,
        program: Program,
        circuit: Circuit,
        equipment: Equipment,
        shed: bool = False,
        shared: Ints | None = None,
        near: ShiftFactors | None = None,
        flow_bounds: Floats | None = None,
        imbalance: bool = False,
    ) -> None:
        c = self.circuit = circuit
        self._law = equipment.law
        self._optional = equipment.optional[c.closed[equipment.optional]]
        self.built = np.full(len(c.x), -1)
        self.built[equipment.optional] = equipment.built
        self.turn = np.full(len(c.x), -1)  # the columns of the lines' phase shifters
        self.implied = np.zeros(len(c.x), dtype=bool)  # ratings that a candidate's rows keep

        loose = np.flatnonzero(c.closed) if self._law == "transport" else self._optional
        steerable = c.closed & (~mask(len(c.x), loose) | (self._law == "disjunctive"))
        working = equipment.devices.working(steerable)
        devices, site = merged_sites(
            program, equipment.devices.take(working), equipment.site[working]
        )
        small = len(self._optional) > 0 and len(c.load) <= EXPLICIT_UP_TO
        layout = Layout(devices.branch, loose, "explicit" if small else "eliminated")
        freedom = Freedom.SHEDDING if shed else Freedom.NONE
        if imbalance:
            freedom |= Freedom.IMBALANCE

        self.network = NetworkBlock(program, c, layout, freedom, near, shared)
        if len(self._optional):
            limit = self._add_lines(equipment, devices)
            most = _finite(c, limit[devices.branch])
        else:
            most = flow_limits(c, devices.branch, devices)
        self.flow_bounds = np.array([-most, most]) if flow_bounds is None else flow_bounds
        built = self.built[devices.branch]
        self.devices = ControlBlock(self.network, devices, self.flow_bounds, site, built)

    def point(self, x: Floats) -> DcPoint:
        """A plain power flow on what is built, at the dispatch and controls of `x`."""
        c = self.devices.shifted(self.network.loaded(x), x)
        if len(self.network.slack):
            c = replace(c, load=c.load - self.network.imbalance(x))
        if len(self._optional):
            c = c.with_closed(c.closed & ((self.built < 0) | (x[self.built] > 0.5)))
            c = replace(c, shift=c.shift + np.where(self.turn >= 0, x[self.turn], 0.0))
        if self._law != "disjunctive":
            return self._with_given_flows(c, x)
        return power_flow(c, x[self.network.p], self.devices.settings(x), self.network.factors)

    def _with_given_flows(self, c: Circuit, x: Floats) -> DcPoint:
        """The relaxed network models have no voltage law on some lines, so those keep their flows."""
        loose = self.network.loose
        given = np.where(loose & c.closed, x[self.network.flow], 0.0)
        rest = replace(c.with_closed(c.closed & ~loose), load=c.load + leaving(c, given))
        point = power_flow(rest, x[self.network.p], self.devices.settings(x))
        unbounded = np.where(loose, np.inf, 0.0)
        c = replace(c, angle_min=c.angle_min - unbounded, angle_max=c.angle_max + unbounded)
        return replace(point, circuit=c, flow=point.flow + given)

    def _add_lines(self, equipment: Equipment, devices: Controls) -> Floats:
        """Returns the most that each branch can carry, whatever is built."""
        c = self.circuit
        network = self.network
        optional = self._optional
        built = self.built[optional]
        shift_range = np.zeros(len(c.x)) if equipment.shift_range is None else equipment.shift_range
        limit = lines.branch_limits(c, devices, shift_range)
        widest = lines.angle_bounds(c, optional, devices, limit, shift_range)
        plain = c.closed & (network.steer < 0) & (shift_range == 0) & (self._law == "disjunctive")
        twins = equipment.twins[:, plain[equipment.twins].all(axis=0)]

        # A circuit that shares with a later twin gets its limit from that one's.
        last = ~np.isin(optional, twins[0])
        lines.limit_flows(network, optional[last], built[last], limit[optional[last]])
        if self._law == "controllable":
            lines.control_susceptance(network, optional, built, widest, limit[optional])
        if self._law == "disjunctive":
            self.implied = lines.held_by_candidates(c, optional[plain[optional]])
            lines.share_equally(network, twins, self.built, limit)
            first = ~np.isin(optional, twins[1])
            own = optional[first]
            self._add_phase_shifters(own[shift_range[own] > 0], shift_range)
            lines.obey_voltage_law(network, own, built[first], widest[first], self.turn[own])
        return limit

    def _add_phase_shifters(self, branches: Ints, shift_range: Floats) -> None:
        shifters = Controls.phase_shifters(branches, shift_range[branches])
        self.turn[branches] = PhaseShifter().angles(self.network.program, shifters)


def _finite(c: Circuit, limits: Floats) -> Floats:
    if not np.isfinite(limits).all():
        raise InputError(
            f"{c.network.name}: with negative reactances, every device's branch needs a rating"
        )
    return limits
