"""Shift factors: how the angles answer to injections."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from vsrplan.arrays import Floats, Ints, Mask, mask
from vsrplan.errors import InputError
from vsrplan.grid.circuit import Circuit
from vsrplan.grid.topology import islands

MOST_UPDATED = 12  # changed branches; beyond this a new factorisation is cheaper
KEPT_SENSITIVITIES = 1_000_000  # numbers: 8 MB
PIVOT_THRESHOLD = 0.01  # B is nearly diagonally dominant, so its diagonal mostly serves


def susceptances(c: Circuit, setting: Floats | float = 0.0) -> Floats:
    """1/(x·tap), as in MATPOWER; 0 on an open branch."""
    return c.closed / np.where(c.closed, c.x * c.tap * (1 + setting), 1.0)


def incidence(size: int, start: Ints, end: Ints) -> sparse.csc_array:
    """Buses by branches: +1 where a branch starts and −1 where it ends."""
    entries = (
        np.tile([1.0, -1.0], len(start)),
        np.column_stack([start, end]).ravel(),
        2 * np.arange(len(start) + 1),
    )
    return sparse.csc_array(entries, shape=(size, len(start)))


class ShiftFactors:
    """Solves B·θ = injection, with one bus of each piece of the grid held at angle 0.

    Given `near`, a few changed branches are a low-rank update of its factorisation (Woodbury).
    """

    def __init__(self, c: Circuit, susceptance: Floats, near: "ShiftFactors | None" = None) -> None:
        self.susceptance = susceptance
        self._from_bus = c.from_bus
        self._to_bus = c.to_bus
        on = susceptance != 0
        if np.array_equal(on, c.closed):
            self.piece: Ints = np.where(c.live, c.island, len(c.reference) + np.cumsum(~c.live) - 1)
        else:
            self.piece = islands(len(c.load), c.from_bus[on], c.to_bus[on])
        self._root: ShiftFactors | None = None
        root = near and (near._root or near)
        changed = np.flatnonzero(susceptance != (root or self).susceptance)
        try:
            if root and len(changed) <= MOST_UPDATED and np.array_equal(self.piece, root.piece):
                self._update(root, changed)
            else:
                self._factorise()
        except (RuntimeError, np.linalg.LinAlgError):
            raise InputError(
                f"{c.network.name}: the reactances around a loop cancel in state {c.state.name}"
            ) from None

    def pairs(self, branches: Ints) -> Floats:
        """Unit transfers across these branches, as columns."""
        transfers = np.zeros((len(self.piece), len(branches)), order="F")
        transfers[self._from_bus[branches], np.arange(len(branches))] = 1.0
        transfers[self._to_bus[branches], np.arange(len(branches))] = -1.0
        return transfers

    def angles(self, injection: Floats) -> Floats:
        """B is symmetric, so the answer to `pairs` is also each angle difference's sensitivity."""
        if self._root is None:
            angles: Floats = self._lu.solve((injection.T * ~self.grounded).T)
            return angles
        return self._corrected(self._root.angles(injection))

    def sensitivities(self, branches: Ints) -> Floats:
        """Of the angle across each branch (a row) to each bus's injection."""
        root = self._root or self
        # Kept for the on-line case, where the same few branches are asked for again and again.
        if len(root._known) + len(branches) > root._room:
            root._known.clear()
        new = [k for k in branches.tolist() if k not in root._known]
        if new:
            root._known |= dict(zip(new, root.angles(self.pairs(np.array(new))).T, strict=True))
        rows = np.array([root._known[k] for k in branches.tolist()]).reshape(
            len(branches), len(self.piece)
        )
        return rows if self._root is None else self._corrected(rows.T).T

    def _corrected(self, angles: Floats) -> Floats:
        if not len(self._changed):
            return angles
        return angles - self._response @ self._across_changed(angles)

    def _across_changed(self, angles: Floats) -> Floats:
        return angles[self._from_bus[self._changed]] - angles[self._to_bus[self._changed]]

    def _factorise(self) -> None:
        self.grounded: Mask = mask(len(self.piece), np.unique(self.piece, return_index=True)[1])
        free = sparse.diags_array(1.0 * ~self.grounded) @ incidence(
            len(self.piece), self._from_bus, self._to_bus
        )
        laplacian = free @ sparse.diags_array(self.susceptance) @ free.T
        matrix = laplacian + sparse.diags_array(1.0 * self.grounded)
        self._lu = splu(
            matrix.tocsc(),
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=PIVOT_THRESHOLD,
            relax=1,
            panel_size=1,
        )
        self._known: dict[int, Floats] = {}
        self._room = KEPT_SENSITIVITIES // len(self.piece)

    def _update(self, root: "ShiftFactors", changed: Ints) -> None:
        self._root = root
        self._changed = changed
        response = root.sensitivities(changed).T
        start = self._from_bus[changed]
        end = self._to_bus[changed]
        change = (self.susceptance - root.susceptance)[changed]
        self._response: Floats = response @ np.linalg.inv(
            np.diag(1 / change) + response[start] - response[end]
        )
