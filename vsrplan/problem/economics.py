"""Money: the study's cost unit, discounting, and what a device costs."""

import math

import numpy as np

from vsrplan.arrays import Floats, Ints, Mask
from vsrplan.controls import by_series_kind
from vsrplan.errors import listing
from vsrplan.grid.devices import Controls
from vsrplan.grid.naming import branch_label
from vsrplan.grid.network import Network
from vsrplan.io.options import Options
from vsrplan.problem.devices import Entries, entries_of
from vsrplan.problem.problem import Problem
from vsrplan.run.context import Context

DOLLARS = {"$": 1.0, "k$": 1e3, "M$": 1e6}
PRICE_KEYS = ("device_cost", "device_cost_per_kva", "device_cost_curve")
KVA_PER_MVA = 1e3
# $ per kVAr, by falling power of the size in MVAr. Ascribed to Cai, Erlich and Stamtsis (2004),
# and not checked against that paper.
TCSC_PRICE = (0.0015, -0.713, 153.75)
TCSC_MOST_MVAR = -TCSC_PRICE[1] / (2 * TCSC_PRICE[0])  # past its lowest point the price rises again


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
    context: Context,
    network: Network,
    devices: Controls,
    entries: Entries,
    instead: float | None = None,
) -> Floats:
    """Of each candidate module, in the study's unit. A site's first bears the cost of opening it.

    An entry's own cost wins. The rest cost `instead`, or else the sum of the study's prices.
    """
    given = entries_of(devices, entries)
    costs = np.array([np.nan if entry.cost is None else entry.cost for entry in given])
    unpriced = np.isnan(costs)
    if instead is not None:
        costs[unpriced] = instead
    elif unpriced.any():
        costs[unpriced] = _study_prices(problem, context, network, devices.take(unpriced))
    site_cost = problem.options.site_cost or 0.0
    opening = np.array([site_cost if e.site_cost is None else e.site_cost for e in given])
    costs += np.where(devices.module_number == 0, opening, 0.0)
    return costs


def beyond_curve(options: Options, network: Network, devices: Controls, entries: Entries) -> Mask:
    """The devices that the TCSC curve prices outside its range, unless one price stands for all."""
    if options.device_cost_curve is None:
        return np.zeros(len(devices), dtype=bool)
    unpriced = np.array([entry.cost is None for entry in entries_of(devices, entries)], dtype=bool)
    return np.asarray(unpriced & (_rated_mvar(network, devices) > TCSC_MOST_MVAR))


def warn_beyond_curve(context: Context, network: Network, branches: Ints, what: str) -> None:
    if len(branches):
        names = listing(branch_label(network, k) for k in branches)
        context.warn(
            f"the {what} on {names}: over {TCSC_MOST_MVAR:.0f} MVAr, outside the range of the "
            "TCSC cost curve, whose price for each kVAr rises again from there"
        )


def _study_prices(
    problem: Problem, context: Context, network: Network, devices: Controls
) -> Floats:
    options = problem.options
    by_size = options.device_cost_per_kva is not None or options.device_cost_curve is not None
    if not by_size and options.device_cost is None:
        problem.refuse(
            "device_cost",
            f"the candidate devices have no price; give one of {', '.join(PRICE_KEYS)}",
        )
    rating = network.branches.rate_a[devices.branch]
    if by_size and np.isinf(rating).any():
        unrated = np.unique(devices.branch[np.isinf(rating)])
        names = listing(branch_label(network, k) for k in unrated)
        problem.refuse("candidates", f"a cost by size needs a rating on {names}")
    dollars = np.zeros(len(devices))
    if options.device_cost_per_kva is not None:
        for kind, rows in by_series_kind(devices):
            mva = kind.priced_mva(devices.take(rows), rating[rows])
            dollars[rows] = options.device_cost_per_kva * KVA_PER_MVA * mva
    if options.device_cost_curve is not None:
        dollars += _curve_dollars(problem, context, network, devices)
    return (options.device_cost or 0.0) + dollars / DOLLARS[options.cost_unit]


def _curve_dollars(
    problem: Problem, context: Context, network: Network, devices: Controls
) -> Floats:
    for kind, _ in by_series_kind(devices):
        if not kind.on_tcsc_curve:
            problem.refuse(
                "device_cost_curve",
                f"the TCSC curve prices no {kind.noun}; give device_cost, or each entry its cost",
            )
    context.warn(
        "the TCSC cost curve dates from 2004 and is unchecked against real prices; "
        f"it turns upward past {TCSC_MOST_MVAR:.0f} MVAr"
    )
    mvar = _rated_mvar(network, devices)
    warn_beyond_curve(context, network, devices.branch[mvar > TCSC_MOST_MVAR], "candidates")
    return _tcsc_dollars_per_kvar(mvar) * KVA_PER_MVA * mvar


def _rated_mvar(network: Network, devices: Controls) -> Floats:
    """Reactive power at rated current and the furthest setting."""
    rating = network.branches.rate_a[devices.branch]
    rating = np.where(np.isinf(rating), 0.0, rating)
    return rating**2 / network.base_mva * network.branches.x_pu[devices.branch] * devices.reach


def _tcsc_dollars_per_kvar(mvar: Floats) -> Floats:
    square, linear, constant = TCSC_PRICE
    return square * mvar**2 + linear * mvar + constant
