"""Anderson (1965) mixing, which speeds up an iteration with a fixed matrix."""

import numpy as np

from vsrplan.arrays import Floats, Mask
from vsrplan.solve.many_solves import Singles

MEMORY = 4  # steps that are mixed
RIDGE = 1e-6  # keeps the small system regular


class Mixing:
    """Each column is an iteration of its own."""

    def __init__(self) -> None:
        self._plain: Singles | None = None  # the last step before mixing
        self._taken: Singles | None = None
        self._changes: list[Singles] = []  # of the plain step
        self._moves: list[Singles] = []  # of where it leads
        self._gram = np.zeros((0, 0, 0))

    def keep(self, columns: Mask) -> None:
        if self._plain is not None and self._taken is not None:
            self._plain = self._plain.compress(columns, axis=1)
            self._taken = self._taken.compress(columns, axis=1)
        self._changes = [change.compress(columns, axis=1) for change in self._changes]
        self._moves = [move.compress(columns, axis=1) for move in self._moves]
        self._gram = self._gram[columns] if self._changes else self._gram

    def step(self, plain: Singles) -> Singles:
        taken = plain
        if self._plain is not None and self._taken is not None:
            change = plain - self._plain
            self._changes = [*self._changes[1 - MEMORY :], change]
            self._moves = [*self._moves[1 - MEMORY :], change + self._taken]
            size = len(self._changes)
            gram = np.zeros((plain.shape[1], size, size))
            if size > 1:
                gram[:, :-1, :-1] = self._gram[:, 1 - size :, 1 - size :]
            gram[:, -1] = gram[:, :, -1] = self._products(change)
            self._gram = gram
            ridge = np.eye(size) * (RIDGE * gram + np.finfo(np.float32).tiny)
            weights = np.linalg.solve(
                np.nan_to_num(gram + ridge), self._products(plain)[:, :, None]
            )
            for move, weight in zip(
                self._moves, weights[:, :, 0].T.astype(np.float32), strict=True
            ):
                taken = taken - move * np.ascontiguousarray(weight)
        self._plain = plain
        self._taken = taken
        return taken

    def _products(self, vector: Singles) -> Floats:
        return np.array(
            [np.einsum("nb,nb->b", each, vector) for each in self._changes], dtype=float
        ).T
