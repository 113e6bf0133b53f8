"""A starting point that knows nothing of the load."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from vsrplan.grid.arrays import Floats, mask
from vsrplan.grid.circuit import Circuit


def flat_angles(c: Circuit) -> Floats:
    """The reference angle everywhere, but turned by the phase shifts, which may be 150 degrees."""
    flat, k = np.append(c.va[c.reference], 0.0)[c.island], np.flatnonzero(c.closed)
    if not c.shift[k].any():
        return flat
    free = c.live & ~mask(len(flat), c.reference)
    entries = (
        np.repeat([1.0, -1.0], len(k)),
        (np.tile(np.arange(len(k)), 2), np.append(c.from_bus[k], c.to_bus[k])),
    )
    across = sparse.csc_array(entries, shape=(len(k), len(flat)))[:, free]
    weighted = across.T @ sparse.diags_array(1 / np.hypot(c.r[k], c.x[k]))
    flat[free] += spsolve((weighted @ across).tocsc(), weighted @ c.shift[k])
    return flat
