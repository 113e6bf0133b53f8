"""Who covers the load and who supplies the losses, within what the study lets each unit do."""

from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from vsrplan.ac.loss_rule import LossRule
from vsrplan.arrays import Floats, Mask, total_at
from vsrplan.grid.circuit import Circuit, Room

CARRIES_LOSSES = 1e-3  # of an island's load: a smaller surplus says nothing of who supplies them
LOSS_GUESS = 0.03  # of the load: what an unsolved case may allow for losses
ANY_SHARE = 1e-12  # so that some unit is the slack even where none has room
NO_HEADROOM = 1e-3  # per unit: a reference unit at its Pmax is the slack all the same
ENDLESS = 1e3  # times the imbalance: the room of a unit without a limit
_Value = TypeVar("_Value", np.float64, np.bool_)


@dataclass(frozen=True, eq=False)
class Dispatch:
    circuit: Circuit  # at the planned outputs, with limits as far as each unit may go
    schedule: Floats
    shares: Floats
    pinned: Mask
    most_fall: Floats
    loss_rule: LossRule | None = None


def base_dispatch(c: Circuit, wanted: Floats, movable: Mask, surplus_is_losses: bool) -> Dispatch:
    """Only `movable` units make `wanted` meet the load. A solved case keeps the losses it has."""
    wanted = np.clip(wanted, c.pmin, c.pmax)
    room = c.held(wanted, Room.either_way(np.where(movable, np.inf, 0.0)))
    pinned = _pinned(c, movable, c.running)
    schedule = balanced(c, wanted, room.pmin, room.pmax)
    # A surplus that no unit may give up can only be meant for the losses.
    for floor in (c.pmin, 0.0):
        schedule = balanced(c, schedule, np.minimum(floor, schedule), schedule)
    carried = np.maximum(wanted - schedule, 0.0)
    if not surplus_is_losses:
        carried = np.maximum(room.pmin - schedule, 0.0)
    # Pinned units give up no more than the losses come to, or than a guess at them may be off.
    most_fall = np.maximum(_by_island(c, carried) / 2, LOSS_GUESS * c.lacking(0 * c.p))
    most_fall = np.where(_by_island(c, pinned) > 0, most_fall, np.inf)
    return _dispatch(c, room, schedule, carried, pinned, most_fall)


def outage_dispatch(
    c: Circuit, wanted: Floats, before: Floats, carried: Floats, margin: Room, movable: Mask
) -> Dispatch:
    """Each unit stays within its `margin` of its output `before`, the losses it supplies included."""
    room = c.held(before, margin)
    carried = carried * c.running
    pinned = _pinned(c, margin.moves, movable)
    outputs = balanced(c, wanted + carried, room.pmin, room.pmax, _by_island(c, carried))
    no_floor = np.full(len(c.reference), np.inf)
    return _dispatch(c, room, outputs - carried, carried, pinned, no_floor)


def secure_dispatch(
    c: Circuit, wanted: Floats, before: Floats, carried: Floats, margin: Room, solved: bool
) -> Dispatch:
    """Each unit stays within its `margin` of `before`; the reference bus adds the change in losses.

    `carried` is the part of `before` that was losses. `solved` outputs have this state's in them.
    """
    sending, receiving, _, _ = c.links()
    room = c.held(before, margin)
    centre = room.p
    slack = c.running & c.is_generator & np.isin(c.unit_bus, c.reference)
    at_slack = slack / np.maximum(_of_units(c, _by_island(c, slack)), 1.0)
    # The losses that a lost unit supplied have not gone with it.
    main = np.arange(len(c.reference)) == c.lacking(0 * c.p).argmax()
    carried = carried * c.running + carried[~c.running].sum() * at_slack * _of_units(c, main)
    losses = _by_island(c, carried)
    least = np.where(slack, c.pmin, room.pmin)
    most = np.where(slack, c.pmax, room.pmax)
    least[sending] = centre[sending]
    most[sending] = centre[sending]
    wanted = np.where(c.is_generator, wanted, centre)
    if solved:
        outputs = np.clip(wanted, least, most)
        carried = carried - at_slack * _of_units(c, c.lacking(outputs) + losses)
    else:
        outputs = balanced(c, wanted, room.pmin, room.pmax, losses)
    rule = LossRule(
        units=slack,
        least=_by_island(c, np.where(slack, room.pmin, 0.0)),
        most=_by_island(c, np.where(slack, room.pmax, 0.0)),
        losses=losses,
        helped=_by_island(c, c.is_generator & ~slack & (least < most)) > 0,
    )
    c = replace(c, p=outputs, pmin=least, pmax=most)
    headroom = np.minimum(most - outputs, np.abs(c.load).sum())
    shares = _usable(c, slack * (least < most) * (headroom + NO_HEADROOM))
    shares[receiving] = 0.0
    no_floor = np.full(len(c.reference), np.inf)
    return Dispatch(c, outputs - carried, shares, np.zeros(len(outputs), bool), no_floor, rule)


