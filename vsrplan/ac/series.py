"""Series controls of any kind in the AC model: what each one moves, and how far it may."""

from dataclasses import replace

import numpy as np

from vsrplan.arrays import Floats, Mask
from vsrplan.controls import by_series_kind, moving
from vsrplan.grid.circuit import Circuit
from vsrplan.grid.devices import Controls


def own_shift(c: Circuit) -> Floats:
    """The case's own; for each state, if several stand side by side."""
    return np.resize(np.radians(c.network.branches.shift_deg), len(c.x))


def turns(controls: Controls) -> Mask:
    """The controls that move their branch's shift. The others move its setting."""
    return np.isin(controls.kind, moving(controls, "shift").kind)


def values_at(controls: Controls, c: Circuit, setting: Floats) -> Floats:
    """Each control's value, at the circuit's shifts and these settings."""
    k = controls.branch
    return np.where(turns(controls), (c.shift - own_shift(c))[k], setting[k])


def voltage_limits(controls: Controls) -> Floats:
    """By row, the most that it can inject, in per unit."""
    limit = np.full(len(controls), np.inf)
    for kind, rows in by_series_kind(controls):
        limit[rows] = kind.voltage_limit(controls.take(rows))
    return limit


def injection_limits(controls: Controls, branches: int) -> Floats:
    """By branch, the most that |s·x|·|I| may be."""
    limit = np.full(branches, np.inf)
    setters = moving(controls, "setting")
    limit[setters.branch] = 0.0
    np.add.at(limit, setters.branch, voltage_limits(setters))
    return limit


def as_sites(controls: Controls) -> Controls:
    """One row for each quantity of a branch.

    Where rival kinds offer the same quantity, the one with the higher voltage limit stands for
    them all, with all their ranges. That is a relaxation, and nothing that can be built.
    """
    sites = controls.merged()
    moved = 2 * sites.place + turns(sites)
    _, group, rivals = np.unique(moved, return_inverse=True, return_counts=True)
    if (rivals == 1).all():
        return sites
    low = np.full(len(rivals), np.inf)
    high = np.full(len(rivals), -np.inf)
    np.minimum.at(low, group, sites.low)
    np.maximum.at(high, group, sites.high)
    order = np.argsort(-voltage_limits(sites), kind="stable")
    first = order[np.unique(group[order], return_index=True)[1]]
    return replace(sites, low=low[group], high=high[group]).take(np.sort(first))
