"""Many hours' answers checked at once: every flow in every state, from the outputs and steers alone.

It serves where all is linear, every outage is of one branch, and the outage factors fit in memory.
"""

from dataclasses import dataclass

import numpy as np

from vsrplan.arrays import Floats, Ints, mask
from vsrplan.dc.flow import TOLERANCE, leaving
from vsrplan.dc.hourly.model import HourModel
from vsrplan.dc.outage_factors import OutageFactors
from vsrplan.grid.year import Year

DENSE_UP_TO = 20_000_000  # pairs of branch and outage: 160 MB
NO_EXCESS = 1e-6  # per unit in all of an hour's states; less is the LP's rounding
USUAL_MARGIN = 0.1  # of a rating; few branches have less left before an outage
NEGLIGIBLE = 1e-7  # per unit of series voltage, or of current


@dataclass(frozen=True, eq=False)
class Screened:
    """By hour, and in per unit. Tables of devices are by branch first."""

    overload: Floats  # in all states together
    broken: Floats  # likewise, of the limits that are never for sale
    flow: Floats  # in the base state
    most_flow: Floats  # over all states, of each device's branch
    most_shift: Floats
    most_power: Floats  # shift times flow
    starvation: Floats  # in the base state, and in the outages that have settings of their own


def starvation(current: Floats, shift: Floats) -> Floats:
    """1/current where a device is set, so that the least current is a greatest like other duties."""
    return np.where(np.abs(shift) > NEGLIGIBLE, 1 / np.abs(current).clip(min=NEGLIGIBLE), 0.0)


def can_screen(model: HourModel, factors: OutageFactors) -> bool:
    security = model.year.security
    c = security.base
    return (
        model.is_linear
        and not security.others
        and not len(c.interface_limit)
        and len(c.x) * len(factors.lost) <= DENSE_UP_TO
        and not any(security.room(security.circuit(o)).moves.any() for o in security.outages[:1])
    )