def balanced(
    c: Circuit, wanted: Floats, least: Floats, most: Floats, losses: Floats | float = 0.0
) -> Floats:
    """Meet each island's load and `losses`, in proportion to the room that the generators have."""
    outputs = np.clip(wanted, least, most)
    short = _of_units(c, c.lacking(outputs) + losses)
    room = np.where(short > 0, most - outputs, outputs - least)
    room = np.minimum(room, ENDLESS * np.abs(short)) * c.is_generator * c.running
    total = _of_units(c, _by_island(c, room))
    used = np.divide(np.abs(short), total, out=np.zeros(len(room)), where=total > np.abs(short))
    moved: Floats = np.sign(short) * room * np.where(total > np.abs(short), used, 1.0)
    return outputs + moved


def reshared(c: Circuit, outputs: Floats, rule: LossRule | None) -> tuple[Floats, Floats]:
    """Outputs with the same sum as these but within their limits, and shares that leave them so."""
    if rule is not None:
        c = replace(
            c, pmin=np.where(rule.units, c.pmin, c.p), pmax=np.where(rule.units, c.pmax, c.p)
        )
    within = balanced(c, outputs, c.pmin, c.pmax, -c.lacking(outputs))
    room = np.minimum(c.pmax - within, within - c.pmin)
    return within, _usable(c, np.minimum(room, np.abs(c.load).sum()) * c.is_generator)


def _pinned(c: Circuit, free: Mask, rather: Mask) -> Mask:
    """Where no unit may move, some must still supply the losses: the `rather` ones if there are any."""
    able = c.is_generator & c.running
    stuck = able & ~_shares_island(c, able & free)
    return stuck & (rather | ~_shares_island(c, stuck & rather))


def _dispatch(
    c: Circuit, room: Circuit, schedule: Floats, carried: Floats, pinned: Mask, most_fall: Floats
) -> Dispatch:
    least = np.where(pinned, c.pmin, room.pmin)
    most = np.where(pinned, c.pmax, room.pmax)
    c = replace(c, p=np.clip(schedule + carried, least, most), pmin=least, pmax=most)
    return Dispatch(c, schedule, _first_shares(c, carried, pinned), pinned, most_fall)


def _first_shares(c: Circuit, carried: Floats, pinned: Mask) -> Floats:
    """The reference bus if units are pinned; else as the losses are carried already, or by headroom."""
    free = c.is_generator & (c.pmin < c.pmax)
    shares = np.minimum(c.pmax - c.p, np.abs(c.load).sum()) * free
    load = c.lacking(0 * c.p)
    carrying = _by_island(c, carried * free) > CARRIES_LOSSES * np.abs(load)
    shares = np.where(_of_units(c, carrying), carried * free, shares)
    slack = pinned & free & np.isin(c.unit_bus, c.reference)
    shares = np.where(_shares_island(c, slack), slack, shares)
    return _usable(c, shares)


def _usable(c: Circuit, shares: Floats) -> Floats:
    """Where no unit has room, one that may move breaks its limit before one that may not."""
    return np.maximum(shares, 0.0) + ANY_SHARE * c.running * (ANY_SHARE + (c.pmin < c.pmax))


def _shares_island(c: Circuit, units: Mask) -> Mask:
    """By unit: whether one of `units` runs in its island."""
    return _of_units(c, _by_island(c, units) > 0)


def _by_island(c: Circuit, by_unit: Floats | Mask) -> Floats:
    running = c.running
    weights = by_unit[running].astype(float)
    return total_at(c.island[c.unit_bus[running]], weights, len(c.reference))


def _of_units(c: Circuit, by_island: NDArray[_Value]) -> NDArray[_Value]:
    """Each unit's island's value; nothing for a unit on a dead bus."""
    return np.append(by_island, np.zeros(1, by_island.dtype))[c.island[c.unit_bus]]
