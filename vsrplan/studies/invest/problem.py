"""The data of an investment study (Zhang 2017, section 7.1)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from vsrplan.arrays import Floats, Ints, Mask, indices
from vsrplan.errors import listing
from vsrplan.grid.devices import Controls
from vsrplan.grid.goal import Goal
from vsrplan.grid.site_rules import SiteRules
from vsrplan.grid.state import State
from vsrplan.methods.screening import worst_outages
from vsrplan.methods.siting.shortlist import CHOSEN_CANDIDATES
from vsrplan.problem import devices
from vsrplan.problem.economics import DOLLARS, capital_costs, recovery_factor
from vsrplan.problem.problem import Problem
from vsrplan.problem.states import read_states
from vsrplan.records.common import ScreeningRecord
from vsrplan.records.invest import SHED_COST, InvestState
from vsrplan.run.context import Context
from vsrplan.solve.program import LEAST_OBJECTIVE

LEAST_GAP = 1e-7  # of the total: as near as the LPs' tolerances allow, however small the saving


@dataclass(frozen=True, eq=False)
class Investment:
    """A state's weight is its hours a year. Costs are a year's, in the study's unit.

    Each candidate is one module.
    """

    problem: Problem
    bases: list[State]
    outages: list[State]
    base_of: Ints  # for each outage state
    installed: Controls
    candidates: Controls
    annual_costs: Floats
    capital_costs: Floats
    shed_price: float
    move_price: float
    dollars: float  # in one cost unit

    @cached_property
    def outage_worth(self) -> Floats:
        return np.array([self.worth(state) for state in self.outages])

    @property
    def state_names(self) -> list[str]:
        return [state.name for state in (*self.bases, *self.outages)]

    @property
    def rules(self) -> SiteRules:
        options = self.problem.options
        return SiteRules(self.candidates, options.count, options.total_modules)

    @property
    def candidate_branches(self) -> Ints:
        return np.unique(self.candidates.branch)

    def devices_with(self, site: Floats) -> Controls:
        """The installed devices and those that `site` buys, one row a site."""
        return self.installed.joined(self.candidates.take(site > 0.5).merged())

    def bought(self, site: Floats) -> dict[int, Mask]:
        """The modules that `site` buys at each site, by the row of the first."""
        built = site > 0.5
        number = self.candidates.site_number
        firsts = np.flatnonzero(built & (self.candidates.module_number == 0)).tolist()
        return {first: built & (number == number[first]) for first in firsts}

    def with_candidates(self, kept: Mask) -> "Investment":
        return replace(
            self,
            candidates=self.candidates.take(kept),
            annual_costs=self.annual_costs[kept],
            capital_costs=self.capital_costs[kept],
        )

    def with_only(self, there: Controls) -> "Investment":
        """These devices are installed, and nothing can be bought."""
        nothing = np.zeros(len(self.candidates), dtype=bool)
        return replace(self.with_candidates(nothing), installed=there)

    def level(self, at: int) -> "Investment":
        """One base state and its outages."""
        outages = [self.outages[k] for k in np.flatnonzero(self.base_of == at)]
        return replace(
            self, bases=[self.bases[at]], outages=outages, base_of=indices([0] * len(outages))
        )

    def hourly_cost(self, record: InvestState) -> float:
        """Of a state's operation, in $/h."""
        return float(
            (record["cost"] or 0.0)
            + self.move_price * record["redispatch_mw"]
            + self.shed_price * record["shed_mw"]
        )

    def operating_cost(self, states: Sequence[State], records: Sequence[InvestState]) -> float:
        """What these states add to the total."""
        pairs = zip(states, records, strict=True)
        return sum(self.worth(state) * self.hourly_cost(record) for state, record in pairs)

    def worth(self, state: State) -> float:
        """What 1 $/h in this state adds to the total."""
        return state.weight / self.dollars


def target_gap(investment: Investment, baseline: float, total: float, bound: float) -> float:
    """The gap to stop at, as a share of the total. `baseline` is the cost with no new devices.

    total − bound ≤ s·(baseline − total) is the same as total − bound ≤ s/(1 + s)·(baseline − bound),
    which also says how exact to be while there is no good plan yet.
    """
    options = investment.problem.options
    share = options.saving_gap
    if share is None or not np.isfinite([baseline, bound]).all():
        return options.gap
    size = abs(total if np.isfinite(total) else baseline)
    return max(share / (1 + share) * (baseline - bound) / max(size, LEAST_OBJECTIVE), LEAST_GAP)


def read_investment(
    problem: Problem, context: Context
) -> tuple[Investment, ScreeningRecord | None]:
    """With every candidate that the study allows, and the record of any screening."""
    options = problem.options
    screening = None
    states = read_states(problem, context)
    levels = states.bases
    if options.secure:  # its outages take no hours, and become states only if they matter
        states = replace(states, outages={})
    elif options.screen is not None:
        worst, screening = worst_outages(problem, context, Goal.COST, options.screen)
        states = states.with_outages(worst)
    shares = states.shares_of_hours()
    outage_share = sum(shares.values())
    if outage_share >= 1:
        problem.refuse(
            "outage_share",
            f"the {len(shares)} outages together take {outage_share:.0%} of the hours",
        )
    installed = devices.installed(problem)
    factor = recovery_factor(options.discount_rate, options.device_life)
    candidates, capital = priced_candidates(problem, context)
    investment = Investment(
        problem=problem,
        bases=[replace(level, weight=level.weight * (1 - outage_share)) for level in levels],
        outages=[
            replace(problem.after(level, o), weight=level.weight * share)
            for level in levels
            for o, share in shares.items()
        ],
        base_of=indices(at for at in range(len(levels)) for _ in shares),
        installed=installed,
        candidates=candidates,
        annual_costs=capital * factor,
        capital_costs=capital,
        shed_price=options.shed_cost or SHED_COST,
        move_price=options.redispatch_cost,
        dollars=DOLLARS[options.cost_unit],
    )
    return investment, screening


def priced_candidates(problem: Problem, context: Context) -> tuple[Controls, Floats]:
    """The candidates and their capital costs."""
    options = problem.options
    candidates = devices.candidates(problem)
    factor = recovery_factor(options.discount_rate, options.device_life)
    entries = devices.candidate_entries(problem)
    instead = None if options.device_annual_cost is None else options.device_annual_cost / factor
    own = sorted({k + 1 for (k, _), entry in entries.items() if entry.cost is not None})
    if instead is not None and own:
        context.warn(
            f"the candidates on branch {listing(own)} keep their own capital cost; "
            "device_annual_cost prices the others"
        )
    if options.candidates is None and len(np.unique(candidates.branch)) > CHOSEN_CANDIDATES:
        candidates = _priceable(problem, context, candidates)
    return candidates, capital_costs(
        problem, context, problem.network, candidates, entries, instead
    )


def _priceable(problem: Problem, context: Context, candidates: Controls) -> Controls:
    """Nobody named these lines, so one that a cost by size cannot price is no error."""
    options = problem.options
    by_size = options.device_cost_per_kva is not None or options.device_cost_curve is not None
    unrated = np.isinf(problem.network.branches.rate_a[candidates.branch])
    if not by_size or options.device_annual_cost is not None or not unrated.any():
        return candidates
    rows = np.unique(candidates.branch[unrated]) + 1
    context.warn(f"a cost by size needs a rating, so branch {listing(rows)} is no candidate")
    return candidates.take(~unrated)
