"""States as the columns of a few arrays: what each has that the base state has not."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from vsrplan.ac.branch import admittances
from vsrplan.ac.newton import PowerFlow, controlled_buses
from vsrplan.ac.sharing import SlackSharing
from vsrplan.ac.switching import LimitSwitching
from vsrplan.arrays import Complexes, Floats, Ints, Mask, total_at
from vsrplan.grid.circuit import Circuit

_OF_BRANCHES = ("state", "closed", "shunt", "own_shunt", "lost_conductance")
_OF_SUPPLY = [field.name for field in fields(Circuit) if field.name not in _OF_BRANCHES]


class Variant(NamedTuple):
    """A power flow to be solved, as `Newton.solve` takes it."""

    circuit: Circuit
    setting: Floats
    shares: Floats | None
    start: PowerFlow | None = None  # if one is nearer than the base state


@dataclass(frozen=True, eq=False)
class Supply:
    """By bus. Powers are net of the load."""

    sharing: SlackSharing
    controlled: Mask
    given: Complexes
    least: Floats  # reactive power; where no voltage is held, both are what is given
    most: Floats
    target: Floats
    slack: Ints  # the buses whose angle is known
    share: Floats  # of its slack bus's imbalance


@dataclass(frozen=True, eq=False)
class Layout:
    """The rows that all columns have in common."""

    plants: Ints  # the buses that hold a voltage in the base state
    slack: Ints
    makers: Ints  # the buses that may take up an imbalance
    owner: Ints  # by maker: its slack bus, as a place in `slack`


@dataclass(frozen=True, eq=False)
class Columns:
    """The last axis is the state."""

    given: Floats  # P, then Q
    least: Floats  # by plant
    most: Floats
    target: Floats
    share: Floats  # by maker
    lost: Ints  # the branch that the matrix is corrected for, or −1
    # Each element that differs from the base state's: its column, its two ends, and its change.
    column: Ints
    ends: Ints
    admittance: Complexes

    def take(self, kept: Ints) -> "Columns":
        """`kept` is in rising order."""
        if len(kept) == len(self.lost):
            return self
        among = np.isin(self.column, kept)
        by_state = (self.given, self.least, self.most, self.target)
        given, least, most, target = (each.take(kept, axis=1) for each in by_state)
        return Columns(
            given,
            least,
            most,
            target,
            self.share.take(kept, axis=1),
            self.lost[kept],
            np.searchsorted(kept, self.column[among]),
            self.ends[:, among],
            self.admittance[:, :, among],
        )


class Start(NamedTuple):
    x: Floats
    at_limit: Ints  # by plant; one that has lost its units stands at its "limit" for good


def supply_of(variants: Sequence[Variant]) -> list[Supply]:
    """Neighbours that differ only in their branches share one."""
    found: list[Supply] = []
    for at, variant in enumerate(variants):
        before = variants[at - 1]
        same = variant.shares is before.shares and all(
            getattr(variant.circuit, name) is getattr(before.circuit, name) for name in _OF_SUPPLY
        )
        found.append(found[-1] if at and same else _supply(variant))
    return found


def _supply(variant: Variant) -> Supply:
    c = variant.circuit
    sharing = SlackSharing(c, variant.shares)
    controlled = controlled_buses(c)
    switching = LimitSwitching(c, controlled, np.zeros(len(c.load), dtype=int))
    given = c.at_buses(c.p) + 1j * c.at_buses(c.q)
    least, most = (
        np.where(controlled, limit, given.imag) - c.load.imag for limit in switching.limits
    )
    slack = c.reference if sharing.shared else np.flatnonzero(sharing.slack)
    share = sharing.slack.astype(float)
    if sharing.shared:
        share += sharing.ratio
        share[c.live] /= total_at(c.island[c.live], share[c.live], 0)[c.island[c.live]]
    return Supply(sharing, controlled, given - c.load, least, most, switching.target, slack, share)


def layout_of(base: Circuit, supply: Supply) -> Layout:
    plants = np.flatnonzero(controlled_buses(base))
    if not supply.sharing.shared:
        return Layout(plants, supply.slack, supply.slack, np.arange(len(supply.slack)))
    makers = np.unique(base.unit_bus[base.live[base.unit_bus]])
    return Layout(plants, supply.slack, makers, base.island[makers])


def stacked(
    base: PowerFlow, elements: Complexes, layout: Layout, states: Sequence[tuple[Variant, Supply]]
) -> Columns:
    """`elements` are the admittances of the base state's branches."""
    before = base.point.circuit
    supplies = [supply for _, supply in states]
    changes = [_changes(base, elements, variant) for variant, _ in states]
    opened = [np.flatnonzero(before.closed & ~variant.circuit.closed) for variant, _ in states]
    every = np.arange(len(states))

    return Columns(
        given=_side_by_side([np.append(each.given.real, each.given.imag) for each in supplies]),
        least=_side_by_side([each.least[layout.plants] for each in supplies]),
        most=_side_by_side([each.most[layout.plants] for each in supplies]),
        target=_side_by_side([each.target[layout.plants] for each in supplies]),
        share=_side_by_side([each.share[layout.makers] for each in supplies]),
        lost=np.array([each[0] if len(each) else -1 for each in opened]),
        column=every.repeat([ends.shape[1] for ends, _ in changes]),
        ends=np.concatenate([ends for ends, _ in changes], axis=1),
        admittance=np.concatenate([change for _, change in changes], axis=2),
    )


def starts(base: PowerFlow, layout: Layout, states: Sequence[tuple[Variant, Supply]]) -> Start:
    """The slack makes up whatever a state is given less than its start."""
    unknowns: list[Floats] = []
    at_limits: list[Ints] = []
    for at, (variant, supply) in enumerate(states):
        if at and supply is states[at - 1][1] and variant.start is states[at - 1][0].start:
            unknowns.append(unknowns[-1])
            at_limits.append(at_limits[-1])
            continue
        near = variant.start or base
        c = near.point.circuit
        x = np.append(near.point.va, near.point.vm)
        short = (c.at_buses(near.point.p) - c.load.real - supply.given.real)[layout.makers]
        x[layout.slack] = total_at(layout.owner, short, len(layout.slack))
        unknowns.append(x)
        at_limit = np.where(supply.controlled, near.at_limit, 1)
        at_limit[np.isinf(np.where(at_limit > 0, supply.most, supply.least))] = 0
        at_limits.append(at_limit[layout.plants])
    return Start(_side_by_side(unknowns), np.array(at_limits).T)


def _side_by_side(rows: list[Floats]) -> Floats:
    return np.ascontiguousarray(np.array(rows).T)


def _changes(base: PowerFlow, elements: Complexes, variant: Variant) -> tuple[Ints, Complexes]:
    """The ends of each branch or shunt that differs, and the change in its admittances."""
    before = base.point.circuit
    c = variant.circuit
    differs = (c.closed != before.closed) | (variant.setting != base.point.setting)
    for now, was in ((c.tap, before.tap), (c.shift, before.shift), (c.x, before.x)):
        if now is not was:
            differs |= now != was
    k = np.flatnonzero(differs)
    ends = np.array([c.from_bus[k], c.to_bus[k]])
    change = -elements[:, :, k]
    if c.closed[k].any():
        change += admittances(c, variant.setting, k)
    buses = np.flatnonzero(c.shunt != before.shunt)
    if not len(buses):
        return ends, change
    shunts = np.zeros((2, 2, len(buses)), dtype=complex)
    shunts[0, 0] = (c.shunt - before.shunt)[buses]
    return np.append(ends, [buses, buses], axis=1), np.append(change, shunts, axis=2)
