"""A good integer answer from a few warm LPs, for programs too large to branch on."""

from collections.abc import Callable, Sequence

import numpy as np

from vsrplan.arrays import Floats, Ints, Mask
from vsrplan.solve.modes import IndicatedBlock
from vsrplan.solve.program import LEAST_OBJECTIVE, Outcome, Program, relative_gap

INTEGRAL = 1e-7  # the MILP solver's own tolerance
WANTED = 0.4  # a decision that the relaxation takes this far is rounded up

# Solves the LP, but may give up, with no answer, once it is proven to cost more than the argument.
RelaxBelow = Callable[[float], Outcome]


def dive(
    program: Program,
    relax: Callable[[], Outcome],
    decisions: Sequence[Ints],
    blocks: Sequence[IndicatedBlock],
    haste: float = np.inf,
    below: RelaxBelow | None = None,
) -> Outcome:
    """Settle each group of `decisions` in turn, then the blocks' ways. It may find nothing.

    All ways are fixed at once if that raises the objective by at most the share `haste`.
    `below` cuts the trial of a wrong way short: such an LP is often all but infeasible, and takes
    a hundred times as long as the others.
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
                outcome = _settle_ways(program, relax, outcome, decisions, blocks, haste, below)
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


def _likelier_first(
    program: Program, relax: Callable[[], Outcome], below: RelaxBelow, column: Ints, likelier: float
) -> Outcome:
    """As `_either`, but the other value is followed only while it may still be the better."""
    program.bound(column, likelier, likelier)
    first = relax()
    program.bound(column, 1 - likelier, 1 - likelier)
    other = below(first.objective)
    if other.objective < first.objective:
        return other
    program.bound(column, likelier, likelier)
    return relax()


def _settle_ways(
    program: Program,
    relax: Callable[[], Outcome],
    outcome: Outcome,
    decisions: Sequence[Ints],
    blocks: Sequence[IndicatedBlock],
    haste: float,
    below: RelaxBelow | None,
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
        worst = outcome.objective + haste * max(abs(outcome.objective), LEAST_OBJECTIVE)
        together = below(worst) if below else relax()
        if together.found and relative_gap(together.objective, outcome.objective) <= haste:
            return together
        program.bound(integer, lower, upper)
    error = np.zeros(len(x))
    leaning = np.zeros(len(x))
    for block in blocks:
        error[block.indicator] = block.unrealised(x)
        leaning[block.indicator] = block.along(x[block.flow])
    column = undecided[[error[undecided].argmax()]]
    if below is None:
        return _either(program, relax, column)
    return _likelier_first(program, relax, below, column, float(leaning[column[0]]))
