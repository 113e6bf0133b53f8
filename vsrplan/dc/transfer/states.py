"""Each state's flows as a linear function of the transfer, and of any steering.

An element is a branch or, numbered after the branches, an interface.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from vsrplan.arrays import Floats, Ints
from vsrplan.dc.factors import ShiftFactors, susceptances
from vsrplan.dc.flow import DcPoint, leaving, power_flow
from vsrplan.dc.outage_factors import BLOCK, OutageFactors
from vsrplan.dc.secure.survey import Action, Survey
from vsrplan.grid.circuit import Circuit
from vsrplan.grid.devices import NO_CONTROLS, Controls
from vsrplan.grid.security import INTACT, Security
from vsrplan.grid.state import Outage
from vsrplan.grid.transfer import Transfer

NO_FACTOR = 1e-9  # even with no cutoff, so small a share is rounding


@dataclass(frozen=True, eq=False)
class Flows:
    """By element and state: the flow before the transfer, and its share of the transfer."""

    outages: list[Outage]
    flow: Floats
    factor: Floats
    limit: Floats  # by element, as one column

    def headroom(self, cutoff: float) -> Floats:
        return headroom(self.flow, self.factor, self.limit, cutoff)


def headroom(flow: Floats, factor: Floats, limit: Floats, cutoff: float) -> Floats:
    """The transfer at which an element reaches its limit; infinite where it does not count."""
    size = np.abs(factor)
    counts = size >= max(cutoff, NO_FACTOR)
    left = limit - np.sign(factor) * flow
    room: Floats = np.divide(left, size, out=np.full(left.shape, np.inf), where=counts)
    return room


def with_interfaces(c: Circuit, by_branch: Floats) -> Floats:
    """Rows by branch, followed by their sums over each interface."""
    if not len(c.interface_limit):
        return by_branch
    members = c.members
    sums = np.zeros((len(c.interface_limit), *by_branch.shape[1:]))
    np.add.at(sums, members.interface, (members.sign * by_branch[members.branch].T).T)
    return np.concatenate([by_branch, sums])


def limits_of(c: Circuit) -> Floats:
    return np.append(np.where(c.closed, c.rating, np.inf), c.interface_limit)


class TransferStates:
    """`security.base.p` is the balanced schedule that the transfer starts from."""

    def __init__(self, security: Security, transfer: Transfer) -> None:
        c = security.base
        self.security = security
        self.transfer = transfer
        self.factors = OutageFactors(security.emergency, np.zeros(0, dtype=np.intp))
        self._survey = Survey(security, self.factors, c.load, NO_CONTROLS)
        self._schedule = Action(c.p, np.zeros(len(c.x)), c.shift)
        self.flow, self.factor = self._worked_out(c)

    def each(self) -> Iterator[Flows]:
        """The base state first, and the rest in blocks."""
        security = self.security
        yield self.of(INTACT)
        simple = security.simple
        for first in range(0, len(simple), BLOCK):
            yield self._after_simple(simple[first : first + BLOCK], keep=False)
        for outage in security.others:
            yield self.of(outage)

    def of(self, outage: Outage) -> Flows:
        if self.security.is_simple(outage):
            return self._after_simple(np.array(outage.branches), keep=True)
        c = self.security.circuit(outage)
        flow, factor = (with_interfaces(c, each)[:, None] for each in self._worked_out(c))
        return Flows([outage], flow, factor, limits_of(c)[:, None])

    def by_steer(self, outage: Outage, branches: Ints) -> Floats:
        """The change of each element's flow (a row) for a unit of u on each of these branches."""
        c = self.security.emergency
        own = np.arange(len(branches))
        if outage and not self.security.is_simple(outage):
            c = self.security.circuit(outage)
            factors = self.shift_factors(c)
            angles = factors.angles(factors.pairs(branches))
            change = factors.susceptance[:, None] * (angles[c.from_bus] - angles[c.to_bus])
            change[branches, own] -= 1
            return with_interfaces(c, change * c.closed[branches])
        change = self.factors.susceptance[:, None] * self.factors.across(branches).T
        change[branches, own] -= 1
        if outage:
            lost = np.array(outage.branches)
            change += self.spread(lost, keep=True) * change[lost]
        return with_interfaces(c, change)

    def steering_of(self, outage: Outage, element: int) -> Floats:
        """The change of one element's flow for a unit of u on each branch."""
        c = self.security.circuit(outage)
        weight = 1.0 * (np.arange(len(c.x)) == element)
        own = c.members.interface == element - len(c.x)
        np.add.at(weight, c.members.branch[own], c.members.sign[own])
        factors = self.shift_factors(c)
        angles = factors.angles(leaving(c, weight * factors.susceptance))
        change: Floats = angles[c.from_bus] - angles[c.to_bus] - weight
        return change * c.closed

    @cached_property
    def parallel_shares(self) -> Floats:
        """By simple outage: the share of a transfer across its branch that takes other ways."""
        lost = self.security.simple
        blocks = (lost[first : first + BLOCK] for first in range(0, len(lost), BLOCK))
        own = [self.factors.across(k)[np.arange(len(k)), k] for k in blocks]
        return 1 - self.factors.susceptance[lost] * np.concatenate(own)

    def spread(self, lost: Ints, keep: bool) -> Floats:
        """By branch: the share of each lost branch's flow that it takes over."""
        factors = self.factors
        across = factors.across(lost) if keep else factors.solved(lost)
        taken = across.T * factors.susceptance[:, None]
        own = (lost, np.arange(len(lost)))
        taken /= 1 - taken[own]
        taken[own] = -1.0
        return taken

    def shift_factors(self, c: Circuit) -> ShiftFactors:
        return ShiftFactors(c, susceptances(c), self.factors.shift_factors)

    def point(
        self, outage: Outage, amount: float, setting: Floats, shift: Floats, devices: Controls
    ) -> DcPoint:
        """A plain power flow of one state with this much moved."""
        c = self.security.circuit(outage)
        units, buses = self.transfer.change(c)
        p = self._survey.made_up(c, self._schedule).p + amount * units
        moved = replace(c, load=c.load - amount * buses, shift=shift, controls=devices)
        return power_flow(moved, p, setting * c.closed, self.factors.shift_factors)

    def _worked_out(self, c: Circuit) -> tuple[Floats, Floats]:
        before = self._survey.point(c, self._survey.made_up(c, self._schedule))
        factors = self.shift_factors(c)
        angles = factors.angles(self.transfer.injection(c))
        return before.flow, factors.susceptance * (angles[c.from_bus] - angles[c.to_bus])

    def _after_simple(self, lost: Ints, keep: bool) -> Flows:
        c = self.security.emergency
        spread = self.spread(lost, keep)
        flow = with_interfaces(c, self.flow[:, None] + spread * self.flow[lost])
        factor = with_interfaces(c, self.factor[:, None] + spread * self.factor[lost])
        outages = [Outage((k,)) for k in lost.tolist()]
        return Flows(outages, flow, factor, limits_of(c)[:, None])
