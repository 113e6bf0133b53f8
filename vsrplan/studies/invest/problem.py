"""The data of an investment study (Zhang 2017, 7.1)."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from vsrplan.grid.arrays import Floats, Ints, indices
from vsrplan.grid.devices import Devices
from vsrplan.grid.state import State
from vsrplan.studies import devices
from vsrplan.studies.allocate.siting import Siting, promising
from vsrplan.studies.conditions import conditions
from vsrplan.studies.economics import DOLLARS, capital_costs, recovery_factor
from vsrplan.studies.screening import worst_outages
from vsrplan.studies.states import after, listed_outages
from vsrplan.studies.study import Study

SHED_COST = 1000.0  # $/MWh
SENSITIVITY_ROUNDS = 8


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

    def worth(self, state: State) -> float:
        """What 1 $/h in this state adds to the total."""
        return state.weight / self.dollars


def read_problem(study: Study) -> tuple[Problem, dict[str, Any]]:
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
    if options.candidates is None:
        siting = Siting(
            [study.free_circuit(level) for level in levels], "cost", False, installed, candidates
        )
        candidates = promising(siting, SENSITIVITY_ROUNDS, study.deadline.share(0.2))
    factor = recovery_factor(options.discount_rate, options.device_life)
    flat = None if options.device_annual_cost is None else options.device_annual_cost / factor
    capital = capital_costs(study, network, candidates, devices.candidate_entries(study), flat)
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