class Screen:
    def __init__(self, year: Year, factors: OutageFactors, branches: Ints) -> None:
        """`branches` have devices."""
        self._year = year
        self._factors = factors
        self._branches = branches
        self._lost = year.security.simple
        b = factors.susceptance
        taken = factors.every_across(self._lost).T * b[:, None]
        own = (self._lost, np.arange(len(self._lost)))
        self._spread = taken / (1 - taken[own])  # line outage distribution factors
        self._spread[own] = -1.0
        self._threats = _Threats(
            self._spread, year.security.base.rating[self._lost], year.security.emergency.rating
        )
        self._by_steer = factors.across(branches).T * b[:, None]
        self._by_steer[branches, np.arange(len(branches))] -= 1

    def check(self, model: HourModel, hours: Ints, x: Floats) -> Screened:
        """`x` has one column an hour."""
        year = self._year
        plain, unbalanced = self._plain_flows(model, hours, x)
        steers = self._steers(model, x)
        slow = steers.pop(None)
        base = steers.pop(-1, slow)
        flow = plain + self._by_steer @ base
        overload, broken = self._excess(flow, base, self._limits(hours, emergency=False))
        broken += unbalanced
        limits = self._limits(hours, emergency=True)
        own = mask(len(plain), [k for k in steers if k is not None])[self._lost]
        rest = np.flatnonzero(~own)
        stays = self._after_each(flow, base, rest, limits)
        used = np.zeros((len(rest), len(hours)), dtype=bool)  # where bypass serves better
        if np.any(base != slow):
            bypassed = plain + self._by_steer @ slow
            failing = np.flatnonzero(stays.any(axis=(0, 2)))
            other = self._after_each(bypassed, slow, rest[failing], limits)
            used[failing] = other.sum(axis=0) < stays[:, failing].sum(axis=0)
            stays[:, failing] = np.where(used[failing], other, stays[:, failing])
        overload += stays[0].sum(axis=0)
        broken += stays[1].sum(axis=0)

        duty = _Duty(self._factors.susceptance[self._branches], flow[self._branches], base)
        if len(self._branches) and len(rest):
            for intact, steer, among in (
                (flow, base, ~used),
                (plain + self._by_steer @ slow, slow, used),
            ):
                taken = (
                    self._spread[np.ix_(self._branches, rest)][:, :, None]
                    * intact[self._lost[rest]]
                )
                duty.add((np.abs(intact[self._branches, None] + taken) * among).max(axis=1), steer)
        for at in np.flatnonzero(own).tolist():
            lost = int(self._lost[at])
            intact = plain + self._by_steer @ steers[lost]
            after = intact + self._spread[:, at, None] * intact[lost]
            more, worse = self._excess(after, steers[lost], limits, lost)
            overload += more
            broken += worse
            duty.add_state(after[self._branches], steers[lost] * (self._branches != lost)[:, None])
        if year.overload_price is None:
            broken += overload
        return Screened(overload, broken, flow, duty.flow, duty.shift, duty.power, duty.starvation)

    def _plain_flows(self, model: HourModel, hours: Ints, x: Floats) -> tuple[Floats, Floats]:
        """With every device bypassed; and how far the hour is from balance, or a unit from its limits."""
        year = self._year
        network = model.network
        c = network.circuit
        b = self._factors.susceptance
        p = x[network.p]
        injection = -year.loads(hours) - c.dc_shunt[:, None]
        np.add.at(injection, c.unit_bus, p)
        injection[network.shedding] += x[network.shed]
        surplus = np.zeros((len(c.reference), len(hours)))
        np.add.at(surplus, c.island[c.live], injection[c.live])
        pmax = np.tile(c.pmax[:, None], len(hours))
        pmax[year.profiles.units] = year.pmax[hours].T
        outside = np.maximum(p - pmax, np.minimum(c.pmin[:, None], pmax) - p)
        wrong = np.vstack([np.abs(surplus), outside])
        angles = self._factors.shift_factors.angles(injection + leaving(c, b * c.shift)[:, None])
        flows = b[:, None] * (angles[c.from_bus] - angles[c.to_bus] - c.shift[:, None])
        return flows, np.where(wrong > TOLERANCE, wrong, 0.0).sum(axis=0)

    def _steers(self, model: HourModel, x: Floats) -> dict[int | None, Floats]:
        """By lost branch, with −1 for the base state; under None, the slow devices' alone."""

        def read(columns: Ints) -> Floats:
            own = columns[self._branches]
            return np.where((own >= 0)[:, None], x[own], 0.0)

        slow = read(model.network.steer)
        steers: dict[int | None, Floats] = {None: slow}
        for outage, state in model.part.states.items():
            if len(state.steers):
                steers[outage.branches[0] if outage else -1] = slow + read(state.steer)
        return steers

    def _limits(self, hours: Ints, emergency: bool) -> tuple[Floats, Floats, Floats]:
        """Ratings by branch and hour, and the angle limits as the flows that they would drive."""
        year = self._year
        c = year.security.emergency if emergency else year.security.base
        rating = np.tile(np.where(c.closed, c.rating, np.inf)[:, None], len(hours))
        rating[year.profiles.branches] = (year.emergency_rating if emergency else year.rating)[
            hours
        ].T
        b = np.where(c.closed, self._factors.susceptance, 1.0)
        ends = np.where(
            c.closed,
            [b * (c.angle_min - c.shift), b * (c.angle_max - c.shift)],
            [[-np.inf], [np.inf]],
        )
        return rating, ends.min(axis=0)[:, None], ends.max(axis=0)[:, None]

    def _excess(
        self,
        flow: Floats,
        steer: Floats,
        limits: tuple[Floats, Floats, Floats],
        lost: int | None = None,
    ) -> tuple[Floats, Floats]:
        """Of one state, by hour: over the ratings, and over the angle limits."""
        rating, low, high = limits
        turned = flow.copy()
        turned[self._branches] += steer
        too_wide = np.maximum(turned - high, low - turned).clip(min=0)
        if lost is not None:
            too_wide[lost] = 0.0
        return (np.abs(flow) - rating).clip(min=0).sum(axis=0), too_wide.sum(axis=0)

    def _after_each(
        self, flow: Floats, steer: Floats, outages: Ints, limits: tuple[Floats, Floats, Floats]
    ) -> Floats:
        """[over the ratings, over the angle limits] by outage and hour, if nothing moves.

        Only the pairs that could break a limit in one of these hours are worked out.
        """
        rating, low, high = limits
        lost = self._lost[outages]
        turned = flow.copy()
        turned[self._branches] += steer
        margin = np.minimum(rating - np.abs(flow), np.minimum(high - turned, turned - low)).min(
            axis=1
        )
        most = np.zeros(len(self._lost))
        most[outages] = np.abs(flow[lost]).max(axis=1)
        row, column = self._threats.among(most, margin)
        position = np.full(len(self._lost), -1)
        position[outages] = np.arange(len(outages))
        kept = (position[column] >= 0) & (row != self._lost[column])
        k = row[kept]
        column = column[kept]
        taken = self._spread[k, column][:, None] * flow[self._lost[column]]
        over = (np.abs(flow[k] + taken) - rating[k]).clip(min=0)
        wide = np.maximum(turned[k] + taken - high[k], low[k] - turned[k] - taken).clip(min=0)
        found = np.zeros((2, len(outages), flow.shape[1]))
        for total, excess in zip(found, (over, wide), strict=True):
            some = np.flatnonzero(excess.any(axis=1))
            np.add.at(total, position[column[some]], excess[some])
        return found


