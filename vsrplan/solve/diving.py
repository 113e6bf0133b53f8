"""A good integer answer from a few warm LPs, for programs too large to branch on."""

from collections.abc import Callable, Sequence

import numpy as np

from vsrplan.arrays import Floats, Ints, Mask
from vsrplan.solve.modes import IndicatedBlock
from vsrplan.solve.program import Outcome, Program, relative_gap

INTEGRAL = 1e-7  # the MILP solver's own tolerance
WANTED = 0.4  # a decision that the relaxation takes this far is rounded up


def dive(
    program: Program,
    relax: Callable[[], Outcome],
    decisions: Sequence[Ints],
    blocks: Sequence[IndicatedBlock],
    haste: float = np.inf,
) -> Outcome:
    """Settle each group of `decisions` in turn, then the blocks' ways. It may find nothing.

    All ways are fixed at once if that raises the objective by at most the share `haste`.
    """
    integer = program.integer_columns
    with program.keeping_bounds(integer):
        outcome = relax()
        while outcome.found:
            fractional = _fractional(program, outcome.x)
            group = next((group for group in decisions if fractional[group].any()), None)
            if group is not None:
                outcome = _round(program, relax, outcome, group[fractional[group]])
            elif fractional[integer].any():
                outcome = _settle_ways(program, relax, outcome, decisions, blocks, haste)
            else:
                break
    return outcome


def _fractional(program: Program, x: Floats) -> Mask:
    """A fixed variable may be off by the solver's tolerance, and stays so."""
    return (np.abs(x - np.round(x)) > INTEGRAL) & (program.lower < program.upper)


def _round(
    program: Program, relax: Callable[[], Outcome], now: Outcome, undecided: Ints
) -> Outcome:
    """Take all that is clearly wanted. If nothing is, drop all of it, or try the likeliest."""
    share = now.x[undecided]
    wanted = undecided[share >= WANTED]
    if len(wanted):
        program.bound(wanted, 1.0, 1.0)
    else:
        program.bound(undecided, 0.0, 0.0)
    outcome = relax()
    if outcome.found and (
        len(wanted) or outcome.objective <= now.objective + program.cost[undecided].sum() / 2
    ):
        return outcome
    program.bound(undecided, 0.0, 1.0)
    return _either(program, relax, undecided[[share.argmax()]])


def _either(program: Program, relax: Callable[[], Outcome], column: Ints) -> Outcome:
    """Fix one binary to the better of its two values."""
    program.bound(column, 0.0, 0.0)
    at_zero = relax()
    program.bound(column, 1.0, 1.0)
    at_one = relax()
    if at_zero.objective < at_one.objective:
        program.bound(column, 0.0, 0.0)
        return relax()
    return at_one


def _settle_ways(
    program: Program,
    relax: Callable[[], Outcome],
    outcome: Outcome,
    decisions: Sequence[Ints],
    blocks: Sequence[IndicatedBlock],
    haste: float,
) -> Outcome:
    """Keep the decisions, and hold every element to the way it leans now; else go one by one."""
    x = outcome.x
    integer = program.integer_columns
    decided = np.concatenate(decisions)
    program.bound(decided[x[decided] > 0.5], 1.0, 1.0)
    lower = program.lower[integer]
    upper = program.upper[integer]
    undecided = integer[_fractional(program, x)[integer]]
    for block in blocks:
        wavering = np.isin(block.indicator, undecided).any(axis=0)
        program.bound(block.indicator[~block.along(x[block.flow]) & wavering], 0.0, 0.0)
    if not np.array_equal(upper, program.upper[integer]):
        together = relax()
        if together.found and relative_gap(together.objective, outcome.objective) <= haste:
            return together
        program.bound(integer, lower, upper)
    error = np.zeros(len(x))
    for block in blocks:
        error[block.indicator] = block.unrealised(x)
    return _either(program, relax, undecided[[error[undecided].argmax()]])
