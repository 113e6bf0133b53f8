"""All the hours with one set of devices."""

from collections.abc import Callable

import numpy as np

from vsrplan.grid.devices import Controls
from vsrplan.grid.year import Year
from vsrplan.methods.year.blocks import Block, blocks_of, simulate_block
from vsrplan.methods.year.totals import Totals
from vsrplan.run.clock import Deadline
from vsrplan.run.workers import Workers


def run_year(
    workers: Workers[Year],
    year: Year,
    devices: Controls,
    deadline: Deadline,
    tables: bool = False,
    done: dict[int, Totals] | None = None,
    after_block: Callable[[dict[int, Totals]], None] = lambda _: None,
) -> Totals:
    """`done` holds, by position, the blocks that an earlier run finished; it gains the others."""
    blocks = [Block(hours, devices, tables) for hours in blocks_of(np.arange(len(year)))]
    done = {} if done is None else done
    unfinished: dict[int, Totals] = {}
    left = [at for at in range(len(blocks)) if at not in done]
    for at, totals in workers.each(simulate_block, [blocks[at] for at in left], deadline):
        cut_short = bool(np.any(totals.hours.status == "time_limit"))
        (unfinished if cut_short else done)[left[at]] = totals
        after_block(done)
    every = done | unfinished
    return Totals.joined([every[at] for at in range(len(blocks))])