class _Threats:
    """Finds the pairs of branch and outage in which the outage could use up the branch's margin.

    While a lost branch is within its rating and another has `USUAL_MARGIN` left, only a few pairs,
    known beforehand, can. The other branches and outages are searched in full.
    """

    def __init__(self, spread: Floats, usual_flow: Floats, rating: Floats) -> None:
        self._spread = spread
        self._usual_flow = np.where(np.isfinite(usual_flow), usual_flow, 0.0)
        self._usual_margin = USUAL_MARGIN * rating
        self._row, self._column = _reaching(spread, self._usual_flow, self._usual_margin)
        self._size = np.abs(spread[self._row, self._column])

    def among(self, most: Floats, margin: Floats) -> tuple[Ints, Ints]:
        """`most` is the greatest flow that each outage interrupts. Each pair comes once."""
        tight = margin < self._usual_margin
        heavy = most > self._usual_flow
        known = self._size * most[self._column] >= margin[self._row]
        known &= ~tight[self._row] & ~heavy[self._column]
        rows = np.flatnonzero(tight)
        columns = np.flatnonzero(heavy)
        by_row = _reaching(self._spread[rows], most, margin[rows])
        by_column = _reaching(
            self._spread[:, columns], most[columns], np.where(tight, np.inf, margin)
        )
        return (
            np.concatenate([self._row[known], rows[by_row[0]], by_column[0]]),
            np.concatenate([self._column[known], by_row[1], columns[by_column[1]]]),
        )


def _reaching(spread: Floats, flow: Floats, margin: Floats) -> tuple[Ints, Ints]:
    row, column = np.nonzero(np.abs(spread) * flow >= margin[:, None])
    return row, column


class _Duty:
    def __init__(self, susceptance: Floats, flow: Floats, steer: Floats) -> None:
        self._reactance = 1 / np.abs(susceptance)[:, None]
        self.flow = np.zeros(flow.shape)
        self.shift = np.zeros(flow.shape)
        self.power = np.zeros(flow.shape)
        self.starvation = np.zeros(flow.shape)
        self.add_state(flow, steer)

    def add_state(self, flow: Floats, steer: Floats) -> None:
        self.add(flow, steer)
        self.starvation = np.maximum(self.starvation, starvation(flow, steer * self._reactance))

    def add(self, flow: Floats, steer: Floats) -> None:
        shift = np.abs(steer) * self._reactance
        self.flow = np.maximum(self.flow, np.abs(flow))
        self.shift = np.maximum(self.shift, shift)
        self.power = np.maximum(self.power, shift * np.abs(flow))
