"""Several states of one grid side by side, as the islands of one circuit."""

from collections.abc import Sequence
from dataclasses import fields, replace
from functools import reduce

import numpy as np

from vsrplan.ac.callbacks import Multipliers
from vsrplan.ac.model import Model
from vsrplan.ac.point import Point
from vsrplan.ac.solver import Solution
from vsrplan.arrays import Floats
from vsrplan.controls import fast
from vsrplan.grid.adjustable import Adjustable
from vsrplan.grid.circuit import Circuit
from vsrplan.grid.devices import Controls
from vsrplan.grid.limits import KINDS
from vsrplan.grid.monitored import Members

SHARED = ("growth", "p cost", "q cost")  # blocks of variables that stand once, with the first state
OPERATION = ("va", "vm", "p", "q", "setting")


def side_by_side(circuits: Sequence[Circuit]) -> Circuit:
    """Its network and its state are those of the first, and describe only that part."""
    first = circuits[0]
    columns = {
        field.name: np.concatenate([getattr(c, field.name) for c in circuits])
        for field in fields(Circuit)
        if isinstance(getattr(first, field.name), np.ndarray)
    }
    for name in ("reference", "from_bus", "to_bus", "unit_bus", "regulated_bus"):
        moved = [getattr(c, name) + at * len(first.load) for at, c in enumerate(circuits)]
        columns[name] = np.concatenate(moved)
    before = np.cumsum([0, *(len(c.reference) for c in circuits)])
    columns["island"] = np.concatenate(
        [np.where(c.live, c.island + before[at], -1) for at, c in enumerate(circuits)]
    )
    members = (
        Members(m.interface + at * len(first.interface_limit), m.branch + at * len(first.x), m.end)
        for at, m in enumerate(c.members for c in circuits)
    )
    parts = [c.adjustable for c in circuits]
    first = replace(first, adjustable=Adjustable.side_by_side(parts, len(first.load), len(first.x)))
    first = replace(first, controls=_moved([c.controls for c in circuits], len(first.x)))
    return replace(first, members=reduce(Members.joined, members), **columns)  # type: ignore[arg-type]


def in_each(devices: Controls, circuits: Sequence[Circuit]) -> Controls:
    """Those that are free in each state: a slow one is so only in the first."""
    quick = devices.take(fast(devices))
    return _moved([devices, *[quick] * (len(circuits) - 1)], len(circuits[0].x))


def _moved(by_state: Sequence[Controls], branches: int) -> Controls:
    moved = (replace(each, place=each.place + at * branches) for at, each in enumerate(by_state))
    return reduce(Controls.joined, moved)


def hold_shifts(model: Model, count: int) -> None:
    """In the later of the model's `count` states, every shift stands as in the first."""
    shift = model.variables["shift"]
    branches = len(shift.lower) // count
    free = np.flatnonzero((shift.lower < shift.upper)[:branches])
    later = (free + branches * np.arange(1, count)[:, None]).ravel()
    later = later[model.circuit.closed[later]]
    if len(later):
        # The first state's bounds hold for these, and twice over they would be degenerate.
        model.bound("shift", later, -np.inf, np.inf)
        same = model.select("shift", later) - model.select("shift", later % branches)
        model.constrain("held shifts", {"shift": same}, 0.0, 0.0)


def split(whole: Solution, circuits: Sequence[Circuit]) -> list[Solution]:
    """A solution for each state, with its point on that state's circuit."""
    count = len(circuits)
    shift = whole.values["shift"][: len(circuits[0].x)]

    def part(blocks: dict[str, Floats], at: int) -> dict[str, Floats]:
        return {n: v if n in SHARED else v.reshape(count, -1)[at] for n, v in blocks.items()}

    def piece(at: int) -> Solution:
        values = part(whole.values, at)
        c = circuits[at].adjusted(values["position"]) if "position" in values else circuits[at]
        c = replace(c, shift=shift)
        multipliers = Multipliers(
            whole.multipliers.balance.reshape(count, -1)[at],
            whole.multipliers.limits.reshape(3, count, -1)[:, at],
            whole.multipliers.rows,
            whole.multipliers.injection.reshape(count, -1)[at],
        )
        return replace(
            whole,
            point=Point(c, *(values[name] for name in OPERATION)),
            values=values,
            lower_multipliers=part(whole.lower_multipliers, at),
            upper_multipliers=part(whole.upper_multipliers, at),
            multipliers=multipliers,
            watched=whole.watched.reshape(3, count, -1)[:, at],
            slope=whole.slope.reshape(count, -1)[at],
            shift_slope=whole.shift_slope.reshape(count, -1)[at],
        )

    return [piece(at) for at in range(count)]


def joined(pieces: Sequence[Solution], model: Model) -> Solution:
    """A warm start for the model. The pieces may come from different solves."""
    first = pieces[0]

    def whole(parts: list[dict[str, Floats]]) -> dict[str, Floats]:
        blocks = {name: parts[0][name] for name in SHARED if name in parts[0]}
        for name in model.variables.keys() - SHARED:
            zero = np.zeros(len(model.variables[name].lower) // len(parts))
            blocks[name] = np.concatenate([part.get(name, zero) for part in parts])
        return blocks

    values = whole([piece.values for piece in pieces])
    multipliers = Multipliers(
        np.concatenate([piece.multipliers.balance for piece in pieces]),
        np.hstack([piece.multipliers.limits for piece in pieces]),
        first.multipliers.rows,
        np.concatenate([piece.multipliers.injection for piece in pieces]),
    )
    return replace(
        first,
        point=Point(model.circuit, *(values[name] for name in OPERATION)),
        values=values,
        lower_multipliers=whole([piece.lower_multipliers for piece in pieces]),
        upper_multipliers=whole([piece.upper_multipliers for piece in pieces]),
        multipliers=multipliers,
        watched=np.hstack([piece.watched for piece in pieces]),
        slope=np.concatenate([piece.slope for piece in pieces]),
        shift_slope=np.concatenate([piece.shift_slope for piece in pieces]),
    )


def afresh(piece: Solution) -> Solution:
    """For a start in another problem. Ipopt is slow to work off an excess that it starts with."""
    known = piece.multipliers
    return replace(
        piece,
        values={name: v * (name not in KINDS) for name, v in piece.values.items()},
        lower_multipliers={},
        upper_multipliers={},
        multipliers=Multipliers(0 * known.balance, 0 * known.limits, {}, 0 * known.injection),
    )
