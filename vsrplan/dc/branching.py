"""Two searches over the devices' modes that rest on what a device is."""

from dataclasses import replace

import numpy as np

from vsrplan.arrays import Floats
from vsrplan.controls.rows import BYPASS
from vsrplan.dc.controls import NO_FLOW, ControlBlock
from vsrplan.solve.branching import PRUNE, Relax, branch, cutoff
from vsrplan.solve.modes import with_mode
from vsrplan.solve.program import Outcome

DIRECTED_NODES = 50  # with the directions given, only the gaps around bypass are left to branch on


def keep_directions(block: ControlBlock, relax: Relax, flow: Floats) -> Outcome:
    """Sahraei-Ardakani and Hedman (2016): the second LP keeps the first one's flow directions.

    A device whose flow ends at zero may be pressing against its direction, so that is turned.
    """
    directions = block.along(flow)
    best = branch(block, relax, DIRECTED_NODES, directions)
    tried: set[int] = set()
    while best.found:
        stalled = (np.abs(best.x[block.flow]) < NO_FLOW) & block.possible.all(axis=0)
        device = next((k for k in np.flatnonzero(stalled).tolist() if k not in tried), None)
        if device is None:
            break
        tried.add(device)
        turned = directions.copy()
        turned[:, device] = ~turned[:, device]
        outcome = branch(block, relax, DIRECTED_NODES, turned)
        if outcome.objective < cutoff(best):
            best = outcome
            directions = turned
            tried = {device}
    return replace(best, status="feasible" if best.found else best.status, bound=-np.inf)


def bypass_idle(block: ControlBlock, relax: Relax, best: Outcome) -> Outcome:
    """The same value with fewer devices on: an LP sets those that do not matter anyhow."""
    worst = best.objective + PRUNE * abs(best.objective)
    modes = block.modes(best.x)
    modes[block.idle(best.x)] = BYPASS
    for device in np.flatnonzero((modes != BYPASS) & ~block.strained(best)).tolist():
        trial = with_mode(modes, device, BYPASS)
        block.restrict(trial)
        outcome = relax(lambda found: found.objective <= worst)
        if outcome.objective <= worst:
            modes = trial
            best = replace(outcome, status=best.status, bound=best.bound)
    block.release()
    return best
