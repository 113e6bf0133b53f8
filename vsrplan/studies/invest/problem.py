"""The data of an investment study (Zhang 2017, 7.1)."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from vsrplan.arrays import Floats, Ints, Mask, indices
from vsrplan.errors import listing
from vsrplan.grid.devices import Devices
from vsrplan.grid.state import State
from vsrplan.methods.screening import worst_outages
from vsrplan.methods.siting.problem import CHOSEN_CANDIDATES
from vsrplan.problem import devices
from vsrplan.problem.economics import DOLLARS, capital_costs, recovery_factor
from vsrplan.problem.problem import Problem
from vsrplan.problem.states import read_states
from vsrplan.run.context import Context

SHED_COST = 1000.0  # $/MWh


@dataclass(frozen=True, eq=False)
class Investment:
    """A state's weight is its hours a year. Costs are a year's, in the study's unit."""

    problem: Problem
    bases: list[State]
    outages: list[State]
    base_of: Ints  # for each outage state
    installed: Devices
    candidates: Devices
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

    def with_candidates(self, kept: Mask) -> "Investment":
        return replace(
            self,
            candidates=self.candidates.take(kept),
            annual_costs=self.annual_costs[kept],
            capital_costs=self.capital_costs[kept],
        )

    def with_only(self, there: Devices) -> "Investment":
        """These devices are installed, and nothing can be bought."""
        nothing = np.zeros(len(self.candidates), dtype=bool)
        return replace(self.with_candidates(nothing), installed=there)

    def hourly_cost(self, record: dict[str, Any]) -> float:
        """Of a state's operation, in $/h."""
        return float(
            record["cost"]
            + self.move_price * record["redispatch_mw"]
            + self.shed_price * record["shed_mw"]
        )

    def worth(self, state: State) -> float:
        """What 1 $/h in this state adds to the total."""
        return state.weight / self.dollars


def read_investment(problem: Problem, context: Context) -> tuple[Investment, dict[str, Any]]:
    """With every candidate that the study allows, and the record of any screening."""
    options, network, chosen = problem.options, problem.network, {}
    states = read_states(problem, context)
    levels = states.bases
    if options.screen is not None:
        worst, chosen["screening"] = worst_outages(problem, context, "cost", options.screen)
        states = states.with_outages(worst)
    shares = states.shares_of_hours()
    if sum(shares.values()) >= 1:
        problem.refuse(
            "outage_share",
            f"the {len(shares)} outages together take {sum(shares.values()):.0%} of the hours",
        )
    installed, candidates = (devices.installed(problem), devices.candidates(problem))
    factor = recovery_factor(options.discount_rate, options.device_life)
    entries = devices.candidate_entries(problem)
    instead = None if options.device_annual_cost is None else options.device_annual_cost / factor
    if instead is not None and (own := [k + 1 for k, e in entries.items() if e.cost is not None]):
        context.warn(
            f"the candidates on branch {listing(own)} keep their own capital cost; "
            "device_annual_cost prices the others"
        )
    if options.candidates is None and len(candidates) > CHOSEN_CANDIDATES:
        candidates = _priceable(problem, context, candidates)
    capital = capital_costs(problem, network, candidates, entries, instead)
    investment = Investment(
        problem=problem,
        bases=[
            replace(level, weight=level.weight * (1 - sum(shares.values()))) for level in levels
        ],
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
    return investment, chosen


def _priceable(problem: Problem, context: Context, candidates: Devices) -> Devices:
    """Nobody named these lines, so one that a cost by size cannot price is no error."""
    options = problem.options
    by_size = options.device_cost_per_kva is not None or options.device_cost_curve is not None
    unrated = np.isinf(problem.network.branches.rate_a[candidates.branch])
    if not by_size or options.device_annual_cost is not None or not unrated.any():
        return candidates
    context.warn(
        f"a cost by size needs a rating, so branch {listing(candidates.branch[unrated] + 1)} "
        "is no candidate"
    )
    return candidates.take(~unrated)
