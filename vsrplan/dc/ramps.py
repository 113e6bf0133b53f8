"""A coupling as rows of a program: outputs after an outage against those before it."""

from dataclasses import dataclass

import numpy as np

from vsrplan.arrays import Ints
from vsrplan.dc.network import NetworkBlock
from vsrplan.grid.circuit import Circuit, Room


@dataclass(frozen=True, eq=False)
class Ramps:
    rows: Ints
    moves: Ints  # columns of each unit's rise, then of its fall; empty unless they were asked for


def unmoved_outputs(circuit: Circuit, before: Ints, room: Room) -> Ints:
    """The columns of the units that cannot move, which the state may share; -1 for the rest."""
    return np.where(circuit.running & ~room.moves, before, -1)


def limit_ramps(network: NetworkBlock, before: Ints, room: Room, priced: bool = False) -> Ramps:
    """A unit stays within its ramp: −down ≤ p − p_before ≤ up (Zhang 2017, eq. 7.15-7.18).

    To be `priced`, a move is split into a rise and a fall, which carry the limits.
    """
    c = network.circuit
    program = network.program
    tied = c.running & c.is_generator & (network.p != before)
    units = np.flatnonzero(tied if priced else tied & ~room.unlimited)
    change = [(network.p[units], 1.0), (before[units], -1.0)]
    if not priced:
        return Ramps(program.rows(change, -room.down[units], room.up[units]), units[:0])
    rise = program.variables(0.0, room.up[units])
    fall = program.variables(0.0, room.down[units])
    rows = program.rows([*change, (rise, -1.0), (fall, 1.0)], 0.0, 0.0)
    return Ramps(rows, np.append(rise, fall))
