"""Switched shunts and tap changers that regulate: a loop around the power flow."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from vsrplan.ac.branch import TAP, V_FROM, V_TO, TapFlows
from vsrplan.ac.newton import PowerFlow
from vsrplan.arrays import Floats, Ints, indices
from vsrplan.grid.adjustable import Regulator
from vsrplan.grid.circuit import Circuit
from vsrplan.run.clock import Deadline

IN_BAND = 1e-5  # per unit of voltage, as for any limit
NO_EFFECT = 1e-6  # per unit of voltage over a regulator's whole range
MOST_ROUNDS = 100
MOST_REVERSALS = 3  # after so many it hunts: its band is narrower than a step, or another fights it
STRIDE = 0.5  # of the estimated way to the band: the others move at the same time
SOLVED_AT_ONCE = 64  # right-hand sides, which are dense

# The power flow of a circuit, from an earlier one if there is any.
Solve = Callable[[Circuit, PowerFlow | None], PowerFlow]


@dataclass(frozen=True, eq=False)
class Regulated:
    """The flow's circuit has the positions. The `unsettled` are neither in band nor at an end."""

    flow: PowerFlow
    unsettled: tuple[int, ...] = ()


def regulate(
    solve: Solve, c: Circuit, start: PowerFlow | None, deadline: Deadline, hold: bool = False
) -> Regulated:
    """Step each regulator until its bus is in its band. With `hold` they only go to real steps."""
    if not len(c.adjustable):
        return Regulated(solve(c, start))
    regulators = c.adjustable.regulators
    position = c.adjustable.nearest(c.adjustable.position)
    flow = solve(c.adjusted(position), start)
    if hold or not flow.converged:
        return Regulated(flow)
    last_way = np.zeros(len(position))
    last_error = np.zeros(len(position))
    reversals = np.zeros(len(position), dtype=int)
    for _round in range(MOST_ROUNDS):
        error, wanted, _ = _wanted_moves(flow)
        moved = position.copy()
        for row in np.flatnonzero(wanted):
            regulator = regulators[row]
            way = np.sign(wanted[row])
            back = way == -last_way[row]
            # It stops on the better of the two steps that it hunts between.
            last = back and error[row] <= last_error[row]
            if not regulator.continuous and reversals[row] + last >= MOST_REVERSALS:
                continue
            reversals[row] += back
            moved[row] = _moved(regulator, position[row], wanted[row] / (1 + reversals[row]))
            last_way[row] = way
            last_error[row] = error[row]
        if np.array_equal(moved, position) or deadline.passed:
            break
        after = solve(c.adjusted(moved), flow)
        if not after.converged:
            break
        position = moved
        flow = after
    _, wanted, stuck = _wanted_moves(flow)
    return Regulated(flow, tuple(sorted([*np.flatnonzero(wanted).tolist(), *stuck.tolist()])))


def _moved(regulator: Regulator, position: float, wanted: float) -> float:
    if regulator.continuous:
        return regulator.nearest(position + wanted)
    one_step = regulator.next_to(position, wanted)
    further = regulator.nearest(position + STRIDE * wanted)
    return max(one_step, further) if wanted > 0 else min(one_step, further)


def _wanted_moves(flow: PowerFlow) -> tuple[Floats, Floats, Ints]:
    """How far each bus is from its band, the move that would mend it, and those with no effect."""
    c = flow.point.circuit
    adjustable = c.adjustable
    bus = indices(each.regulated_bus for each in adjustable.regulators)
    low, high = np.array([each.band for each in adjustable.regulators]).T
    vm = flow.point.vm[bus]
    least, most = adjustable.ends
    lacking = (np.clip(vm, low, high) - vm) * (c.adjusting & c.live[bus] & (least < most))
    rows = np.flatnonzero(np.abs(lacking) > IN_BAND)
    wanted = np.zeros(len(bus))
    if not len(rows):
        return np.abs(lacking), wanted, rows
    slope = _slopes(flow, rows, bus[rows])
    acts = np.abs(slope) * (most - least)[rows] > NO_EFFECT
    wanted[rows[acts]] = lacking[rows[acts]] / slope[acts]
    wanted[adjustable.position == np.where(wanted > 0, most, least)] = 0.0
    sharing = np.bincount(bus, wanted != 0)[bus]
    return np.abs(lacking), wanted / np.maximum(sharing, 1), rows[~acts]


def _slopes(flow: PowerFlow, rows: Ints, watched: Ints) -> Floats:
    """dV/d(position) at each one's own bus, from the reactive balance at fixed angles.

    It tells on which side of a transformer a remote bus lies, and that a unit holds a bus.
    """
    point = flow.point
    c = point.circuit
    size = len(point.vm)
    first = TapFlows(c, point.va, point.vm, point.setting).gradient.imag
    ends = np.array([c.from_bus, c.to_bus])
    where = (np.repeat(ends, 2, axis=0).ravel(), np.tile(ends, (2, 1)).ravel())
    drawn = sparse.csr_array((first[:, [V_FROM, V_TO]].ravel(), where), shape=(size, size))
    drawn -= sparse.diags_array(2 * c.shunt.imag * point.vm)
    floats = c.live & ~(c.regulated & (flow.at_limit == 0))
    floats[c.reference[flow.at_limit[c.reference] == 0]] = False
    jacobian = sparse.diags_array(1.0 * floats) @ drawn + sparse.diags_array(1.0 * ~floats)
    slopes = np.zeros(len(rows))
    try:
        factors = splu(jacobian.tocsc())
    except RuntimeError:  # singular: on the nose, where no regulator knows its way
        return slopes
    for begin in range(0, len(rows), SOLVED_AT_ONCE):
        part = slice(begin, begin + SOLVED_AT_ONCE)
        supplied = np.zeros((size, len(rows[part])))
        for column, row in enumerate(rows[part]):
            place = c.adjustable.place[row]
            if c.adjustable.on_branch[row]:
                supplied[ends[:, place], column] = -first[:, TAP, place]
            else:
                supplied[place, column] = point.vm[place] ** 2
        slopes[part] = factors.solve(supplied * floats[:, None])[watched[part]].diagonal()
    return slopes
