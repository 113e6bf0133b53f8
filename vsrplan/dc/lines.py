"""Candidate lines: flow only if built, and a voltage law that an unbuilt line escapes."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from vsrplan.arrays import Floats, Ints, Mask, mask
from vsrplan.dc.bounds import Reach, flow_limits
from vsrplan.dc.network import NetworkBlock
from vsrplan.errors import InputError, listing
from vsrplan.grid.circuit import Circuit
from vsrplan.grid.devices import Controls
from vsrplan.grid.naming import branch_label
from vsrplan.grid.topology import islands
from vsrplan.solve.program import Program, Term

LEAST_SPAN = 1e-9  # radians: a sparse graph has no edge of length 0
SAME_SPAN = 1 + 1e-12  # spans in this ratio differ only by rounding


def branch_limits(c: Circuit, devices: Controls, shift_range: Floats) -> Floats:
    """The most each branch can carry, whichever candidates are built."""
    limit = c.rating.copy()
    if np.all(c.x[c.closed] > 0):  # only then does the derived bound hold for every topology
        closed = np.flatnonzero(c.closed)
        limit[closed] = flow_limits(
            replace(c, shift=np.abs(c.shift) + shift_range), closed, devices, strict=False
        )
    return limit


def angle_bounds(
    c: Circuit, optional: Ints, devices: Controls, limit: Floats, shift_range: Floats
) -> Floats:
    """The widest angle across each candidate: the big-M of Perez (2014), section 4.3.3.

    A branch in service spans at most x·limit, with x at its device's highest setting. Along the
    shortest path of existing branches in this state the spans add up. Where there is no such
    path, the bound crosses every piece of the grid once, by the widest candidates.
    """
    reach = Reach.of(c, devices)
    with np.errstate(invalid="ignore"):
        drop = np.abs(c.x * c.tap) * (1 + reach.most_setting) * limit
    span = drop + np.abs(c.shift) + shift_range + reach.shift
    span = np.minimum(span, np.maximum(np.abs(c.angle_min), np.abs(c.angle_max)))
    span = np.maximum(span, LEAST_SPAN)
    existing = np.flatnonzero(c.closed & ~mask(len(c.x), optional))
    start = c.from_bus[optional]
    end = c.to_bus[optional]
    terminals, where = np.unique([start, end], return_inverse=True)
    distance = dijkstra(_least(c, existing, span), directed=False, indices=terminals)[:, terminals]
    first, second = where.reshape(2, -1)
    bound: Floats = distance[first, second]
    piece = islands(len(c.load), c.from_bus[existing], c.to_bus[existing])
    apart = piece[start] != piece[end]
    if apart.any():
        pieces = piece[terminals]
        inside = sum(distance[np.ix_(pieces == p, pieces == p)].max() for p in np.unique(pieces))
        widest_first = np.sort(span[optional[apart]])[::-1]
        bound[apart] = inside + widest_first[: len(np.unique(pieces)) - 1].sum()
    wrong = ~np.isfinite(bound + limit[optional])
    if wrong.any():
        names = listing(branch_label(c.network, k) for k in optional[wrong])
        raise InputError(
            f"{c.network.name}: no bound can be derived for the candidate {names}; "
            "rate it and its neighbours"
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


def _swing(
    program: Program, limit: Floats, switch: list[tuple[Ints, float]], always: float = 0.0
) -> list[Term]:
    """Terms that, less limit·always, take any value within ±limit·(always + switch).

    The value is written as its lower limit plus a variable that is at least 0, so only its upper
    limit takes a row. HiGHS then gets a smaller LP and finds stronger cuts in it.
    """
    above = program.variables(np.zeros(len(limit)), np.inf)
    lowest: list[Term] = [(columns, -sign * limit) for columns, sign in switch]
    program.rows([(above, 0.5), *lowest], upper=limit * always)
    return [(above, 1.0), *lowest]


def limit_flows(network: NetworkBlock, lines: Ints, built: Ints, limit: Floats) -> None:
    """Only a built line carries power: −limit·built ≤ P ≤ limit·built (Perez 2014, eq. 25)."""
    program = network.program
    flow = network.flow[lines]
    program.rows([(flow, -1.0), *_swing(program, limit, [(built, 1.0)])], 0.0, 0.0)
    program.bound(flow, -np.inf, np.inf)


def obey_voltage_law(
    network: NetworkBlock, lines: Ints, built: Ints, widest: Floats, turn: Ints
) -> None:
    """Only a built line ties the angles at its ends (Perez 2014, eq. 36, with devices added).

    |Δθ − shift − φ − x·(P + u)| ≤ M·(1 − built). `turn` holds the columns of φ; -1 on a line with
    no phase shifter.
    """
    c = network.circuit
    program = network.program
    x = (c.x * c.tap)[lines]
    # In units of flow, so that the solver's tolerance means the same on every line.
    scale = 1 / np.abs(x)
    drop = [(network.flow[lines], -np.sign(x)), (network.steer[lines], -np.sign(x)), (turn, -scale)]
    big = (widest + np.abs(c.shift[lines])) * scale
    network.tie(lines, scale, [*drop, *_swing(program, big, [(built, -1.0)], 1.0)], big, big)
    for sign, limit in ((1.0, c.angle_max[lines]), (-1.0, -c.angle_min[lines])):
        # A built line's angle limit: sign·(shift + φ + x·(P + u)) ≤ limit·built.
        # `widest` is derived from these very limits, so it cannot show that one is idle.
        k = np.isfinite(limit)
        across = [(columns[k], -sign * factor[k]) for columns, factor in drop]
        program.rows([*across, (built[k], ((sign * c.shift[lines] - limit) * scale)[k])], upper=0.0)


def control_susceptance(
    network: NetworkBlock, lines: Ints, built: Ints, widest: Floats, limit: Floats
) -> None:
    """A built line's susceptance is anything from 0 to its own (Perez 2014, eq. 54-70)."""
    c = network.circuit
    program = network.program
    b = 1 / (c.x * c.tap)[lines]
    flow = network.flow[lines]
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
    first, second = twins
    program = network.program
    flow = network.flow
    alone = _swing(program, limit[first], [(built[first], 1.0), (built[second], -1.0)])
    program.rows([(flow[first], -1.0), (flow[second], 1.0), *alone], 0.0, 0.0)
    program.bound(flow[first], -np.inf, np.inf)


def held_by_candidates(c: Circuit, lines: Ints) -> Mask:
    """Branches beside a candidate that fills up no later: built or not, its rows keep their rating."""
    span = np.abs(c.x * c.tap) * np.where(c.closed, c.rating, 0.0)
    corridor = np.unique(np.sort([c.from_bus, c.to_bus], axis=0), axis=1, return_inverse=True)[1]
    narrowest = np.full(len(span), np.inf)
    np.minimum.at(narrowest, corridor[lines], span[lines])
    held: Mask = narrowest[corridor] <= span * SAME_SPAN
    return held
