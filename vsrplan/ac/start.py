"""A starting point that knows nothing of the load."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from vsrplan.ac.tied_buses import level_magnitudes
from vsrplan.arrays import Floats, Ints, mask
from vsrplan.grid.circuit import Circuit

PLAUSIBLE_ANGLE = np.radians(25)  # across a transformer; the least vector-group shift is 30 degrees
# Per unit. A bus is drawn to the middle of its voltage band, the harder the narrower the band is.
NARROWEST_BAND = 1e-3  # keeps the pull on a fixed voltage finite
WIDEST_BAND = 0.2  # pulls as a branch of 0.4 pu does


def flat_angles(c: Circuit) -> Floats:
    """The reference angle everywhere, but turned by the phase shifts, which may be 150 degrees."""
    flat = np.append(c.va[c.reference], 0.0)[c.island]
    k = np.flatnonzero(c.closed)
    if not c.shift[k].any():
        return flat
    free = c.live & ~mask(len(flat), c.reference)
    across, weighted = _differences(c, k, np.ones(len(k)))
    weighted = weighted[free]
    flat[free] += spsolve((weighted @ across[:, free]).tocsc(), weighted @ c.shift[k])
    return flat


def case_angles(c: Circuit) -> Floats:
    """The stored angles, unless they take no account of the transformers' shifts."""
    across = c.va[c.from_bus] - c.va[c.to_bus] - c.shift
    ignored = c.closed & (c.shift != 0) & (np.cos(across) < np.cos(PLAUSIBLE_ANGLE))
    return flat_angles(c) if ignored.any() else c.va


def middle_voltages(c: Circuit) -> Floats:
    bounded = np.isfinite(c.vmin) & np.isfinite(c.vmax)
    middle: Floats = (np.where(bounded, c.vmin, 1.0) + np.where(bounded, c.vmax, 1.0)) / 2
    return level_magnitudes(c, middle, np.zeros(len(middle), dtype=bool))


def level_voltages(c: Circuit) -> Floats:
    """Near the middle, but level across short branches and true to the taps.

    Ipopt converges sooner from here, but has ended in worse optima, so it is the second choice.
    """
    middle = middle_voltages(c)
    k = np.flatnonzero(c.closed)
    across, weighted = _differences(c, k, 1 / c.tap[k])
    pull = 1 / np.clip(c.vmax - c.vmin, NARROWEST_BAND, WIDEST_BAND) ** 2 / 10
    system = (weighted @ across + sparse.diags_array(pull)).tocsc()
    levelled: Floats = spsolve(system, pull * middle).reshape(-1)
    return levelled


def _differences(c: Circuit, k: Ints, at_from: Floats) -> tuple[sparse.csc_array, sparse.csr_array]:
    """The matrix of from less to on these branches; and its transpose times their admittances."""
    where = (np.tile(np.arange(len(k)), 2), np.append(c.from_bus[k], c.to_bus[k]))
    across = sparse.csc_array(
        (np.append(at_from, -np.ones(len(k))), where), shape=(len(k), len(c.vm))
    )
    return across, (across.T @ sparse.diags_array(1 / np.hypot(c.r[k], c.x[k]))).tocsr()
