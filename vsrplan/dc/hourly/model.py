"""The program of one hour. The rows that any hour has needed stay for the rest."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from vsrplan.arrays import Floats, Ints, indices
from vsrplan.dc.bounds import Reach, flow_limits, needs_bounds
from vsrplan.dc.controls import ControlBlock
from vsrplan.dc.cost import WIDEST_OUTPUT
from vsrplan.dc.network import Freedom
from vsrplan.dc.outage_factors import OutageFactors
from vsrplan.dc.secure.block import Experience, Schedule, SecureBlock
from vsrplan.dc.secure.program import DEVEX, PRICED_SCALE
from vsrplan.dc.secure.state import Leeway
from vsrplan.grid.devices import Controls
from vsrplan.grid.year import Year
from vsrplan.run.clock import Deadline
from vsrplan.solve.program import Outcome, Program

COST_ERROR = 1e-7  # of the dearest hour's cost: how far a unit's tangents may lie below its curve
USE_PRICE = 1e-3  # $/h per unit of steer: it parks a device that gains nothing


class HourModel:
    """`sized` are the devices whose share a caller varies; they come last in `devices`.

    With `parked`, idle devices rest at bypass, at the price of a slightly raised objective.
    """

    def __init__(
        self,
        year: Year,
        factors: OutageFactors,
        installed: Controls,
        sized: Controls,
        parked: bool = False,
        most_overload: float = 0.0,
        known: Experience | None = None,
    ) -> None:
        self.year = year
        self.most_overload = most_overload
        self.devices = installed.joined(sized)
        self.is_linear = not needs_bounds(self.devices)
        self.program = program = Program()
        program.set_options(DEVEX)
        self._installed = len(installed)
        self._share = np.ones(len(self.devices))
        self._site = indices([]) if self.is_linear else program.variables(np.ones(len(sized)), 1.0)
        site = np.append(np.full(len(self.devices) - len(self._site), -1), self._site)
        base = year.security.base
        price = None if year.overload_price is None else year.overload_price * base.base_mva
        freedom = Freedom.NONE if year.shed_price is None else Freedom.SHEDDING
        leeway = Leeway(price, None, most_overload)
        self.part = SecureBlock(
            program,
            year.security,
            factors,
            self.devices,
            site,
            freedom,
            leeway,
            known or Experience(),
            year.load_shares,
        )
        self.network = self.part.network
        self._parked = parked
        self._steers = indices([])
        self._seen = 0  # states
        self._add_costs()
        if year.overload_price or year.shed_price:
            program.scale_objective(PRICED_SCALE)
        self._note_new_states()

    @property
    def decisions(self) -> Ints:
        return indices([])

    @property
    def blocks(self) -> Sequence[ControlBlock]:
        return self.part.blocks

    def go_to(self, hour: int, whole: bool = False) -> None:
        """Unless `whole`, only what the program needs is changed, and not what checks its answer."""
        year = self.year
        network = self.network
        program = self.program
        change = year.load_change[hour]
        program.bound(network.swing, change, change)
        units = network.p[year.profiles.units]
        program.bound(units, np.minimum(self._pmin, year.pmax[hour]), year.pmax[hour])
        if len(network.shed):
            sheddable = network.circuit.sheddable.real + year.load_shares @ change
            program.bound(network.shed, 0.0, sheddable[network.shedding].clip(min=0))
        if whole or len(year.profiles.branches) or self.part.has_moves:
            self.part.operate(year.at(hour))

    def resize(self, share: Floats) -> None:
        """Of each of the sized devices."""
        self._share[self._installed :] = share
        if self.part.steers:
            self.part.steers.resize(self._share)
        else:
            self.program.bound(self._site, share, share)

    def slopes(self, outcome: Outcome) -> Floats:
        """Of the objective, as each sized device's share rises."""
        if self.part.steers:
            return -self.part.steers.gains(outcome.reduced_costs)[self._installed :]
        return outcome.reduced_costs[self._site]

    def parking_allowance(self) -> float:
        """The most that the price on steering can have added to an optimum."""
        if not len(self._steers):
            return 0.0
        c = self.year.security.emergency
        k = self.devices.branch
        reach = Reach.of(c, self.devices)
        flow = flow_limits(
            replace(
                c, rating=np.maximum(c.rating, self.year.security.base.rating) + self.most_overload
            ),
            k,
            self.devices,
            strict=False,
        )
        setting = np.maximum(-reach.least_setting, reach.most_setting)[k]
        most = np.where(setting > 0, flow, 0.0) * setting + reach.shift[k] / np.abs(c.x * c.tap)[k]
        return USE_PRICE * float(most.sum()) * len(self.part.states)

    def refine(self, x: Floats) -> bool:
        return self.part.refine(x)

    def complete(self, x: Floats, deadline: Deadline) -> Schedule | None:
        schedule = self.part.widen(x, deadline, few_hints=self.is_linear)
        self._note_new_states()
        return schedule

    def _note_new_states(self) -> None:
        states = list(self.part.states.values())
        if len(states) == self._seen:
            return
        steers = [state.steers for state in states[self._seen :]]
        if not self._seen:
            steers.append(self.network.steer[self.network.steer >= 0])
        self._seen = len(states)
        if self._parked:
            self._price_use(np.concatenate(steers))

    def _price_use(self, steers: Ints) -> None:
        program = self.program
        self._steers = np.append(self._steers, steers)
        either_way = program.variables(np.zeros(2 * len(steers)), np.inf, USE_PRICE).reshape(2, -1)
        program.rows([(steers, 1.0), (either_way[0], -1.0), (either_way[1], 1.0)], 0.0, 0.0)

    def _add_costs(self) -> None:
        """Each straight stretch of a unit's cost is a column, as in `cost_columns.py`."""
        year = self.year
        network = self.network
        program = self.program
        c = network.circuit
        base = c.base_mva
        self._pmin = c.pmin[year.profiles.units]
        wide = WIDEST_OUTPUT * (np.abs(c.load.real).sum() + 1)
        low = c.pmin.clip(min=-wide) * base
        high = c.pmax.clip(max=wide) * base
        share = min(np.abs(c.load.real).sum() * base / max(high.sum(), 1.0), 1.0)
        usual = year.costs.values((low + share * (high - low))[None, :]).sum()
        error = COST_ERROR * max(abs(usual), 1.0)
        for unit in np.flatnonzero(c.running).tolist():
            curve = year.costs.stretches(unit, low[unit], high[unit], error)
            column = network.p[unit : unit + 1]
            if len(curve.slopes) == 1:
                program.price(column, curve.slopes * base)
                program.add_constant(curve.cost - curve.slopes[0] * curve.start)
                continue
            lower = np.append(-np.inf, np.zeros(len(curve.widths) - 1))
            upper = np.append(curve.widths[:-1] / base, np.inf)
            stretches = program.variables(lower, upper, curve.slopes * base)
            start = curve.start / base
            program.dense_rows(
                np.append(column, stretches), np.append(1.0, -np.ones(len(upper))), start, start
            )
            program.add_constant(curve.cost)
        program.price(network.shed, base * (year.shed_price or 0.0))
