"""The device's linear model: the convex hull of bypass, forward flow and reverse flow.

A device adds u = s·P to its branch's flow P in the voltage law, with the setting s in [lo, hi].
Split P = P⁰ + P⁺ − P⁻, each part held between the flow bounds times its own indicator. Then

    lo·P⁺ − hi·P⁻ ≤ u ≤ hi·P⁺ − lo·P⁻

is exact for binary indicators and needs no angle bound. The tighter the flow bounds, the tighter
its relaxation, and a bound that excludes one direction removes a binary.
"""

from typing import Any

import numpy as np

from vsrplan.arrays import Floats, Ints, Mask
from vsrplan.dc.network import NetworkBlock
from vsrplan.grid.devices import Devices
from vsrplan.solve.program import Outcome, Term

BYPASS, FORWARD, REVERSE, OPEN = range(4)
NO_FLOW = 1e-7  # per unit


class DeviceBlock:
    """`site` and `built` are columns: the device is there, and its branch is. -1 means always.

    `lowest` and `highest` bound the flows.
    """

    def __init__(
        self,
        network: NetworkBlock,
        devices: Devices,
        lowest: Floats,
        highest: Floats,
        site: Any = -1,
        built: Any = -1,
    ) -> None:
        program = self.program = network.program
        self.devices, self._size = devices, len(network.flow)
        flow, steer = self.flow, self.steer = (
            network.flow[devices.branch],
            network.steer[devices.branch],
        )
        site, built = np.full(len(devices), site), np.full(len(devices), built)
        self.possible: Mask = np.array([(highest > 0) | (lowest >= 0), lowest < 0])
        gapless = (devices.low <= 0) & (devices.high >= 0)
        # With no gap in the range and one direction, the indicator is simply the site.
        decides = self.possible & (self.possible.all(axis=0) | ~gapless)
        self.indicator = program.variables(
            0.0, self.possible.ravel(), integer=decides.ravel()
        ).reshape(2, -1)
        ahead, back = self.indicator
        forward, reverse = (program.variables(0.0, np.maximum(b, 0)) for b in (highest, -lowest))
        for part, indicator, least, most in (
            (forward, ahead, lowest, highest),
            (reverse, back, -highest, -lowest),
        ):
            k = most > 0
            program.rows([(part[k], 1.0), (indicator[k], -most[k])], upper=0.0)
            k = least > 0
            program.rows([(part[k], 1.0), (indicator[k], -least[k])], lower=0.0)
        for sign, limit in ((1.0, highest), (-1.0, lowest)):
            rest: list[Term] = [
                (flow, 1.0),
                (forward, -1.0),
                (reverse, 1.0),
                (ahead, limit),
                (back, limit),
                (built, -limit),
            ]
            program.rows([(j, sign * a) for j, a in rest], upper=sign * limit * (built < 0))
        most_rows = program.rows(
            [(steer, 1.0), (forward, -devices.high), (reverse, devices.low)], upper=0.0
        )
        least_rows = program.rows(
            [(steer, 1.0), (forward, -devices.low), (reverse, devices.high)], lower=0.0
        )
        present = 1.0 * (site < 0)
        program.rows(
            [(ahead, 1.0), (back, 1.0), (site, -1.0)], np.where(gapless, present, -np.inf), present
        )
        self._gapless, self._range_rows = gapless, np.array([least_rows, most_rows])

    def unrealised(self, x: Floats) -> Floats:
        """How far u is from what a permitted setting gives at this flow; 0 for a real answer."""
        return np.abs(x[self.steer] - self._settings(x) * x[self.flow])

    def settings(self, x: Floats) -> Floats:
        """By branch."""
        setting = np.zeros(self._size)
        setting[self.devices.branch] = self._settings(x)
        return setting

    def _settings(self, x: Floats) -> Floats:
        flow, steer = x[self.flow], x[self.steer]
        acts = (np.abs(flow) > 1e-10) & (np.abs(steer) > 1e-10)
        return self.devices.nearest(np.where(acts, steer, 0.0) / np.where(acts, flow, 1.0))

    def strained(self, outcome: Outcome) -> Mask:
        """The devices whose range holds the optimum back, and which therefore matter."""
        if outcome.duals is None:
            return np.zeros(len(self.devices), dtype=bool)
        pull = np.abs(outcome.row_duals(self._range_rows).sum(axis=0) * outcome.x[self.steer])
        return pull > 1e-7 * abs(outcome.objective)

    def choices(self, device: int, x: Floats, directions: Mask) -> list[int]:
        """The modes that together cover one device, the likeliest first."""
        modes = [FORWARD, REVERSE] if x[self.flow[device]] >= 0 else [REVERSE, FORWARD]
        modes = [mode for mode in modes if directions[mode - FORWARD, device]]
        return modes if self._gapless[device] else [*modes, BYPASS]

    def has_modes_of(self, other: "DeviceBlock") -> bool:
        """The same devices, each with the same `choices`."""
        return (
            np.array_equal(self.devices.branch, other.devices.branch)
            and np.array_equal(self.possible, other.possible)
            and np.array_equal(self._gapless, other._gapless)
        )

    def along(self, flow: Floats) -> Mask:
        """[forward, reverse] by device: the direction of these flows only."""
        forward = ((flow >= 0) & self.possible[0]) | ~self.possible[1]
        return np.array([forward, ~forward])

    def modes(self, x: Floats) -> Ints:
        """Of an answer that is real, or nearly."""
        moving = np.where(self.along(x[self.flow])[0], FORWARD, REVERSE)
        return np.where(self._gapless | (self._settings(x) != 0), moving, BYPASS)

    def restrict(self, modes: Ints, directions: Mask | None = None) -> None:
        chosen, bypassed = np.array([modes == FORWARD, modes == REVERSE]), modes == BYPASS
        undecided = (modes == OPEN) | (bypassed & self._gapless)
        upper = (chosen | undecided) & (self.possible if directions is None else directions)
        self.program.bound(
            self.indicator.ravel(), (chosen & upper & ~self._gapless).ravel(), upper.ravel()
        )
        self.program.bound(
            self.steer, np.where(bypassed, 0, -np.inf), np.where(bypassed, 0, np.inf)
        )

    def release(self) -> None:
        self.restrict(np.full(len(self.devices), OPEN))
