"""Candidate lines: flow only if built, and a voltage law that an unbuilt line escapes."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from vsrplan.arrays import Floats, Ints, Mask, mask
from vsrplan.dc.bounds import flow_limits
from vsrplan.dc.network import NetworkBlock
from vsrplan.errors import InputError, listing
from vsrplan.grid.circuit import Circuit
from vsrplan.grid.devices import Devices
from vsrplan.grid.naming import branch_label
from vsrplan.grid.topology import islands
from vsrplan.solve.program import Program, Term


def branch_limits(c: Circuit, devices: Devices, shift_range: Floats) -> Floats:
    """The most each branch can carry, whichever candidates are built."""
    limit = c.rating.copy()
    if np.all(c.x[c.closed] > 0):  # only then does the derived bound hold for every topology
        closed = np.flatnonzero(c.closed)
        limit[closed] = flow_limits(
            replace(c, shift=np.abs(c.shift) + shift_range), closed, devices, strict=False
        )
    return limit


def angle_bounds(
    c: Circuit, optional: Ints, devices: Devices, limit: Floats, shift_range: Floats
) -> Floats:
    """The widest angle across each candidate: the big-M of Perez (2014), 4.3.3.

    A branch in service spans at most x·limit, with x at its device's highest setting. Along the
    shortest path of existing branches in this state the spans add up. Where there is no such
    path, the bound crosses every piece of the grid once, by the widest candidates.
    """
    most = np.zeros(len(c.x))
    most[devices.branch] = devices.most
    with np.errstate(invalid="ignore"):
        span = np.abs(c.x * c.tap) * (1 + most) * limit + np.abs(c.shift) + shift_range
    span = np.minimum(span, np.maximum(np.abs(c.angle_min), np.abs(c.angle_max)))
    span = np.maximum(span, 1e-9)  # a sparse graph has no edge of length 0
    existing = np.flatnonzero(c.closed & ~mask(len(c.x), optional))
    size, start, end = len(c.load), c.from_bus[optional], c.to_bus[optional]
    terminals, where = np.unique([start, end], return_inverse=True)
    distance = dijkstra(_least(c, existing, span), directed=False, indices=terminals)[:, terminals]
    first, second = where.reshape(2, -1)
    bound = distance[first, second]
    piece = islands(size, c.from_bus[existing], c.to_bus[existing])
    if np.any(apart := piece[start] != piece[end]):
        pieces = piece[terminals]
        inside = sum(distance[np.ix_(pieces == p, pieces == p)].max() for p in np.unique(pieces))
        bound[apart] = (
            inside + np.sort(span[optional[apart]])[::-1][: len(np.unique(pieces)) - 1].sum()
        )
    if np.any(wrong := ~np.isfinite(bound + limit[optional])):
        names = listing(branch_label(c.network, k) for k in optional[wrong])
        raise InputError(
            f"{c.network.name}: no bound can be derived for the candidate {names}; rate it and its neighbours"
        )
    return bound


def _least(c: Circuit, branches: Ints, span: Floats) -> csr_array:
    """The graph of these branches; of parallel ones, the shortest."""
    branches = branches[np.isfinite(span[branches])]
    branches = branches[np.argsort(span[branches])]
    ends, first = np.unique(
        np.sort([c.from_bus[branches], c.to_bus[branches]], axis=0), axis=1, return_index=True
    )
    return csr_array(
        (span[branches[first]], tuple(ends.astype(np.int32))), shape=(len(c.load),) * 2
    )


def _swing(program: Program, limit: Floats, switch: list[Term], always: float = 0.0) -> list[Term]:
    """Terms that, less limit·always, take any value within ±limit·(always + switch).

    Measured up from its lower end, such a value needs one inequality and not two. HiGHS then gets a
    smaller LP and finds stronger cuts in it.
    """
    above = program.variables(np.zeros(len(limit)), np.inf)
    lowest = [(columns, -sign * limit) for columns, sign in switch]
    program.rows([(above, 0.5), *lowest], upper=limit * always)
    return [(above, 1.0), *lowest]


def limit_flows(network: NetworkBlock, lines: Ints, built: Ints, limit: Floats) -> None:
    """Perez (25): −limit·built ≤ P ≤ limit·built."""
    program, flow = network.program, network.flow[lines]
    program.rows([(flow, -1.0), *_swing(program, limit, [(built, 1.0)])], 0.0, 0.0)
    program.bound(flow, -np.inf, np.inf)


def obey_voltage_law(
    network: NetworkBlock, lines: Ints, built: Ints, widest: Floats, shift_range: Floats
) -> Ints:
    """Perez (36): |Δθ − shift − φ − x·(P + u)| ≤ M·(1 − built). Returns the columns of φ."""
    c, program = network.circuit, network.program
    x, shifting = (c.x * c.tap)[lines], shift_range > 0
    turn = np.full(len(lines), -1)
    turn[shifting] = program.variables(-shift_range[shifting], shift_range[shifting])
    # In units of flow, so that the solver's tolerance means the same on every line.
    scale = 1 / np.abs(x)
    drop = [(network.flow[lines], -np.sign(x)), (network.steer[lines], -np.sign(x)), (turn, -scale)]
    big = (widest + np.abs(c.shift[lines])) * scale
    network.tie(lines, scale, [*drop, *_swing(program, big, [(built, -1.0)], 1.0)], big, big)
    for sign, limit in ((1.0, c.angle_max[lines]), (-1.0, -c.angle_min[lines])):
        # `widest` is derived from these very limits, so it cannot show that one is idle.
        k = np.isfinite(limit)
        across = [(columns[k], -sign * factor[k]) for columns, factor in drop]
        program.rows([*across, (built[k], ((sign * c.shift[lines] - limit) * scale)[k])], upper=0.0)
    return turn


def control_susceptance(
    network: NetworkBlock, lines: Ints, built: Ints, widest: Floats, limit: Floats
) -> None:
    """Perez (54)-(70): a built line's susceptance is anything from 0 to its own."""
    c, program = network.circuit, network.program
    b, flow = 1 / (c.x * c.tap)[lines], network.flow[lines]
    big = np.abs(b) * (widest + np.abs(c.shift[lines])) + limit
    spare = program.variables(-big, big)  # b·Δθ − P
    network.tie(lines, b, [(flow, -1.0), (spare, -1.0)], 0.0, 0.0)
    directions = [program.variables(np.zeros(len(lines)), 1.0, integer=True) for _ in range(2)]
    program.rows([*((direction, 1.0) for direction in directions), (built, -1.0)], upper=0.0)
    for sign, direction in zip((1.0, -1.0), directions, strict=True):
        program.rows([(flow, sign), (direction, -limit)], upper=0.0)
        program.rows([(spare, -sign), (direction, big)], upper=big)


def share_equally(network: NetworkBlock, twins: Ints, built: Ints, limit: Floats) -> None:
    """Identical circuits carry the same flow if both are built: the second needs no big-M."""
    (first, second), program, flow = twins, network.program, network.flow
    alone = _swing(program, limit[first], [(built[first], 1.0), (built[second], -1.0)])
    program.rows([(flow[first], -1.0), (flow[second], 1.0), *alone], 0.0, 0.0)
    program.bound(flow[first], -np.inf, np.inf)


def held_by_candidates(c: Circuit, lines: Ints) -> Mask:
    """Branches beside a candidate that fills up no later: built or not, its rows keep their rating."""
    span = np.abs(c.x * c.tap) * np.where(c.closed, c.rating, 0.0)
    corridor = np.unique(np.sort([c.from_bus, c.to_bus], axis=0), axis=1, return_inverse=True)[1]
    narrowest = np.full(len(span), np.inf)
    np.minimum.at(narrowest, corridor[lines], span[lines])
    return narrowest[corridor] <= span * (1 + 1e-12)
