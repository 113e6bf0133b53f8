"""Money: the study's cost unit, discounting, and what a device costs."""

import math

import numpy as np

from vsrplan.arrays import Floats
from vsrplan.errors import listing
from vsrplan.grid.devices import Controls
from vsrplan.grid.naming import branch_label
from vsrplan.grid.network import Network
from vsrplan.io.options import Options
from vsrplan.problem.devices import Entries, entries_of
from vsrplan.problem.problem import Problem

DOLLARS = {"$": 1.0, "k$": 1e3, "M$": 1e6}
PRICE_KEYS = ("device_cost", "device_cost_per_kva", "device_cost_curve")
KVA_PER_MVA = 1e3
# $ per kVAr, by falling power of the size in MVAr: Cai, Erlich and Stamtsis (2004).
TCSC_PRICE = (0.0015, -0.713, 153.75)


def stage_factors(options: Options) -> tuple[Floats, Floats]:
    """Present value of 1 spent at the start of each stage, and of 1 in each of its years."""
    years = np.array([stage.years for stage in options.stages or []] or [1])
    worth = (1 + options.discount_rate) ** -np.arange(years.sum(), dtype=float)
    first = np.cumsum(years) - years
    return worth[first], np.add.reduceat(worth, first)


def recovery_factor(rate: float, years: float) -> float:
    """The yearly payment that repays 1 of capital."""
    return rate / (1 - math.pow(1 + rate, -years)) if rate else 1 / years


def capital_costs(
    problem: Problem,
    network: Network,
    devices: Controls,
    entries: Entries,
    instead: float | None = None,
) -> Floats:
    """Of each candidate, in the study's unit.

    An entry's own cost wins. The rest cost `instead`, or else the sum of the study's prices.
    """
    options = problem.options
    given = [entry.cost for entry in entries_of(devices, entries)]
    own = np.array([np.nan if cost is None else cost for cost in given])
    unpriced = np.isnan(own)
    if instead is not None:
        return np.where(unpriced, instead, own)
    by_size = options.device_cost_per_kva is not None or options.device_cost_curve is not None
    if unpriced.any() and not by_size and options.device_cost is None:
        problem.refuse(
            "device_cost",
            f"the candidate devices have no price; give one of {', '.join(PRICE_KEYS)}",
        )
    unrated = np.isinf(network.branches.rate_a[devices.branch]) & unpriced
    if by_size and unrated.any():
        names = listing(branch_label(network, k) for k in devices.branch[unrated])
        problem.refuse("candidates", f"a cost by size needs a rating on {names}")
    sized = _dollars_by_size(options, network, devices) / DOLLARS[options.cost_unit]
    return np.where(unpriced, (options.device_cost or 0.0) + sized, own)


def _dollars_by_size(options: Options, network: Network, devices: Controls) -> Floats:
    rating = network.branches.rate_a[devices.branch]
    rating = np.where(np.isinf(rating), 0.0, rating)
    dollars = np.zeros(len(devices))
    if options.device_cost_per_kva is not None:
        dollars += options.device_cost_per_kva * KVA_PER_MVA * rating
    if options.device_cost_curve is not None:
        # Reactive power at rated current and the furthest setting.
        mvar = rating**2 / network.base_mva * network.branches.x_pu[devices.branch] * devices.reach
        dollars += _tcsc_dollars_per_kvar(mvar) * KVA_PER_MVA * mvar
    return dollars


def _tcsc_dollars_per_kvar(mvar: Floats) -> Floats:
    square, linear, constant = TCSC_PRICE
    return square * mvar**2 + linear * mvar + constant
