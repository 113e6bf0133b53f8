"""The positions of switched shunts and tap changers, into a state's record and back."""

from collections.abc import Collection

import numpy as np

from vsrplan.controls.registry import REGULATING
from vsrplan.errors import InputError
from vsrplan.grid.adjustable import ON_A_STEP, Adjustable
from vsrplan.grid.circuit import Circuit
from vsrplan.grid.network import Network
from vsrplan.records.common import AdjustmentRecord, Positions

POSITION_KEYS = tuple(kind.recorded_as for kind in REGULATING.values())
DECIMALS = 10  # beyond them is the rounding of a step that went to per unit and back


def adjustable_in(network: Network, kinds: Collection[str]) -> Adjustable:
    chosen = [kind for name, kind in REGULATING.items() if name in kinds]
    return Adjustable.of([each for kind in chosen for each in kind.regulators(network)])


def positions_record(c: Circuit) -> Positions:
    """Of those in service."""
    record: Positions = {}
    for row in np.flatnonzero(c.adjusting):
        regulator = c.adjustable.regulators[row]
        kind = REGULATING[regulator.kind]
        value = float(c.adjustable.position[row]) * kind.scale(c.network)
        record.setdefault(kind.recorded_as, {})[regulator.key] = round(value, DECIMALS)
    return record


def at_recorded(c: Circuit, record: Positions) -> Circuit:
    """Those that the record does not name stay. Raises InputError."""
    if not len(c.adjustable):
        return c
    position = c.adjustable.position.copy()
    for row, regulator in enumerate(c.adjustable.regulators):
        kind = REGULATING[regulator.kind]
        given = record.get(kind.recorded_as, {}).get(regulator.key)
        if given is None:
            continue
        value = given / kind.scale(c.network)
        position[row] = regulator.nearest(value)
        if not abs(position[row] - value) <= ON_A_STEP:
            where = kind.label(c.network, regulator)
            raise InputError(f"the {kind.noun} at {where} has no position {given:g}")
    return c.adjusted(position)


def position_moves(before: Circuit, after: Circuit) -> list[AdjustmentRecord]:
    moves: list[AdjustmentRecord] = []
    was = before.adjustable.position
    now = after.adjustable.position
    for row in np.flatnonzero(np.abs(now - was) > ON_A_STEP):
        regulator = after.adjustable.regulators[row]
        kind = REGULATING[regulator.kind]
        scale = kind.scale(after.network)
        move: AdjustmentRecord = {
            "kind": kind.change.word,
            "where": kind.label(after.network, regulator),
            "planned": round(float(was[row]) * scale, DECIMALS),
            "adjusted": round(float(now[row]) * scale, DECIMALS),
            "unit": kind.change.unit,
        }
        moves.append(move)
    return moves


def regulator_names(c: Circuit, rows: Collection[int]) -> list[str]:
    regulators = [c.adjustable.regulators[row] for row in rows]
    kinds = [REGULATING[each.kind] for each in regulators]
    return [
        f"the {kind.noun} at {kind.label(c.network, each)}"
        for kind, each in zip(kinds, regulators, strict=True)
    ]
