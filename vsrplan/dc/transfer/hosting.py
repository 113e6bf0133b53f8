"""The transfer between one fixed end and each bus in turn.

A bus's factor on element k after the loss of o is D[k] + L[k, o]·D[o]. Each element is first tried
with the few outages that weigh most on it. The rest move its factor so little that most buses are
cleared by a bound, and only the others are worked out.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from vsrplan.arrays import Floats, Ints
from vsrplan.dc.outage_factors import BLOCK
from vsrplan.dc.transfer.states import TransferStates, headroom, limits_of, with_interfaces
from vsrplan.grid.circuit import Circuit
from vsrplan.grid.security import INTACT
from vsrplan.grid.state import Outage
from vsrplan.grid.transfer import End
from vsrplan.run.clock import Deadline

WEIGHTY = 24  # outages for each element
NUMBERS_AT_ONCE = 12_000_000  # elements times buses: 100 MB


@dataclass(frozen=True, eq=False)
class Hosting:
    """By bus. `element` is −1 where the fixed end runs out first, or nothing limits."""

    transfer: Floats
    element: Ints
    outage: list[Outage]
    factor: Floats
    flow: Floats
    limit: Floats


class _Least:
    """The tightest limit so far for each bus."""

    def __init__(self, count: int, most: float) -> None:
        self.transfer = np.full(count, most)
        self.element = np.full(count, -1)
        self.state = np.zeros(count, dtype=np.intp)  # a position in `outages`
        self.numbers = np.full((3, count), np.nan)  # factor, flow and limit

    def offer(
        self,
        buses: Ints,
        room: Floats,
        elements: Ints,
        states: Ints,
        numbers: tuple[Floats, Floats, Floats],
    ) -> None:
        """`room` and the factors have one row for each of `elements` and `states`, and a column a bus."""
        row = room.argmin(axis=0)
        column = np.flatnonzero(room[row, np.arange(len(buses))] < self.transfer[buses])
        row = row[column]
        at = buses[column]
        factor, flow, limit = numbers
        self.transfer[at] = room[row, column]
        self.element[at] = elements[row]
        self.state[at] = states[row]
        self.numbers[:, at] = factor[row, column], flow[row], limit[row]


def hosting(
    states: TransferStates, fixed: End, buses: Ints, as_source: bool, deadline: Deadline
) -> Hosting | None:
    """Each bus is the source, or the sink. It must lie in the fixed end's island. None if time ran out."""
    security = states.security
    outages = [INTACT, *(Outage((k,)) for k in security.simple.tolist()), *security.others]
    least = _Least(len(buses), fixed.most)
    step = max(NUMBERS_AT_ONCE // len(security.base.x), 1)
    for first in range(0, len(buses), step):
        at = np.arange(first, min(first + step, len(buses)))
        base = _factors(states, security.base, fixed, buses[at], as_source)
        _try_state(states, least, at, base, INTACT, 0)
        for exhaustive in (False, True):
            _try_simple(states, least, at, base, exhaustive, deadline)
        for position, outage in enumerate(security.others, 1 + len(security.simple)):
            if deadline.passed:
                break
            factors = _factors(states, security.circuit(outage), fixed, buses[at], as_source)
            _try_state(states, least, at, factors, outage, position)
        if deadline.passed:
            return None
    named = [outages[position] for position in least.state.tolist()]
    return Hosting(least.transfer, least.element, named, *least.numbers)


def _factors(
    states: TransferStates, c: Circuit, fixed: End, buses: Ints, as_source: bool
) -> Floats:
    """By element and bus. A bus that is cut off, like an end that is lost, moves nothing."""
    factors = states.shift_factors(c)
    units, loads = fixed.shares(c)
    other = c.at_buses(units) + loads
    found = np.empty((len(c.x), len(buses)))
    for first in range(0, len(buses), BLOCK):
        own = buses[first : first + BLOCK]
        injection = np.repeat(-other[:, None], len(own), axis=1)
        injection[own, np.arange(len(own))] += 1
        angles = factors.angles(injection * (c.live[own] & other.any()))
        found[:, first : first + BLOCK] = angles[c.from_bus] - angles[c.to_bus]
    found *= factors.susceptance[:, None] * (1.0 if as_source else -1.0)
    return with_interfaces(c, found)


def _try_state(
    states: TransferStates, least: _Least, at: Ints, factors: Floats, outage: Outage, position: int
) -> None:
    flows = states.of(outage)
    for first in range(0, len(factors), BLOCK):
        k = np.arange(first, min(first + BLOCK, len(factors)))
        room = headroom(flows.flow[k], factors[k], flows.limit[k], states.transfer.cutoff)
        numbers = (factors[k], flows.flow[k, 0], flows.limit[k, 0])
        least.offer(at, room, k, np.full(len(k), position), numbers)


def _try_simple(
    states: TransferStates,
    least: _Least,
    at: Ints,
    base: Floats,
    exhaustive: bool,
    deadline: Deadline,
) -> None:
    security = states.security
    lost = security.simple
    if not len(lost) or (exhaustive and len(lost) <= WEIGHTY):
        return
    c = security.emergency
    cutoff = states.transfer.cutoff
    limits = limits_of(c)
    before = with_interfaces(c, states.flow)
    greatest = np.abs(base[lost]).max(axis=0)
    for k, spread in _spreads(states, np.flatnonzero(np.isfinite(limits))):
        if deadline.passed:
            return
        flow = before[k] + spread * states.flow[lost]
        order = np.argpartition(-np.abs(spread), min(WEIGHTY, len(lost) - 1))
        tried = order[WEIGHTY:] if exhaustive else order[:WEIGHTY]
        # No factor is greater than `most`, and no margin less than `margin`.
        most = np.abs(base[k]) + np.abs(spread[tried]).max() * greatest
        margin = limits[k] - np.abs(flow[tried]).max()
        soonest = margin / np.maximum(most if margin >= 0 else cutoff, np.finfo(float).tiny ** 0.5)
        doubtful = np.flatnonzero((most >= cutoff) & (soonest < least.transfer[at]))
        if not len(doubtful):
            continue
        factor = base[k, doubtful] + spread[tried, None] * base[np.ix_(lost[tried], doubtful)]
        limit = np.full(len(tried), limits[k])
        room = headroom(flow[tried, None], factor, limit[:, None], cutoff)
        least.offer(
            at[doubtful], room, np.full(len(tried), k), 1 + tried, (factor, flow[tried], limit)
        )


def _spreads(states: TransferStates, elements: Ints) -> Iterator[tuple[int, Floats]]:
    """Each element, with the share that it takes over of each simple outage's flow."""
    c = states.security.emergency
    lost = states.security.simple
    factors = states.factors
    remaining = states.parallel_shares

    def of(branches: Ints) -> Floats:
        spread = factors.susceptance[branches, None] * factors.across(branches)[:, lost] / remaining
        spread[branches[:, None] == lost] = -1.0
        return spread

    branches = elements[elements < len(c.x)]
    for first in range(0, len(branches), BLOCK):
        block = branches[first : first + BLOCK]
        yield from zip(block.tolist(), of(block), strict=True)
    for element in elements[elements >= len(c.x)].tolist():
        own = c.members.interface == element - len(c.x)
        yield element, c.members.sign[own] @ of(c.members.branch[own])
