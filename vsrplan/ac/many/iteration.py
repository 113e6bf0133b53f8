"""Iterating many states side by side, each with a fixed matrix, through rounds of reactive limits."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from vsrplan.ac.many.jacobian import BaseJacobian, Corrected
from vsrplan.ac.many.variants import Columns, Start
from vsrplan.ac.newton import HEALTHY_VOLTAGE, TOLERANCE
from vsrplan.ac.switching import BEYOND, WRONG_SIDE
from vsrplan.arrays import Complexes, Floats, Ints, Mask, phasors
from vsrplan.solve.many_solves import Singles
from vsrplan.solve.mixing import Mixing

WITHIN = 0.9 * TOLERANCE  # the check that follows rounds otherwise
MOST_STEPS = 25  # for one set of reactive limits; what needs more is left to Newton
MOST_ROUNDS = 16  # of reactive limits
SWITCH_BELOW = 1e-3  # per unit of mismatch: by then it is plain which units are past a limit
ASTRAY = 1e3  # per unit of mismatch
NOTHING = 1e-6  # per unit of mismatch, in a first step
SUPPORT = 1e-6  # per unit of reactive power at every bus, to see which way the voltages go
SUPPORT_WITHIN = 0.05 * SUPPORT
SAME_ROOT = 1e-3  # per unit of voltage; a greater answer to that support may be a jump to another
ROWS_END_TO_END = 64
DROPPED_AT = 0.25  # share of states that are done; they go along until then, to save copies


@dataclass(frozen=True, eq=False)
class Solved:
    """One row a state. Where it is not `converged`, nothing else means anything."""

    converged: Mask
    steps: Ints
    mismatch: Floats
    va: Floats
    vm: Floats
    injected: Complexes  # by bus: what the units supply, less the load at 1 pu
    at_limit: Ints
    rise: dict[int, Floats]  # of the voltages under support, for some states that have a low one


class _Reached(NamedTuple):
    x: Floats
    injected: Complexes
    error: Floats
    steps: Ints


def solve_side_by_side(
    jacobian: BaseJacobian, states: Columns, start: Start, limits: bool
) -> Solved:
    """It overwrites `start`."""
    count = len(states.lost)
    size = jacobian.size
    plants = jacobian.layout.plants
    x = start.x
    at_limit = start.at_limit
    injected = np.zeros((size, count), dtype=complex)
    error = np.full(count, np.inf)
    steps = np.zeros(count, dtype=np.intp)
    converged = np.zeros(count, dtype=bool)
    response = jacobian.responses(jacobian.end_rows(states.lost).ravel()).reshape(-1, 4, count)
    todo = np.arange(count)
    tolerance = np.full(count, SWITCH_BELOW if limits else WITHIN)
    with np.errstate(all="ignore"):
        for _ in range(MOST_ROUNDS):
            every = len(todo) == count
            own = response if every else response.take(todo, axis=2)
            matrix = Corrected(jacobian, states.lost[todo], at_limit[:, todo], own)
            begun = x if every else x.take(todo, axis=1)
            found = _iterate(
                jacobian, matrix, states.take(todo), at_limit[:, todo], begun, tolerance[todo]
            )
            if every:
                x = found.x
                injected = found.injected
            else:
                x[:, todo] = found.x
                injected[:, todo] = found.injected
            error[todo] = found.error
            steps[todo] += found.steps
            todo = todo[error[todo] < tolerance[todo]]
            wanted = at_limit
            if limits:
                wanted = _wanted_limits(
                    states, at_limit, injected[plants].imag, x[size + plants], error
                )
            settled = (wanted == at_limit).all(axis=0)[todo]
            converged[todo] = settled & (error[todo] < WITHIN)
            tolerance[todo] = np.where(settled, WITHIN, SWITCH_BELOW)
            at_limit[:, todo] = wanted[:, todo]
            todo = todo[~converged[todo]]
            if not len(todo):
                break
        is_low = (x[size:] < HEALTHY_VOLTAGE)[jacobian.base.point.circuit.live].any(axis=0)
        rise = _rises(jacobian, states, response, at_limit, x, np.flatnonzero(converged & is_low))
    va = _angles(jacobian, x)
    limited = np.zeros((count, size), dtype=np.intp)
    limited[:, plants] = at_limit.T
    return Solved(
        converged, steps, error, va.T.copy(), x[size:].T.copy(), injected.T.copy(), limited, rise
    )


def _rises(
    jacobian: BaseJacobian, states: Columns, response: Singles, at_limit: Ints, x: Floats, low: Ints
) -> dict[int, Floats]:
    """Solves the states `low` again with a little more reactive power at every bus."""
    if not len(low):
        return {}
    size = jacobian.size
    states = states.take(low)
    at_limit = at_limit[:, low]
    x = x.take(low, axis=1)
    vm = x[size:].copy()
    given = states.given.copy()
    given[size:] += SUPPORT
    helped = replace(states, given=given, least=states.least + SUPPORT, most=states.most + SUPPORT)
    matrix = Corrected(jacobian, states.lost, at_limit, response.take(low, axis=2))
    found = _iterate(jacobian, matrix, helped, at_limit, x, np.full(len(low), SUPPORT_WITHIN))
    moved = (found.x[size:] - vm).T.copy()
    trusted = (found.error < SUPPORT_WITHIN) & (np.abs(moved).max(axis=1) < SAME_ROOT)
    return dict(zip(low[trusted].tolist(), moved[trusted] / SUPPORT, strict=True))


def _angles(jacobian: BaseJacobian, x: Floats) -> Floats:
    slack = jacobian.layout.slack
    va = x[: jacobian.size].copy()
    va[slack] = jacobian.base.point.va[slack, None]
    return va


def _mismatch(
    jacobian: BaseJacobian, states: Columns, at_limit: Ints, x: Floats
) -> tuple[Floats, Complexes]:
    c = jacobian.base.point.circuit
    size = jacobian.size
    layout = jacobian.layout
    vm = x[size:]
    voltage = phasors(_angles(jacobian, x), vm)
    current = jacobian.bus_admittance @ voltage
    changed = (states.ends, states.column)
    np.add.at(current, changed, (states.admittance * voltage[changed]).sum(axis=1))
    injected = np.conjugate(current, out=current)
    injected *= voltage
    if c.current_load.any():
        injected += c.current_load[:, None] * (vm - 1)
    wrong = np.empty(x.shape)
    np.subtract(injected.real, states.given[:size], out=wrong[:size])
    np.subtract(injected.imag, states.given[size:], out=wrong[size:])
    wrong[layout.makers] -= states.share * x[layout.slack[layout.owner]]
    plants = layout.plants
    beyond = injected[plants].imag - np.where(at_limit > 0, states.most, states.least)
    wrong[size + plants] = np.where(at_limit, beyond, vm[plants] - states.target)
    dead = np.flatnonzero(~c.live)
    wrong[np.append(dead, size + dead)] = 0.0
    return wrong, injected


def _iterate(
    jacobian: BaseJacobian,
    matrix: Corrected,
    states: Columns,
    at_limit: Ints,
    x: Floats,
    tolerance: Floats,
) -> _Reached:
    """Until each state is within its tolerance, or is given up. It overwrites `x`."""
    count = x.shape[1]
    reached = _Reached(
        np.empty(x.shape),
        np.empty((jacobian.size, count), dtype=complex),
        np.full(count, np.inf),
        np.zeros(count, dtype=np.intp),
    )
    which = np.arange(count)
    mixing = Mixing()
    for step in range(MOST_STEPS + 1):
        wrong, injected = _mismatch(jacobian, states, at_limit, x)
        residual = wrong.astype(np.float32)
        error = _largest(residual)
        astray = ~(error < ASTRAY)
        done = (error < tolerance[which]) | astray | (step == MOST_STEPS)
        if done.mean() > DROPPED_AT or astray.any():
            ended = which[done]
            reached.x[:, ended] = x.compress(done, axis=1)
            reached.injected[:, ended] = injected.compress(done, axis=1)
            reached.error[ended] = error[done]
            reached.steps[ended] = step
            which = which[~done]
            if not len(which):
                break
            x = x.compress(~done, axis=1)
            residual = residual.compress(~done, axis=1)
            at_limit = at_limit[:, ~done]
            states = states.take(np.flatnonzero(~done))
            mixing.keep(~done)
        only_ends = not step and _is_only_at(residual, matrix.rows[:, which])
        x -= mixing.step(matrix.solve(residual, which, only_ends))
    return reached


def _largest(values: Singles) -> Singles:
    """In size, by column. NumPy is slow on short rows, so several are laid end to end."""
    sizes = np.abs(values)
    whole = len(sizes) // ROWS_END_TO_END * ROWS_END_TO_END
    folded = sizes[:whole].reshape(-1, ROWS_END_TO_END * sizes.shape[1]).max(axis=0, initial=0.0)
    largest: Singles = np.vstack([folded.reshape(ROWS_END_TO_END, -1), sizes[whole:]]).max(axis=0)
    return largest


def _is_only_at(residual: Singles, rows: Ints) -> bool:
    elsewhere = np.abs(residual)
    elsewhere[rows, np.arange(rows.shape[1])] = 0.0
    return bool(elsewhere.max() < NOTHING)


def _wanted_limits(
    states: Columns, at_limit: Ints, reactive: Floats, vm: Floats, error: Floats
) -> Ints:
    """As `LimitSwitching`, all wrong plants at once. A rough answer moves only those plainly wrong."""
    doubt = np.where(error < TOLERANCE, 0.0, error)
    wanted = at_limit.copy()
    wanted[(at_limit == 0) & (reactive > states.most + BEYOND + doubt)] = 1
    wanted[(at_limit == 0) & (reactive < states.least - BEYOND - doubt)] = -1
    wrong_side = at_limit * (vm - states.target) * (states.most > states.least)
    wanted[wrong_side > WRONG_SIDE + doubt / 10] = 0  # voltages are off by far less than powers
    return wanted
