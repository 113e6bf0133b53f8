"""One sparse matrix, solved for many right-hand sides at once, in single precision.

SuperLU takes the columns one by one. Here each triangular factor is cut into a few stages, whose
own part is inverted, so that a solve is a dozen products of a sparse matrix and a dense block
(Alvarado and Schreiber 1993). It is meant for a preconditioner: its error is about 1e-5.
"""

from itertools import pairwise
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from vsrplan.arrays import Ints

Singles: TypeAlias = NDArray[np.float32]

PIVOT_THRESHOLD = 0.001  # low, so that the fill-reducing order is kept
DENSE_TOP = 220  # rows at the end of the elimination, which fill in nearly whole
STAGE_ENDS = (2, 4, 8, 14, 22, 34, 50, 80, 130, 200, 300, 500)  # depths of elimination


class ManySolves:
    def __init__(self, matrix: sparse.csc_array) -> None:
        """Raises RuntimeError if it is singular."""
        # Unscaled, a row of small entries loses its pivot, which costs both fill and digits.
        size = abs(matrix).max(axis=1).toarray().ravel()
        size[size == 0] = 1.0
        lu = splu(
            sparse.csc_array(sparse.diags_array(1 / size) @ matrix),
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=PIVOT_THRESHOLD,
            options={"SymmetricMode": True},
        )
        lower = sparse.csr_array(sparse.diags_array(size[np.argsort(lu.perm_r)]) @ lu.L)
        upper = sparse.csr_array(lu.U)
        depth = _depths(sparse.csr_array(sparse.tril(abs(lower) + abs(upper).T, -1)))
        order = np.argsort(depth, kind="stable")
        lower = lower[order][:, order]
        upper = upper[order][:, order]
        top = max(len(order) - DENSE_TOP, 0)
        ends = np.searchsorted(depth[order], STAGE_ENDS)
        starts = np.unique([0, *ends[ends < top], top]).tolist()
        stages = list(pairwise(starts))
        self._top = top
        self._into = np.argsort(lu.perm_r)[order]
        self._back = np.argsort(order)[lu.perm_c]
        # Each stage's rows, in terms of their own right-hand sides and of all that is solved already.
        self._forward = [
            (a, b, _stage(lower[a:b, a:b], lower[a:b, :a], first=False)) for a, b in stages
        ]
        self._backward = [
            (a, b, _stage(upper[a:b, a:b], upper[a:b, b:], first=True)) for a, b in stages
        ]
        self._into_top = sparse.csr_array(lower[top:, :top], dtype=np.float32)
        core = lower[top:, top:].toarray() @ upper[top:, top:].toarray()
        self._core: Singles = np.linalg.inv(core).astype(np.float32)

    def solve(self, right: Singles) -> Singles:
        """One column for each right-hand side."""
        x = right.take(self._into, axis=0)
        top = self._top
        for first, end, stage in self._forward:
            x[first:end] = stage @ x[:end]
        x[top:] = self._core @ (x[top:] - self._into_top @ x[:top])
        for first, end, stage in reversed(self._backward):
            x[first:end] = stage @ x[first:]
        solved: Singles = x.take(self._back, axis=0)
        return solved


def _depths(needs: sparse.csr_array) -> Ints:
    """The longest chain of rows that each row waits for."""
    starts = needs.indptr.tolist()
    columns = needs.indices.tolist()
    depth = [0] * (len(starts) - 1)
    for row in range(len(depth)):
        earlier = columns[starts[row] : starts[row + 1]]
        if earlier:
            depth[row] = 1 + max(map(depth.__getitem__, earlier))
    return np.array(depth)


def _stage(own: sparse.csr_array, rest: sparse.csr_array, first: bool) -> sparse.csr_array:
    """own⁻¹·[I, −rest], with the identity `first` or last. `own` is triangular."""
    scale = sparse.diags_array(1 / own.diagonal())
    identity = sparse.eye_array(own.shape[0], format="csr")
    power = -sparse.csr_array(scale @ (sparse.tril(own, -1) + sparse.triu(own, 1)))
    inverse = identity
    while power.nnz:  # (I − N)⁻¹ = (I + N)(I + N²)(I + N⁴)…, which ends
        inverse = inverse + inverse @ power
        power = power @ power
    inverse = inverse @ scale
    parts = [inverse, -(inverse @ rest)]
    return sparse.csr_array(sparse.hstack(parts if first else parts[::-1]), dtype=np.float32)
