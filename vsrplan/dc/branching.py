"""Real device settings from a relaxation, by branching on the few devices that need it.

The relaxation is usually real already, and a warm LP costs a hundredth of starting a MILP solver.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from vsrplan.arrays import Floats, Ints, Mask
from vsrplan.dc.device import BYPASS, NO_FLOW, OPEN, DeviceBlock
from vsrplan.solve.program import Outcome

# Solves the LP. The argument says whether an answer might be kept, and so is worth testing
# against the limits that are not rows yet.
Relax = Callable[[Callable[[Outcome], bool]], Outcome]
REAL = 2e-8  # per unit of u
PRUNE = 1e-9  # relative


@dataclass(frozen=True, eq=False)
class Leaf:
    """A part of the tree that was not divided further, and a relaxation that bounds it."""

    modes: Ints
    outcome: Outcome = field(default_factory=lambda: Outcome("failed", -np.inf))
    basis: Any = None


def branch(
    block: DeviceBlock,
    relax: Relax,
    most_nodes: int,
    directions: Mask | None = None,
    gap: float = PRUNE,
    leaves: list[Leaf] | None = None,
    earlier: Sequence[Leaf] = (),
) -> Outcome:
    """Depth first. The status is "feasible" or "failed" if the nodes ran out or an LP failed.

    `leaves` collects the tree's leaves. They cover every setting of these devices in any state, so
    the search in a similar state can start from them, as `earlier`, each with its own basis.
    """
    directions = block.possible if directions is None else directions
    leaves = [] if leaves is None else leaves
    best, status, proven = Outcome("infeasible"), "optimal", True
    worst_first = sorted(earlier, key=lambda leaf: -leaf.outcome.objective)
    nodes = [Leaf(leaf.modes, basis=leaf.basis) for leaf in worst_first]
    nodes = nodes or [Leaf(np.full(len(block.devices), OPEN))]

    def keeper(found: Outcome) -> bool:
        if found.objective >= _cutoff(best, gap):
            return False
        return not (leaves or nodes) or bool(
            np.all(block.unrealised(found.x)[modes == OPEN] <= REAL)
        )

    while nodes:
        node = nodes.pop()
        if node.outcome.objective >= _cutoff(best, gap) or status != "optimal":
            leaves.append(node)
            continue
        block.restrict(modes := node.modes, directions)
        block.program.resume(node.basis)
        found, most_nodes = relax(keeper) if most_nodes else Outcome("feasible"), most_nodes - 1
        if found.status not in ("optimal", "infeasible"):
            if found.status == "failed":
                proven = False  # the other nodes may still hold a good answer
            else:
                status = found.status
            leaves.append(node)
            continue
        error = block.unrealised(found.x) * (modes == OPEN) if found.found else np.zeros(0)
        if error.max(initial=0.0) <= REAL or found.objective >= _cutoff(best, gap):
            leaves.append(Leaf(modes, found, block.program.basis))
            best = found if found.objective < _cutoff(best, gap) else best
            continue
        if not leaves and not nodes:
            best = _first_guess(block, relax, found, directions, gap)
        device = int(error.argmax())
        for mode in reversed(block.choices(device, found.x, directions)):
            nodes.append(Leaf(np.where(np.arange(len(modes)) == device, mode, modes), found))
    block.release()
    if status == "optimal" and not proven:
        status = "feasible"
    if not best.found:
        status = {"optimal": "infeasible", "feasible": "failed"}.get(status, status)
    return replace(best, status=status, bound=min(leaf.outcome.objective for leaf in leaves))


def _first_guess(
    block: DeviceBlock, relax: Relax, root: Outcome, directions: Mask, gap: float
) -> Outcome:
    """No device at all, or every flow the way it runs in the root: one of them often closes the gap."""
    best = Outcome("infeasible")
    for modes in (np.full(len(block.devices), BYPASS), block.modes(root.x)):
        block.restrict(modes, directions)
        guess = relax(lambda _: True)
        if guess.objective < _cutoff(best, gap) and block.unrealised(guess.x).max() <= REAL:
            best = guess
        if root.objective >= _cutoff(best, gap):
            break
    return best


def keep_directions(block: DeviceBlock, relax: Relax, flow: Floats) -> Outcome:
    """Sahraei-Ardakani and Hedman (2016): the second LP keeps the first one's flow directions.

    A device whose flow ends at zero may be pressing against its direction, so that is turned.
    """
    directions = block.along(flow)
    best = branch(block, relax, 50, directions)
    tried: set[int] = set()
    while best.found:
        stalled = (np.abs(best.x[block.flow]) < NO_FLOW) & block.possible.all(axis=0)
        device = next((k for k in np.flatnonzero(stalled).tolist() if k not in tried), None)
        if device is None:
            break
        tried.add(device)
        turned = directions.copy()
        turned[:, device] = ~turned[:, device]
        if (outcome := branch(block, relax, 50, turned)).objective < _cutoff(best):
            best, directions, tried = outcome, turned, {device}
    return replace(best, status="feasible" if best.found else best.status, bound=-np.inf)


def bypass_idle(block: DeviceBlock, relax: Relax, best: Outcome) -> Outcome:
    """The same value with fewer devices on: an LP sets those that do not matter anyhow."""
    modes, worst = block.modes(best.x), best.objective + PRUNE * abs(best.objective)
    modes[block.settings(best.x)[block.devices.branch] == 0] = BYPASS
    for device in np.flatnonzero((modes != BYPASS) & ~block.strained(best)):
        trial = np.where(np.arange(len(modes)) == device, BYPASS, modes)
        block.restrict(trial)
        if (outcome := relax(lambda found: found.objective <= worst)).objective <= worst:
            modes, best = trial, replace(outcome, status=best.status, bound=best.bound)
    block.release()
    return best


def _cutoff(best: Outcome, gap: float = PRUNE) -> float:
    return best.objective - gap * abs(best.objective) if best.found else np.inf
