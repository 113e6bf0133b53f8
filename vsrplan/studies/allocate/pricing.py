"""What the new devices cost. Prices play no part in the choice."""

import numpy as np

from vsrplan.errors import InputError
from vsrplan.grid.devices import REACTOR
from vsrplan.problem import devices
from vsrplan.problem.economics import PRICE_KEYS, capital_costs
from vsrplan.problem.problem import Problem
from vsrplan.records.common import SiteRecord
from vsrplan.run.context import Context


def is_priced(problem: Problem) -> bool:
    options = problem.options
    entries = options.candidates or []
    return any(getattr(options, key) is not None for key in (*PRICE_KEYS, "site_cost")) or any(
        entry.cost is not None or entry.site_cost is not None for entry in entries
    )


def price(problem: Problem, context: Context, new: list[SiteRecord]) -> float | None:
    """Give each site its `cost`, and return the total; None, with a warning, if one has no price."""
    offered = devices.candidates(problem)
    modules = {
        (site["branch"] - 1, site.get("kind", REACTOR)): site.get("modules", 1) for site in new
    }
    sites = zip(offered.branch.tolist(), offered.kind.tolist(), strict=True)
    built = offered.take(offered.module_number < np.array([modules.get(at, 0) for at in sites]))
    entries = devices.candidate_entries(problem)
    try:
        costs = capital_costs(problem, context, problem.network, built, entries)
    except InputError as error:  # the sites are an answer all the same
        context.warn(f"no capital cost is given: {error}")
        return None
    for site in new:
        site["cost"] = float(costs[built.branch == site["branch"] - 1].sum())
    return float(costs.sum())
