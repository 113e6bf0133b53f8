"""The data of an investment study (Zhang 2017, 7.1)."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from vsrplan.errors import listing
from vsrplan.grid.arrays import Floats, Ints, Mask, indices
from vsrplan.grid.devices import Devices
from vsrplan.grid.state import State
from vsrplan.studies import devices
from vsrplan.studies.allocate.siting import CHOSEN_CANDIDATES
from vsrplan.studies.conditions import conditions
from vsrplan.studies.economics import DOLLARS, capital_costs, recovery_factor
from vsrplan.studies.screening import worst_outages
from vsrplan.studies.states import after, listed_outages
from vsrplan.studies.study import Study

SHED_COST = 1000.0  # $/MWh


@dataclass(frozen=True, eq=False)
class Problem:
    """A state's weight is its hours a year. Costs are a year's, in the study's unit."""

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

    def with_candidates(self, kept: Mask) -> "Problem":
        return replace(
            self,
            candidates=self.candidates.take(kept),
            annual_costs=self.annual_costs[kept],
            capital_costs=self.capital_costs[kept],
        )

    def with_only(self, there: Devices) -> "Problem":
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


def read_problem(study: Study) -> tuple[Problem, dict[str, Any]]:
    """With every candidate that the study allows, and the record of any screening."""
    options, network, chosen = study.options, study.network, {}
    listed, levels = listed_outages(study), conditions(study)
    if options.screen is not None:
        worst, chosen["screening"] = worst_outages(study, "cost", options.screen)
        listed |= {outage: None for outage in worst if outage not in listed}
    shares = {
        outage: options.outage_share if share is None else share for outage, share in listed.items()
    }
    if sum(shares.values()) >= 1:
        study.refuse(
            "outage_share",
            f"the {len(shares)} outages together take {sum(shares.values()):.0%} of the hours",
        )
    installed, candidates = devices.installed(study), devices.candidates(study)
    factor = recovery_factor(options.discount_rate, options.device_life)
    entries = devices.candidate_entries(study)
    instead = None if options.device_annual_cost is None else options.device_annual_cost / factor
    if instead is not None and (own := [k + 1 for k, e in entries.items() if e.cost is not None]):
        study.warn(
            f"the candidates on branch {listing(own)} keep their own capital cost; "
            "device_annual_cost prices the others"
        )
    if options.candidates is None and len(candidates) > CHOSEN_CANDIDATES:
        candidates = _priceable(study, candidates)
    capital = capital_costs(study, network, candidates, entries, instead)
    problem = Problem(
        bases=[
            replace(level, weight=level.weight * (1 - sum(shares.values()))) for level in levels
        ],
        outages=[
            replace(after(study, level, o), weight=level.weight * share)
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
    return problem, chosen


def _priceable(study: Study, candidates: Devices) -> Devices:
    """Nobody named these lines, so one that a cost by size cannot price is no error."""
    options = study.options
    by_size = options.device_cost_per_kva is not None or options.device_cost_curve is not None
    unrated = np.isinf(study.network.branches.rate_a[candidates.branch])
    if not by_size or options.device_annual_cost is not None or not unrated.any():
        return candidates
    study.warn(
        f"a cost by size needs a rating, so branch {listing(candidates.branch[unrated] + 1)} "
        "is no candidate"
    )
    return candidates.take(~unrated)
