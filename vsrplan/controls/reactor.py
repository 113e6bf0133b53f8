"""The variable series reactor, and its linear model: the convex hull of its three modes.

A reactor adds u = s·P to its branch's flow P in the voltage law, with the setting s in [low, high].
It is bypassed, or on with the flow forward, or on with the flow in reverse. Split P = P⁰ + P⁺ − P⁻
by mode, with indicators z⁺ and z⁻, and flow bounds L and H. The hull of the modes is

    (1)  L·z⁺ ≤ P⁺ ≤ H·z⁺   and   −H·z⁻ ≤ P⁻ ≤ −L·z⁻
    (2)  L·(built − z⁺ − z⁻) ≤ P⁰ ≤ H·(built − z⁺ − z⁻)
    (3)  low·P⁺ − high·P⁻ ≤ u ≤ high·P⁺ − low·P⁻
    (4)  z⁺ + z⁻ ≤ site, with equality if the range holds 0

It is exact for binary indicators and needs no angle bound. The tighter the flow bounds, the tighter
its relaxation, and a bound that excludes one direction removes a binary.
"""

from collections.abc import Sequence

import numpy as np

from vsrplan.arrays import Floats, Ints, Mask, indices
from vsrplan.controls.kind import Change, SeriesKind
from vsrplan.controls.rows import NO_STEER, BranchColumns, Rows
from vsrplan.errors import InputError
from vsrplan.grid.devices import REACTOR, Controls
from vsrplan.grid.network import Network
from vsrplan.io.entries import DeviceEntry
from vsrplan.io.options import Options
from vsrplan.solve.program import Program, Term


class Reactor(SeriesKind):
    name = REACTOR
    noun = "reactor"
    size_option = "range"
    quantity = "setting"
    linear_quantity = "setting"
    fast = True
    on_tcsc_curve = True
    change = Change(price=0.1, word="device_setting", unit="share of x")

    def sized(
        self, network: Network, places: Ints, entries: Sequence[DeviceEntry], options: Options
    ) -> Controls:
        def refuse(wrong: Mask, cause: str) -> None:
            self.refuse(network, places[wrong], cause)

        low = np.array([options.range[0] if e.low is None else e.low for e in entries])
        high = np.array([options.range[1] if e.high is None else e.high for e in entries])
        own = np.ones(len(places))  # the branch's reactance, in the unit of the range
        if options.range_unit != "fraction":
            own = network.branches.x_pu[places]
        if options.range_unit == "ohm":
            kv = network.buses.base_kv[
                network.branches.to_bus[places]
            ]  # the tap is at the other end
            refuse(kv <= 0, "ohms need a base voltage, and there is none")
            own = own * kv**2 / network.base_mva
        refuse(low > high, "the low end is above the high end")
        refuse(low / own <= -1, "it would cancel the whole reactance")
        return Controls(places, low / own, high / own)

    def in_plan(self, network: Network, branch: int, entry: DeviceEntry) -> Controls:
        label = self.label(network, branch)
        if entry.low is None or entry.high is None:
            raise InputError(f"give {label} its low and high, as shares of its reactance")
        if not -1 < entry.low <= entry.high:
            raise InputError(f"{label} cannot have the range {entry.low:g}:{entry.high:g}")
        return Controls(indices([branch]), np.array([entry.low]), np.array([entry.high]))

    def rows(self, program: Program, controls: Controls, columns: BranchColumns) -> Rows:
        return ConvexHull(program, controls, columns)


class ConvexHull(Rows):
    """The equations are numbered as at the top of this file."""

    def __init__(self, program: Program, reactors: Controls, columns: BranchColumns) -> None:
        self._program = program
        self._reactors = reactors
        self._columns = columns
        lowest = columns.lowest
        highest = columns.highest
        self.possible = np.array([(highest > 0) | (lowest >= 0), lowest < 0])
        self.gapless = (reactors.low <= 0) & (reactors.high >= 0)
        # With no gap in the range and one direction, the indicator is simply the site.
        decides = self.possible & (self.possible.all(axis=0) | ~self.gapless)
        indicator = program.variables(0.0, self.possible.ravel(), integer=decides.ravel())
        self.indicator = indicator.reshape(2, -1)
        self._forward = program.variables(0.0, np.maximum(highest, 0))
        self._reverse = program.variables(0.0, np.maximum(-lowest, 0))

        self._bound_part(self._forward, self.indicator[0], lowest, highest)
        self._bound_part(self._reverse, self.indicator[1], -highest, -lowest)
        self._bound_bypassed_part(1.0, highest)
        self._bound_bypassed_part(-1.0, lowest)
        self.range_rows = self._keep_to_range()
        self._choose_one_mode()

    def values(self, x: Floats) -> Floats:
        flow = x[self._columns.flow]
        steer = x[self._columns.steer]
        acts = (np.abs(flow) > NO_STEER) & (np.abs(steer) > NO_STEER)
        return self._reactors.nearest(np.where(acts, steer, 0.0) / np.where(acts, flow, 1.0))

    def unrealised(self, x: Floats) -> Floats:
        return np.abs(x[self._columns.steer] - self.values(x) * x[self._columns.flow])

    def along(self, flow: Floats) -> Mask:
        forward = ((flow >= 0) & self.possible[0]) | ~self.possible[1]
        return np.array([forward, ~forward])

    def _bound_part(self, part: Ints, indicator: Ints, least: Floats, most: Floats) -> None:
        """(1), for one direction: least·z ≤ part ≤ most·z, where the part's own bounds do not say so."""
        k = most > 0
        self._program.rows([(part[k], 1.0), (indicator[k], -most[k])], upper=0.0)
        k = least > 0
        self._program.rows([(part[k], 1.0), (indicator[k], -least[k])], lower=0.0)

    def _bound_bypassed_part(self, sign: float, limit: Floats) -> None:
        """(2), one side: sign·(P − P⁺ + P⁻) ≤ sign·limit·(built − z⁺ − z⁻)."""
        built = self._columns.built
        terms: list[Term] = [
            (self._columns.flow, sign),
            (self._forward, -sign),
            (self._reverse, sign),
            (self.indicator[0], sign * limit),
            (self.indicator[1], sign * limit),
            (built, -sign * limit),
        ]
        self._program.rows(terms, upper=sign * limit * (built < 0))

    def _keep_to_range(self) -> Ints:
        """(3): low·P⁺ − high·P⁻ ≤ u ≤ high·P⁺ − low·P⁻."""
        low = self._reactors.low
        high = self._reactors.high
        steer = (self._columns.steer, 1.0)
        most = self._program.rows([steer, (self._forward, -high), (self._reverse, low)], upper=0.0)
        least = self._program.rows([steer, (self._forward, -low), (self._reverse, high)], lower=0.0)
        return np.array([least, most])

    def _choose_one_mode(self) -> None:
        """(4): z⁺ + z⁻ ≤ site. Without a gap, bypass is a setting like any other."""
        site = self._columns.site
        present = 1.0 * (site < 0)
        terms: list[Term] = [(self.indicator[0], 1.0), (self.indicator[1], 1.0), (site, -1.0)]
        self._program.rows(terms, np.where(self.gapless, present, -np.inf), present)
