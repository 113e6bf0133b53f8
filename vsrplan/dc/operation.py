"""One state inside a planning model: network, devices and candidate lines together."""

from dataclasses import dataclass, field, replace

import numpy as np

from vsrplan.arrays import Floats, Ints, indices, mask
from vsrplan.dc import lines
from vsrplan.dc.bounds import flow_limits
from vsrplan.dc.device import DeviceBlock
from vsrplan.dc.factors import ShiftFactors
from vsrplan.dc.flow import DcPoint, leaving, power_flow
from vsrplan.dc.network import NetworkBlock
from vsrplan.errors import InputError
from vsrplan.grid.circuit import Circuit
from vsrplan.grid.devices import Devices
from vsrplan.solve.program import Program

EXPLICIT_UP_TO = 60  # buses


@dataclass(frozen=True, eq=False)
class Equipment:
    """What may be there, and the columns that say whether it is; -1 is always."""

    devices: Devices
    site: Ints
    optional: Ints = field(default_factory=lambda: indices([]))  # candidate lines
    built: Ints = field(default_factory=lambda: indices([]))
    shift_range: Floats | None = None  # by branch
    twins: Ints = field(
        default_factory=lambda: np.zeros((2, 0), dtype=int)
    )  # the second needs the first
    law: str = "disjunctive"  # or transport, hybrid, controllable


class Operation:
    """`shared` gives the output columns of units that must do as in another state."""

    def __init__(
        self,
        program: Program,
        circuit: Circuit,
        equipment: Equipment,
        shed: bool = False,
        shared: Ints | None = None,
        near: ShiftFactors | None = None,
        flow_bounds: Floats | None = None,
    ) -> None:
        c, law = circuit, equipment.law
        self.circuit, self._law = circuit, law
        self._built = np.full(len(c.x), -1)
        self._built[equipment.optional] = equipment.built
        optional = equipment.optional[c.closed[equipment.optional]]
        self._optional = optional
        loose = np.flatnonzero(c.closed) if law == "transport" else optional
        steerable = c.closed & (~mask(len(c.x), loose) | (law == "disjunctive"))
        working = steerable[equipment.devices.branch]
        devices = equipment.devices.take(working)
        shift_range = np.zeros(len(c.x)) if equipment.shift_range is None else equipment.shift_range

        explicit = bool(len(optional)) and len(c.load) <= EXPLICIT_UP_TO
        self.network = NetworkBlock(
            program, c, devices.branch, loose, False, shed, explicit, near, shared
        )
        self._turn, self.implied = np.full(len(c.x), -1), np.zeros(len(c.x), dtype=bool)
        if len(optional):
            limit = lines.branch_limits(c, devices, shift_range)
            self._add_lines(equipment, optional, devices, limit, shift_range)
            most = limit[devices.branch]
            if not np.isfinite(most).all():
                raise InputError(
                    f"{c.network.name}: with negative reactances, every device's branch needs a rating"
                )
        else:
            most = flow_limits(c, devices.branch, devices)
        self.flow_bounds = np.array([-most, most]) if flow_bounds is None else flow_bounds
        self.devices = DeviceBlock(
            self.network,
            devices,
            self.flow_bounds[0],
            self.flow_bounds[1],
            equipment.site[working],
            self._built[devices.branch],
        )

    def _add_lines(
        self,
        equipment: Equipment,
        optional: Ints,
        devices: Devices,
        limit: Floats,
        shift_range: Floats,
    ) -> None:
        c, network, built = self.circuit, self.network, self._built[optional]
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
            lines.share_equally(network, twins, self._built, limit)
            own = ~np.isin(optional, twins[1])
            k = optional[own]
            self._turn[k] = lines.obey_voltage_law(
                network, k, built[own], widest[own], shift_range[k]
            )

    def point(self, x: Floats) -> DcPoint:
        """A plain power flow on what is built, at the dispatch and settings of `x`.

        The relaxed network models have no voltage law on some lines, so those keep their flows.
        """
        c, network = self.network.loaded(x), self.network
        if len(self._optional):
            c = c.with_closed(c.closed & ((self._built < 0) | (x[self._built] > 0.5)))
            c = replace(c, shift=c.shift + np.where(self._turn >= 0, x[self._turn], 0.0))
        p, setting = x[network.p], self.devices.settings(x)
        if self._law == "disjunctive":
            return power_flow(c, p, setting, network.factors)
        given = np.where(network.loose & c.closed, x[network.flow], 0.0)
        rest = replace(c.with_closed(c.closed & ~network.loose), load=c.load + leaving(c, given))
        point = power_flow(rest, p, setting)
        unbounded = np.where(network.loose, np.inf, 0.0)
        c = replace(c, angle_min=c.angle_min - unbounded, angle_max=c.angle_max + unbounded)
        return replace(point, circuit=c, flow=point.flow + given)
