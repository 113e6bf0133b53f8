"""One choice of modules, tried in many hours: what each hour costs, and its cut."""

from dataclasses import dataclass

import numpy as np

from vsrplan.arrays import Floats, Ints
from vsrplan.grid.devices import Controls
from vsrplan.grid.site_rules import SiteRules
from vsrplan.grid.year import Year
from vsrplan.methods.year.blocks import WarmSolvers, blocks_of, solved, total_costs
from vsrplan.run.clock import Deadline
from vsrplan.run.context import Context
from vsrplan.run.workers import Workers

ENERGIES = ("overload", "shed", "curtailed")
BY_HOUR = ("cost", "bound", "relaxed", "slopes", "energy")


@dataclass(frozen=True, eq=False)
class Trial:
    hours: Ints
    installed: Controls
    sites: Controls  # each with all its modules
    share: Floats

    @property
    def name(self) -> str:
        return f"hours {self.hours[0] + 1} to {self.hours[-1] + 1}"


@dataclass(frozen=True, eq=False)
class Pass:
    """By hour, in $. A cost is inf if the hour is infeasible, and NaN if it was not settled."""

    share: Floats
    cost: Floats
    bound: Floats  # on that cost
    relaxed: Floats  # the cut's value at `share`; NaN if there is none
    slopes: Floats  # by hour and site
    energy: Floats  # by hour and one of ENERGIES, in MWh

    def of(self, at: Ints) -> "Pass":
        return Pass(self.share, *(getattr(self, name)[at] for name in BY_HOUR))

    def with_hours(self, at: Ints, part: "Pass") -> "Pass":
        """`part` takes the place of these hours."""
        columns = [getattr(self, name).copy() for name in BY_HOUR]
        for name, column in zip(BY_HOUR, columns, strict=True):
            column[at] = getattr(part, name)
        return Pass(self.share, *columns)


def try_block(year: Year, context: Context, trial: Trial) -> Pass:
    """Runs on a worker."""
    deadline = context.deadline
    count = len(trial.hours)
    relaxed = np.full(count, np.nan)
    slopes = np.zeros((count, len(trial.sites)))
    energy = np.zeros((count, len(ENERGIES)))
    if deadline.passed:
        return Pass(trial.share, relaxed, relaxed, relaxed, slopes, energy)
    warm = context.cache.of(WarmSolvers)
    solver = warm.for_hours(year, trial.hours, trial.installed, trial.sites, False, deadline)
    model = solver.model
    model.resize(trial.share)
    answers = solved(solver, trial.hours, deadline)
    for at, answer in enumerate(answers):
        outcome = answer.outcome
        if answer.found:
            unused = year.pmax[trial.hours[at]] - answer.p[year.profiles.units]
            energy[at] = answer.overload, answer.shed.sum(), unused.clip(min=0).sum()
        if answer.found and not model.is_linear:
            model.go_to(int(trial.hours[at]))
            outcome = model.program.relax(deadline)
        if outcome.found:
            relaxed[at] = outcome.objective
            slopes[at] = model.slopes(outcome)
    cost = total_costs(year, answers)[1]
    cost[[answer.status == "infeasible" for answer in answers]] = np.inf
    bound = np.array([answer.bound for answer in answers])
    return Pass(trial.share, cost, bound, relaxed, slopes, energy * year.security.base.base_mva)


@dataclass(frozen=True, eq=False)
class Offered:
    installed: Controls
    rules: SiteRules
    prices: Floats  # of each module, in $ over the hours studied

    @property
    def sites(self) -> Controls:
        return self.rules.candidates.merged()

    def shares(self) -> Floats:
        """From modules to sites."""
        site = self.rules.candidates.site_number
        each = np.eye(len(self.sites))[:, site]
        each /= each.sum(axis=1, keepdims=True)
        return each.astype(float)


def run_pass(
    workers: Workers[Year], offered: Offered, built: Floats, hours: Ints, deadline: Deadline
) -> Pass:
    share = offered.shares() @ built
    trials = [Trial(block, offered.installed, offered.sites, share) for block in blocks_of(hours)]
    parts = workers.map(try_block, trials, deadline)
    return Pass(share, *(np.concatenate([getattr(p, name) for p in parts]) for name in BY_HOUR))
