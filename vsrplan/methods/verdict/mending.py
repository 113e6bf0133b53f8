"""The search for a permitted operating point, once the planned one breaks a limit."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from vsrplan.ac.correction import (
    ELASTIC,
    LEAST_EFFORT,
    Planned,
    correct,
    planned_values,
    slack,
    with_losses_reversed,
)
from vsrplan.ac.point import Point
from vsrplan.ac.solver import Solution
from vsrplan.arrays import Floats
from vsrplan.run.clock import Deadline

NO_SHED = 1e-5  # per unit
NO_CHANGE = 1e-4  # per unit, radians or share of x
ON_A_STEP = 1e-6  # per unit of susceptance
COLLAPSED_VOLTAGE = 0.2  # per unit: low enough not to bind, and clear of the singularity at 0
MOST_ROUNDINGS = 24  # solves spent on putting banks on whole steps


def holds(found: Solution) -> bool:
    return found.solved and slack(found, "shed") <= NO_SHED


def mend(planned: Planned, deadline: Deadline, flow: Point | None) -> Solution:
    """The least shedding, and then the least change, with every bank on a whole step."""
    found = _least_change(planned, deadline, flow, {})
    helped = planned.loss_rule is not None and planned.loss_rule.helped.any()
    if not holds(found) and (planned.pinned.any() or helped):
        reverse = with_losses_reversed(planned)
        other = _least_change(reverse, deadline, flow, {})
        if _better(other, found):
            planned = reverse
            found = other
    if not holds(found):
        return found
    held = _unchanged(planned, found)
    stepped = _on_whole_steps(planned, deadline, flow, found, held, iter(range(MOST_ROUNDINGS)))
    if holds(stepped) or not held:
        return stepped
    return _on_whole_steps(planned, deadline, flow, found, {}, iter(range(MOST_ROUNDINGS)))


def off_their_steps(planned: Planned, change: Floats) -> list[int]:
    return [
        bus
        for bus, steps in planned.bank_steps.items()
        if np.abs(steps - change[bus]).min() > ON_A_STEP
    ]


def beyond_shedding(planned: Planned, deadline: Deadline) -> Solution | None:
    """What else the state lacks, where no shedding mends it. None if that is not found either."""
    found = correct(planned, deadline, effort=LEAST_EFFORT, elastic=True)
    return found if found.solved else None


def lacks_more_than_shedding(found: Solution) -> bool:
    return slack(found, *ELASTIC) > NO_SHED


def collapses(planned: Planned, deadline: Deadline, shedding: Solution) -> bool:
    """Load must still be shed with no ratings, no lower voltage limit and unlimited generation."""
    c = planned.circuit
    if np.abs(planned.shortfall()).max() > NO_SHED:
        return False
    wide = np.full(len(c.x), np.inf)
    free = replace(
        c.unrated(),
        angle_min=-wide,
        angle_max=wide,
        vmin=np.minimum(c.vmin, COLLAPSED_VOLTAGE),
        pmax=np.where(c.running & c.is_generator, np.inf, c.pmax),
    )
    unbound = replace(planned, circuit=free, loss_rule=None)
    found = correct(unbound, deadline, shedding.point, effort=LEAST_EFFORT)
    return found.solved and not holds(found)


def _better(one: Solution, other: Solution) -> bool:
    return one.solved and (not other.solved or slack(one, "shed") < slack(other, "shed"))


def _least_change(
    planned: Planned,
    deadline: Deadline,
    flow: Point | None,
    held: dict[str, Floats],
    warm: Solution | None = None,
) -> Solution:
    if flow is not None and warm is None:
        # Most states need a small change. None is said to fail on the strength of this try.
        found = correct(planned, deadline, flow, held=held, near=True)
        if holds(found):
            return found
    found = correct(planned, deadline, flow, warm, held=held)
    if found.solved and not holds(found):
        # A little shedding may have been cheaper than a great deal of redispatch.
        least = correct(planned, deadline, flow, found, LEAST_EFFORT, held=held)
        return least if least.solved else found
    return found


def _unchanged(planned: Planned, found: Solution) -> dict[str, Floats]:
    """Controls that only the barrier has nudged, at the values where they belong."""
    held = {}
    for name, target in planned_values(planned).items():
        change = np.abs(found.values[name] - target)
        if np.any((change > 0) & (change < NO_CHANGE)):
            held[name] = np.where(change < NO_CHANGE, target, np.nan)
    if "susceptance" in held:
        held["susceptance"][off_their_steps(planned, 0 * planned.circuit.vm)] = np.nan
    return held


def _on_whole_steps(
    planned: Planned,
    deadline: Deadline,
    flow: Point | None,
    relaxed: Solution,
    held: dict[str, Floats],
    budget: Iterator[int],
) -> Solution:
    """Depth first: all banks at once by the likeliest roundings, then one bank at a time."""
    change = relaxed.values["susceptance"]
    between = off_their_steps(planned, change)
    if not between:
        settled = all(_at(relaxed.values[name], values) for name, values in held.items())
        return relaxed if settled else _least_change(planned, deadline, flow, held, relaxed)
    best = replace(relaxed, solved=False, status="infeasible", message="No whole steps will do.")
    for buses, values in _roundings(planned, change, between):
        if next(budget, None) is None:
            return replace(
                best, solved=False, status="failed", message="No whole steps were found."
            )
        fixed = held.get("susceptance", np.full(len(change), np.nan)).copy()
        fixed[buses] = values
        more = held | {"susceptance": fixed}
        found = _least_change(planned, deadline, flow, more, relaxed)
        if holds(found):
            found = _on_whole_steps(planned, deadline, flow, found, more, budget)
        if holds(found) or found.status == "time_limit":
            return found
        best = found if _better(found, best) else best
    return best


def _at(values: Floats, held: Floats) -> bool:
    return bool(np.all(np.isnan(held) | (values == held)))


def _roundings(
    planned: Planned, change: Floats, between: list[int]
) -> list[tuple[list[int], Floats]]:
    """The least change stopped short of a whole step, so the step beyond it comes first."""
    beyond = []
    short = []
    for bus in between:
        steps = planned.bank_steps[bus]
        above = np.searchsorted(steps, change[bus]).clip(1, len(steps) - 1)
        pair = steps[[above - 1, above]] if change[bus] >= 0 else steps[[above, above - 1]]
        short.append(pair[0])
        beyond.append(pair[1])
    together = [(between, np.array(beyond))] if len(between) > 1 else []
    return [*together, (between[:1], np.array(beyond[:1])), (between[:1], np.array(short[:1]))]
