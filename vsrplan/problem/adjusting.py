"""What `--adjust` comes to in a study, and what its user is told of that."""

from collections.abc import Sequence

from vsrplan.controls import REGULATING
from vsrplan.controls.positions import regulator_names
from vsrplan.errors import listing
from vsrplan.grid.circuit import Circuit
from vsrplan.problem.problem import Problem
from vsrplan.run.context import Context

MOST_NAMED = 3  # regulators in one warning


def adjusted_kinds(problem: Problem, context: Context, in_ac: bool) -> list[str]:
    """Those that were asked for and can move. Warns of the others."""
    network = problem.network
    asked = [name for name in REGULATING if name in (problem.options.adjust or ())]
    there = {each.kind for each in problem.adjustable.regulators} if in_ac else set()
    if asked and not in_ac:
        context.warn("--adjust has no effect in the DC model: shunts and taps stay as they are")
    for name in asked if in_ac else ():
        if name not in there:
            noun = REGULATING[name].noun
            context.warn(f"--adjust {name} has no effect: {network.name} has no {noun}")
    for note in network.notes:
        if not there.issuperset(frees(note)):
            context.warn(f"{network.name}: {note}")
    return [name for name in asked if name in there]


def frees(note: str) -> list[str]:
    """A reader's note that something stays as it is names the flag that would free it."""
    return [name for name in REGULATING if f"--adjust {name}" in note]


def warn_of_case(problem: Problem, context: Context) -> None:
    """The notes that hold whatever is adjusted."""
    network = problem.network
    context.warn(*(f"{network.name}: {note}" for note in network.notes if not frees(note)))


def warn_unsettled(context: Context, c: Circuit, rows: Sequence[int]) -> list[str]:
    """Gives their names."""
    names = regulator_names(c, rows)
    if names:
        context.warn(
            f"state {c.state.name}: the regulation did not settle; the voltage is out of band "
            f"for {listing(names, MOST_NAMED)}, though steps are left"
        )
    return names
