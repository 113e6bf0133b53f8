"""The dispatch of every hour, with the installed devices and without them."""

import logging

import numpy as np

from vsrplan.grid.devices import Controls
from vsrplan.grid.year import Year
from vsrplan.methods.year.blocks import Block, blocks_of, simulate_block
from vsrplan.methods.year.totals import Totals
from vsrplan.problem import devices
from vsrplan.problem.problem import Problem
from vsrplan.problem.profiles import has_profiles, read_profiles
from vsrplan.problem.year import year_of
from vsrplan.records.simulate import SimulateFindings
from vsrplan.run.context import Context
from vsrplan.run.progress import Progress
from vsrplan.run.workers import Workers
from vsrplan.studies.simulate.results import findings
from vsrplan.studies.simulate.resuming import SavedBlocks

log = logging.getLogger(__name__)


def run(problem: Problem, context: Context) -> SimulateFindings:
    if not has_profiles(problem):
        problem.refuse(
            "load_profile",
            "simulate needs hours: give --load-profile, --generation-profile or --rating-profile",
        )
    installed = devices.installed(problem)
    year = year_of(problem, context, read_profiles(problem, context))
    runs = _every_hour(problem, context, year, installed)
    return findings(problem, context, year, installed, runs[0], runs[-1])


def _every_hour(
    problem: Problem, context: Context, year: Year, installed: Controls
) -> list[Totals]:
    """With the devices and then, if there are any, without them."""
    tables = problem.options.hourly_tables
    blocks = [Block(hours, installed, tables) for hours in blocks_of(np.arange(len(year)))]
    saved = SavedBlocks(problem, blocks)
    runs = dict(saved.done)
    left = [at for at in range(len(blocks)) if at not in runs]
    resumed = sum(len(blocks[at].hours) for at in runs)
    if resumed:
        log.info("resuming with %d hours done", resumed)
    with Workers(year, context) as workers, Progress(len(year), "hours", resumed) as progress:
        for at, found in workers.each(_compared, [blocks[at] for at in left], context.deadline):
            runs[left[at]] = found
            if not any(np.any(totals.hours.status == "time_limit") for totals in found):
                saved.add(left[at], found)
                progress.advance(len(found[0].hours))
    saved.save()
    return [Totals.joined(run) for run in zip(*(runs[at] for at in sorted(runs)), strict=True)]


def _compared(year: Year, context: Context, block: Block) -> list[Totals]:
    """In one task, so that a run that is stopped has a saving for the hours that it did."""
    blocks = [block, Block(block.hours)] if len(block.devices) else [block]
    return [simulate_block(year, context, each) for each in blocks]
