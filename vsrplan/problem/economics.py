"""Money: the study's cost unit, discounting, and what a device costs."""

import numpy as np

from vsrplan.arrays import Floats
from vsrplan.errors import listing
from vsrplan.grid.devices import Devices
from vsrplan.grid.naming import branch_label
from vsrplan.grid.network import Network
from vsrplan.io.entries import DeviceEntry
from vsrplan.io.options import Options
from vsrplan.problem.problem import Problem

DOLLARS = {"$": 1.0, "k$": 1e3, "M$": 1e6}
PRICE_KEYS = ("device_cost", "device_cost_per_kva", "device_cost_curve")


def stage_factors(options: Options) -> tuple[Floats, Floats]:
    """Present value of 1 spent at the start of each stage, and of 1 in each of its years."""
    years = np.array([stage.years for stage in options.stages or []] or [1])
    worth, first = (
        (1 + options.discount_rate) ** -np.arange(years.sum(), dtype=float),
        np.cumsum(years) - years,
    )
    return worth[first], np.add.reduceat(worth, first)


def recovery_factor(rate: float, years: float) -> float:
    """The yearly payment that repays 1 of capital."""
    return rate / (1 - (1 + rate) ** -years) if rate else 1 / years


def capital_costs(
    problem: Problem,
    network: Network,
    devices: Devices,
    entries: dict[int, DeviceEntry],
    instead: float | None = None,
) -> Floats:
    """Of each candidate, in the study's unit.

    An entry's own cost wins. The rest cost `instead`, or else the sum of the study's prices.
    """
    options = problem.options
    flat = options.device_cost
    own = np.array(
        [np.nan if (cost := entries[k].cost) is None else cost for k in devices.branch.tolist()]
    )
    if instead is not None:
        return np.where(np.isnan(own), instead, own)
    rating = network.branches.rate_a[devices.branch]
    dollars = np.zeros(len(devices))
    by_size = options.device_cost_per_kva is not None or options.device_cost_curve is not None
    if np.isnan(own).any() and not by_size and flat is None:
        problem.refuse(
            "device_cost",
            f"the candidate devices have no price; give one of {', '.join(PRICE_KEYS)}",
        )
    if by_size and np.any(unrated := np.isinf(rating) & np.isnan(own)):
        names = listing(branch_label(network, k) for k in devices.branch[unrated])
        problem.refuse("candidates", f"a cost by size needs a rating on {names}")
    rating = np.where(np.isinf(rating), 0.0, rating)
    if options.device_cost_per_kva is not None:
        dollars += options.device_cost_per_kva * 1e3 * rating
    if options.device_cost_curve is not None:
        # Reactive power at rated current and the furthest setting, at the price per kVAr of
        # Cai, Erlich and Stamtsis (2004).
        mvar = rating**2 / network.base_mva * network.branches.x_pu[devices.branch] * devices.reach
        dollars += (0.0015 * mvar**2 - 0.713 * mvar + 153.75) * 1e3 * mvar
    return np.where(np.isnan(own), (flat or 0.0) + dollars / DOLLARS[options.cost_unit], own)
