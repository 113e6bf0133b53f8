"""An AC operating point, and the limits it breaks."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from vsrplan.ac.branch import BranchFlows
from vsrplan.ac.series import injection_limits, values_at
from vsrplan.arrays import Complexes, Floats
from vsrplan.grid.circuit import Circuit
from vsrplan.grid.devices import Controls
from vsrplan.grid.limits import Band, Violation, interface_bands, outside, shared_bands

WITHIN_LIMIT = 1e-5  # per unit or radians: well above the solvers' own tolerances


@dataclass(frozen=True, eq=False)
class Point:
    """The circuit carries the load, shunts, phase shifts and controls at which the point stands."""

    circuit: Circuit
    va: Floats
    vm: Floats
    p: Floats
    q: Floats
    setting: Floats  # by branch

    @cached_property
    def flows(self) -> BranchFlows:
        return BranchFlows(self.circuit, self.va, self.vm, self.setting)

    @property
    def flow(self) -> Floats:
        """Real power into the from end."""
        flow: Floats = self.flows.power[0].real
        return flow

    @property
    def carried(self) -> Floats:
        """What the rating limits: apparent power at the more loaded end."""
        carried: Floats = np.abs(self.flows.power).max(axis=0)
        return carried

    @property
    def interface_flows(self) -> Floats:
        return self.flows.through_interfaces()

    @property
    def current(self) -> Floats:
        """Through each branch's series impedance."""
        return self.flows.series_current

    @property
    def injected(self) -> Floats:
        """The voltage across each branch's added reactance."""
        injected: Floats = np.abs(self.setting * self.circuit.x) * self.current
        return injected

    def values(self, controls: Controls) -> Floats:
        """Each one's setting, or its shift beyond the case's own."""
        return values_at(controls, self.circuit, self.setting)

    @property
    def loss(self) -> float:
        return float(self.flows.power.real.sum())

    def mismatch(self) -> Complexes:
        c = self.circuit
        drawn = c.load_at(self.vm) + c.shunt.conj() * self.vm**2 + self.flows.leaving_buses()
        return drawn - c.at_buses(self.p + 1j * self.q)

    def bands(self) -> list[Band]:
        c = self.circuit
        return [
            *shared_bands(c, self.carried, self.va, self.p),
            *interface_bands(c, self.interface_flows),
            Band(("low_voltage", "high_voltage"), self.vm, c.vmin, c.vmax, c.live),
            Band(("reactive_min", "reactive_max"), self.q, c.qmin, c.qmax, c.running),
            *self._injection_bands(),
        ]

    def violations(self, tolerance: float = WITHIN_LIMIT) -> list[Violation]:
        return outside(self.bands(), tolerance)

    def injection_violations(self, tolerance: float = WITHIN_LIMIT) -> list[Violation]:
        return outside(self._injection_bands(), tolerance)

    def _injection_bands(self) -> list[Band]:
        c = self.circuit
        if not len(c.controls):
            return []
        limit = injection_limits(c.controls, len(c.x))
        kinds = ("injected_voltage", "injected_voltage")
        return [Band(kinds, self.injected, -limit, limit, c.closed & np.isfinite(limit))]
