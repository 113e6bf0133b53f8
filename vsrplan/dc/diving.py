"""A good integer answer from a few warm LPs, for programs too large to branch on."""

from collections.abc import Callable

import numpy as np

from vsrplan.arrays import Floats, Ints
from vsrplan.dc.device import DeviceBlock
from vsrplan.solve.program import Outcome, Program, relative_gap

WHOLE = 1e-7
WANTED = 0.4


def dive(
    program: Program,
    relax: Callable[[], Outcome],
    decisions: list[Ints],
    devices: list[DeviceBlock],
    haste: float = np.inf,
) -> Outcome:
    """Settle each group of `decisions` in turn, then the flow directions. It may find nothing.

    All directions are fixed at once if that raises the objective by at most the share `haste`.
    """
    integer = np.array(program.integer, dtype=int)
    lower, upper = program.lower[integer], program.upper[integer]
    outcome = relax()
    while outcome.found:
        distance = _distance(program, outcome)
        if (
            group := next((g for g in decisions if distance[g].max(initial=0) > WHOLE), None)
        ) is not None:
            undecided = group[distance[group] > WHOLE]
            outcome = _round(program, relax, outcome, undecided)
        elif distance[integer].max(initial=0) > WHOLE:
            outcome = _directions(program, relax, outcome, decisions, devices, haste)
        else:
            break
    program.bound(integer, lower, upper)
    return outcome


def _distance(program: Program, outcome: Outcome) -> Floats:
    """From a whole number. A fixed variable may be off by the solver's tolerance, and stays so."""
    return np.abs(outcome.x - np.round(outcome.x)) * (program.lower < program.upper)


def _round(
    program: Program, relax: Callable[[], Outcome], now: Outcome, undecided: Ints
) -> Outcome:
    """Build all that is clearly wanted. If nothing is, drop all of it, or build the likeliest."""
    share, top = now.x[undecided], undecided[[now.x[undecided].argmax()]]
    wanted = undecided[share >= WANTED]
    program.bound(*((wanted, 1.0, 1.0) if len(wanted) else (undecided, 0.0, 0.0)))
    outcome = relax()
    if outcome.found and (
        len(wanted) or outcome.objective <= now.objective + program.cost[undecided].sum() / 2
    ):
        return outcome
    program.bound(undecided, 0.0, 1.0)
    return _either(program, relax, top)


def _either(program: Program, relax: Callable[[], Outcome], column: Ints) -> Outcome:
    """Fix one binary to the better of its two values."""
    tried = []
    for value in (0.0, 1.0):
        program.bound(column, value, value)
        tried.append(relax())
    if tried[0].objective < tried[1].objective:
        program.bound(column, 0.0, 0.0)
        return relax()
    return tried[1]


def _directions(
    program: Program,
    relax: Callable[[], Outcome],
    outcome: Outcome,
    decisions: list[Ints],
    devices: list[DeviceBlock],
    haste: float,
) -> Outcome:
    """Keep what is built, and let every flow there run the way it runs now; else go one by one."""
    x, integer = outcome.x, np.array(program.integer, dtype=int)
    chosen = np.concatenate(decisions)
    program.bound(chosen[x[chosen] > 0.5], 1.0, 1.0)
    lower, upper = program.lower[integer], program.upper[integer]
    undecided = integer[_distance(program, outcome)[integer] > WHOLE]
    for block in devices:
        against = block.indicator[
            ~block.along(x[block.flow]) & np.isin(block.indicator, undecided).any(axis=0)
        ]
        program.bound(against, 0.0, 0.0)
    if not np.array_equal(upper, program.upper[integer]):
        if (together := relax()).found and relative_gap(
            together.objective, outcome.objective
        ) <= haste:
            return together
        program.bound(integer, lower, upper)
    error = np.zeros(len(x))
    for block in devices:
        error[block.indicator] = block.unrealised(x)
    return _either(program, relax, undecided[[error[undecided].argmax()]])
