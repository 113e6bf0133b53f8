"""The default candidates of a year: where a device promises most, in a sample of its hours."""

from dataclasses import replace

import numpy as np

from vsrplan.arrays import Floats, Ints, Mask
from vsrplan.grid.devices import NO_CONTROLS, Controls
from vsrplan.grid.year import Year
from vsrplan.methods.secure.dc_siting import NO_PROMISE, SHORTLIST, part_promise
from vsrplan.methods.year.blocks import WarmSolvers
from vsrplan.run.context import Context

SAMPLE_HOURS = 200
PEAK_HOURS = 10  # of the greatest load, which an even sample may miss
TRIED = 3  # sites that are put in for a second look, as they may only bring the next limit to light
OVERLOAD_PRICE = 1e4  # $/MWh, so that an hour that needs devices shows where
GOLDEN = (5**0.5 - 1) / 2  # steps of this share of the year fall on no time of day twice running


def congested(year: Year, context: Context, installed: Controls, candidates: Controls) -> Mask:
    """By candidate. Whole branches are kept, with all their kinds and modules."""
    if len(np.unique(candidates.branch)) <= SHORTLIST:
        return np.ones(len(candidates), dtype=bool)
    year = replace(year, overload_price=year.overload_price or OVERLOAD_PRICE)
    sites = candidates.merged()
    gains = _promise(year, context.share(0.5), installed, sites)
    ranked = np.argsort(-gains, kind="stable")
    best_kinds = ranked[np.sort(np.unique(sites.branch[ranked], return_index=True)[1])]
    tried = np.sort(best_kinds[:TRIED])
    if gains.any():
        later = _promise(year, context, installed.joined(sites.take(tried)), sites)
        gains = np.maximum(gains, later)
    worth = np.zeros(sites.branch.max() + 1)
    np.maximum.at(worth, sites.branch, gains)
    best = np.argsort(-worth, kind="stable")[:SHORTLIST]
    return np.isin(candidates.branch, best[worth[best] > NO_PROMISE * worth.max()])


def _sample(year: Year) -> Ints:
    """In an order that covers the year, wherever it is cut short."""
    if len(year) <= SAMPLE_HOURS:
        return np.arange(len(year))
    peaks = np.argsort(-year.load_change.sum(axis=1), kind="stable")[:PEAK_HOURS]
    spread = (np.arange(SAMPLE_HOURS) * GOLDEN % 1 * len(year)).astype(np.intp)
    return np.append(peaks, spread)


def _promise(year: Year, context: Context, there: Controls, sites: Controls) -> Floats:
    deadline = context.deadline
    hours = _sample(year)
    gains = np.zeros(len(sites))
    solver = WarmSolvers().for_hours(year, hours, there, NO_CONTROLS, False, deadline)
    for hour in hours.tolist():
        answer = solver.alone(hour, deadline)
        if answer.found:
            gains += part_promise(sites, solver.model.part, answer.outcome)
    if deadline.passed:
        context.warn("time ran out before every sampled hour had proposed candidates")
    return gains
