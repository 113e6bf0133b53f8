"""All the hours with one set of devices."""

import numpy as np

from vsrplan.grid.devices import Controls
from vsrplan.grid.year import Year
from vsrplan.methods.year.blocks import Block, blocks_of, simulate_block
from vsrplan.methods.year.totals import Totals
from vsrplan.run.clock import Deadline
from vsrplan.run.workers import Workers


def run_year(workers: Workers[Year], year: Year, devices: Controls, deadline: Deadline) -> Totals:
    blocks = [Block(hours, devices, use=True) for hours in blocks_of(np.arange(len(year)))]
    return Totals.joined(workers.map(simulate_block, blocks, deadline))
