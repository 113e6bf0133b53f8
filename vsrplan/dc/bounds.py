"""Bounds that hold for every feasible point, derived from the data."""

import numpy as np

from vsrplan.arrays import Floats, Ints
from vsrplan.dc.factors import ShiftFactors, susceptances
from vsrplan.errors import InputError, listing
from vsrplan.grid.circuit import Circuit
from vsrplan.grid.devices import Devices
from vsrplan.grid.naming import branch_label

UNLIMITED_LOADABILITY = 1e4  # reaching it is reported as unbounded


def greatest_loadability(c: Circuit) -> float:
    """Past this the generators cannot supply the load. Never reached, so never binding."""
    growing = c.load.real[c.growing].sum()
    if not c.load.real[c.growing].any():
        raise InputError(f"{c.network.name}: there is no load to grow in state {c.state.name}")
    room = c.pmax.sum() - c.load.real[~c.growing].sum() - c.shunt.real.sum()
    return (
        min(max(room / growing, 0.0) * 1.001 + 0.001, UNLIMITED_LOADABILITY)
        if growing > 0
        else UNLIMITED_LOADABILITY
    )


def flow_limits(
    c: Circuit, wanted: Ints, devices: Devices, grow: bool = False, strict: bool = True
) -> Floats:
    """The most that can flow on each wanted branch: its rating, or a bound where it has none."""
    limit = c.rating[wanted].copy()
    if np.isfinite(limit).all():
        return limit
    factor = greatest_loadability(c) if grow else 1.0
    loads = np.array([c.grown(0.0 if grow else 1.0).real, c.grown(factor).real, c.load.real * 0])
    lowest = c.at_buses(c.pmin) - loads.max(axis=0) - c.shunt.real
    highest = c.at_buses(c.pmax) - loads.min(axis=0) - c.shunt.real
    moved = min(np.maximum(highest, 0).sum(), np.maximum(-lowest, 0).sum())
    if np.all(c.x[c.closed] > 0):
        # Power then runs downhill, so no branch carries more than all that is moved. A phase
        # shift adds at most its own equivalent injection.
        least = np.zeros(len(c.x))
        least[devices.branch] = devices.least
        derived = np.full(len(wanted), moved + np.abs(susceptances(c, least) * c.shift).sum())
    else:
        derived = _with_negative_reactance(c, wanted, devices, moved)
    limit = np.where(np.isfinite(limit), limit, derived)
    if strict and not np.isfinite(limit).all():
        names = listing(branch_label(c.network, k) for k in wanted[~np.isfinite(limit)])
        raise InputError(
            f"{c.network.name}: no bound on the flow can be derived for {names}; give it a rating"
        )
    return limit


def _with_negative_reactance(c: Circuit, wanted: Ints, devices: Devices, moved: float) -> Floats:
    """P = P₀ + H·u and |u| ≤ reach·|P|, so |P| ≤ (I − |H|·reach)⁻¹|P₀| if that contracts."""
    branches = np.union1d(wanted, devices.branch)
    b = susceptances(c)
    factors = ShiftFactors(c, b).sensitivities(branches) * b[branches, None]
    transfer = factors[:, c.from_bus] - factors[:, c.to_bus]
    transfer[np.arange(len(branches)), branches] -= 1
    plain = np.ptp(factors, axis=1) * moved + np.abs(transfer @ (b * c.shift))
    reach = np.zeros(len(c.x))
    reach[devices.branch] = devices.reach
    coupling, rated = (
        np.abs(transfer[:, branches]) * reach[branches],
        np.isfinite(c.rating[branches]),
    )
    bound = np.where(rated, c.rating[branches], np.inf)
    inner = coupling[np.ix_(~rated, ~rated)]
    if np.isfinite(moved) and np.abs(np.linalg.eigvals(inner)).max() < 1 - 1e-6:
        driven = plain[~rated] + coupling[np.ix_(~rated, rated)] @ bound[rated]
        bound[~rated] = np.linalg.solve(np.eye(len(inner)) - inner, driven)
    return bound[np.searchsorted(branches, wanted)]
