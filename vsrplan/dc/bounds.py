"""Bounds that hold for every feasible point, derived from the data."""

from dataclasses import dataclass

import numpy as np

from vsrplan.arrays import Floats, Ints
from vsrplan.controls import by_series_kind
from vsrplan.dc.factors import ShiftFactors, susceptances
from vsrplan.errors import InputError, listing
from vsrplan.grid.circuit import Circuit
from vsrplan.grid.devices import Controls
from vsrplan.grid.naming import branch_label

UNLIMITED_LOADABILITY = 1e4  # reaching it is reported as unbounded
HEADROOM = 1e-3  # relative and absolute: keeps the bound on the load factor from binding
CONTRACTION = 1 - 1e-6  # a spectral radius closer to 1 gives a bound too large to be of use


@dataclass(frozen=True, eq=False)
class Reach:
    """By branch, the furthest that the controls can go in the DC model."""

    least_setting: Floats
    most_setting: Floats
    shift: Floats  # either way

    @classmethod
    def of(cls, c: Circuit, controls: Controls) -> "Reach":
        reach = cls(np.zeros(len(c.x)), np.zeros(len(c.x)), np.zeros(len(c.x)))
        for kind, rows in by_series_kind(controls):
            branch = controls.place[rows]
            least, most = kind.linear_range(controls.take(rows))
            if kind.linear_quantity == "setting":
                reach.least_setting[branch] = least
                reach.most_setting[branch] = most
            else:
                np.add.at(reach.shift, branch, np.maximum(-least, most))
        return reach


def needs_bounds(controls: Controls) -> bool:
    """A control that acts as a phase shift has no use for a bound on its flow."""
    return any(kind.linear_quantity == "setting" for kind, _ in by_series_kind(controls))


def greatest_loadability(c: Circuit) -> float:
    """Past this the generators cannot supply the load. Never reached, so never binding."""
    if not c.growing_load.real.any():
        raise InputError(f"{c.network.name}: there is no load to grow in state {c.state.name}")
    growing = c.growing_load.real.sum()
    if growing <= 0:
        return UNLIMITED_LOADABILITY
    room = c.pmax.sum() - c.grown(0.0).real.sum() - c.dc_shunt.sum()
    return float(min(max(room / growing, 0.0) * (1 + HEADROOM) + HEADROOM, UNLIMITED_LOADABILITY))


def flow_limits(
    c: Circuit, wanted: Ints, devices: Controls, grow: bool = False, strict: bool = True
) -> Floats:
    """The most that can flow on each wanted branch: its rating, or a bound where it has none."""
    limit = c.rating[wanted].copy()
    if np.isfinite(limit).all():
        return limit
    moved = _most_moved(c, grow)
    reach = Reach.of(c, devices)
    if np.all(c.x[c.closed] > 0):
        # Power then runs downhill, so no branch carries more than all that is moved. A phase
        # shift adds at most its own equivalent injection.
        shifted = np.abs(susceptances(c, reach.least_setting)) * (np.abs(c.shift) + reach.shift)
        derived = np.full(len(wanted), moved + shifted.sum())
    else:
        branches = np.union1d(wanted, devices.branch)
        bound = _with_negative_reactance(c, branches, reach, moved)
        derived = bound[np.searchsorted(branches, wanted)]
    limit = np.where(np.isfinite(limit), limit, derived)
    if strict and not np.isfinite(limit).all():
        names = listing(branch_label(c.network, k) for k in wanted[~np.isfinite(limit)])
        raise InputError(
            f"{c.network.name}: no bound on the flow can be derived for {names}; give it a rating"
        )
    return limit


def _most_moved(c: Circuit, grow: bool) -> float:
    """The lesser of all that the buses can send and all that they can take."""
    factor = greatest_loadability(c) if grow else 1.0
    loads = np.array([c.grown(0.0 if grow else 1.0).real, c.grown(factor).real, c.load.real * 0])
    lowest = c.at_buses(c.pmin) - loads.max(axis=0) - c.dc_shunt
    highest = c.at_buses(c.pmax) - loads.min(axis=0) - c.dc_shunt
    return float(min(np.maximum(highest, 0).sum(), np.maximum(-lowest, 0).sum()))


def _with_negative_reactance(c: Circuit, branches: Ints, reach: Reach, moved: float) -> Floats:
    """P = P₀ + H·u and |u| ≤ reach·|P|, so |P| ≤ (I − |H|·reach)⁻¹|P₀| if that contracts."""
    b = susceptances(c)
    factors = ShiftFactors(c, b).sensitivities(branches) * b[branches, None]
    transfer = factors[:, c.from_bus] - factors[:, c.to_bus]
    transfer[np.arange(len(branches)), branches] -= 1
    plain = np.ptp(factors, axis=1) * moved + np.abs(transfer @ (b * c.shift))
    plain += np.abs(transfer[:, branches]) @ np.abs(b * reach.shift)[branches]
    setting = np.maximum(-reach.least_setting, reach.most_setting)
    coupling = np.abs(transfer[:, branches]) * setting[branches]
    rated = np.isfinite(c.rating[branches])
    bound = np.where(rated, c.rating[branches], np.inf)
    inner = coupling[np.ix_(~rated, ~rated)]
    if np.isfinite(moved) and np.abs(np.linalg.eigvals(inner)).max() < CONTRACTION:
        driven = plain[~rated] + coupling[np.ix_(~rated, rated)] @ bound[rated]
        bound[~rated] = np.linalg.solve(np.eye(len(inner)) - inner, driven)
    return bound
