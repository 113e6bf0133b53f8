"""`invest` with profiles: every hour takes the place of a few load levels."""

import logging
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from vsrplan.grid.devices import NO_CONTROLS
from vsrplan.grid.site_rules import SiteRules
from vsrplan.grid.year import Year
from vsrplan.methods.year.candidates import congested
from vsrplan.methods.year.passes import BY_HOUR, Offered, Pass, run_pass
from vsrplan.methods.year.run import run_year
from vsrplan.methods.year.sizing import Accuracy, Sizing, YearSearch
from vsrplan.methods.year.totals import Totals
from vsrplan.problem.conditions import HOURS
from vsrplan.problem.problem import Problem
from vsrplan.problem.profiles import read_profiles
from vsrplan.problem.resuming import checkpoint_of
from vsrplan.problem.soundness import warn_if_cut
from vsrplan.problem.year import year_of
from vsrplan.records.invest_year import YearInvestRecord
from vsrplan.run.checkpoint import Arrays, Checkpoint
from vsrplan.run.clock import Deadline
from vsrplan.run.context import Context
from vsrplan.run.workers import Workers
from vsrplan.solve.milp import Solver
from vsrplan.studies.invest.problem import Investment, read_investment
from vsrplan.studies.invest.year_results import YearAnswer, year_invest_record

log = logging.getLogger(__name__)

YEARS = (8760, 8784)  # hours
CANDIDATES_SHARE = 0.15  # of the time limit
SEARCH_SHARE = 0.75  # of what is left; the rest is for the savings and the plan's operation
SAVINGS_SHARE = 0.6  # of what the plan's operation leaves
NOT_WITH_PROFILES = {
    "levels": "the profiles' hours take the place of load levels; give one or the other",
    "scenario": "with profiles, give the available output in --generation-profile",
    "scenarios": "with profiles, give the available output in --generation-profile",
    "screen": "with profiles every outage is a constraint, and none is screened out",
    "skip_insecure": "with profiles, price the overloads with --overload-cost instead",
}
UNUSED = ("method", "outage_share", "redispatch_cost")


def invest_in_year(problem: Problem, context: Context, solver: Solver) -> YearInvestRecord:
    options = problem.options
    _check_options(problem, context)
    profiles = read_profiles(problem, context)
    investment = _priced(problem, context)
    scale = _scale(context, len(profiles))
    checkpoint = checkpoint_of(problem, "invest")
    year = year_of(problem, context, profiles)
    warn_if_cut(context, year.security.base)
    investment, sizing, keep = _start(investment, context, year, checkpoint)
    prices = investment.annual_costs * investment.dollars / scale
    offered = Offered(investment.installed, investment.rules, prices)
    accuracy = Accuracy(solver.gap, options.saving_gap)
    hours = np.arange(len(year))
    deadline = context.deadline
    with Workers(year, context.with_empty_cache()) as workers:
        search = YearSearch(workers, offered, hours, solver, accuracy, sizing, keep)
        search.run(deadline.share(SEARCH_SHARE))
        answer = YearAnswer(year, scale, sizing, {})
        if sizing.built is not None:
            installed = search.pass_at(np.zeros(len(prices)), deadline)
            totals, savings = _operated(search, investment, year, deadline)
            bare = installed
            if len(investment.installed):
                nothing = Offered(NO_CONTROLS, SiteRules(NO_CONTROLS), np.zeros(0))
                bare = run_pass(workers, nothing, np.zeros(0), hours, deadline)
            answer = YearAnswer(year, scale, sizing, savings, installed, bare, totals)
    return year_invest_record(investment, context, answer)


def _operated(
    search: YearSearch, investment: Investment, year: Year, deadline: Deadline
) -> tuple[Totals, dict[int, float]]:
    """The plan's operation and each site's saving; both anew once a site has been dropped."""
    while True:
        assert search.sizing.built is not None
        log.info("the plan's operation")
        devices = investment.devices_with(search.sizing.built)
        totals = run_year(search.workers, year, devices, deadline)
        log.info("each device's saving")
        savings = search.site_savings(totals, deadline.share(SAVINGS_SHARE))
        if savings is not None:
            return totals, savings


def _check_options(problem: Problem, context: Context) -> None:
    options = problem.options
    for key, cause in NOT_WITH_PROFILES.items():
        if getattr(options, key):
            problem.refuse(key, cause)
    for key in UNUSED:
        if key in options.model_fields_set:
            context.warn(f"{key} has no effect with profiles")


def _priced(problem: Problem, context: Context) -> Investment:
    """Its outages take no hours, so they are the year's business."""
    options = problem.options.model_copy(update={"outages": []})
    return replace(read_investment(replace(problem, options=options), context)[0], problem=problem)


def _scale(context: Context, hours: int) -> float:
    """From the hours studied to a year."""
    if hours in YEARS:
        return 1.0
    context.warn(
        f"the profiles have {hours:,} hours, not a year's: "
        f"their costs and energies are multiplied by {HOURS / hours:.6g}"
    )
    return HOURS / hours


def _start(
    investment: Investment, context: Context, year: Year, checkpoint: Checkpoint
) -> tuple[Investment, Sizing, Callable[[Sizing], None]]:
    """The candidates, the passes made so far, and what saves both."""
    candidates = investment.candidates
    sizing = Sizing()
    if saved := checkpoint.load():
        data, arrays = saved
        investment = investment.with_candidates(np.isin(candidates.branch, data["candidates"]))
        for at in range(data["passes"]):
            found = Pass(*(arrays[f"{name} {at}"] for name in ("share", *BY_HOUR)))
            sizing.passes.append((arrays[f"built {at}"], found))
        log.info("resuming with %d passes over the hours", len(sizing.passes))
    elif investment.problem.options.candidates is None:
        kept = congested(year, context.share(CANDIDATES_SHARE), investment.installed, candidates)
        investment = investment.with_candidates(kept)
    return investment, sizing, partial(_save, checkpoint, investment)


def _save(checkpoint: Checkpoint, investment: Investment, sizing: Sizing) -> None:
    arrays: Arrays = {}
    for at, (built, found) in enumerate(sizing.passes):
        arrays[f"built {at}"] = built
        arrays |= {f"{name} {at}": getattr(found, name) for name in ("share", *BY_HOUR)}
    data = {"candidates": investment.candidate_branches, "passes": len(sizing.passes)}
    checkpoint.save(data, arrays)
