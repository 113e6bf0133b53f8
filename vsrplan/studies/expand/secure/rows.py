"""The rows of a secure plan: an outage tied to its base state, and ratings that may give way."""

import numpy as np

from vsrplan.arrays import Floats, Ints, Mask, indices
from vsrplan.controls import fast
from vsrplan.dc.equipped import EquippedGrid
from vsrplan.dc.interfaces import InterfaceRows, Waiver
from vsrplan.dc.network import ROWS_AT_ONCE, SLACK
from vsrplan.solve.program import Outcome, Term


def keep_slow_controls(grid: EquippedGrid, base: EquippedGrid) -> None:
    """After an outage the same load is served, and phase shifters stand where they stood."""
    turning = (grid.turn >= 0) & (base.turn >= 0)
    devices = grid.devices.devices
    _, own, in_base = np.intersect1d(devices.key, base.devices.devices.key, return_indices=True)
    slow = ~fast(devices)[own]
    after = np.concatenate([grid.network.shed, grid.turn[turning], grid.devices.steer[own[slow]]])
    before = np.concatenate(
        [base.network.shed, base.turn[turning], base.devices.steer[in_base[slow]]]
    )
    grid.network.program.rows([(after, 1.0), (before, -1.0)], 0.0, 0.0)


class Ratings:
    """|P| ≤ rating·built + excess, for a grid that was itself given no such rating.

    `worth` is that of one MW of excess; with None there may be none.
    """

    def __init__(
        self, grid: EquippedGrid, rating: Floats, worth: float | None, waiver: Waiver | None = None
    ) -> None:
        c = grid.circuit
        self._grid = grid
        self._rating = rating
        self._waiver = waiver
        self._open: Mask = c.closed & np.isfinite(rating)  # those that have no rows yet
        self._rows: Ints = np.full((2, len(rating)), -1)
        self._excess: Ints = np.full(len(rating), -1)
        if worth is not None:
            self._excess[self._open] = grid.network.program.variables(
                np.zeros(np.count_nonzero(self._open)), np.inf, worth * c.base_mva
            )
        # Without its row, a small share of a candidate would carry any flow.
        self._watch(np.flatnonzero(self._open & (grid.network.explicit | (grid.built >= 0))))

    def refine(self, x: Floats) -> bool:
        """Add the ratings that `x` passes most. False if it passes none."""
        excess = np.where(self._open, np.abs(self._grid.network.flows(x)) - self._rating, 0.0)
        worst = np.argsort(-excess)[:ROWS_AT_ONCE]
        worst = worst[excess[worst] > SLACK]
        self._watch(worst)
        return bool(len(worst))

    def multipliers(self, outcome: Outcome) -> Floats:
        """By branch: the objective's fall for one more per unit of rating."""
        fall: Floats = -outcome.row_duals(self._rows).sum(axis=0)
        return fall

    def _watch(self, branches: Ints) -> None:
        network = self._grid.network
        self._open[branches] = False
        own = network.flow[branches] >= 0
        for side, sign in enumerate((1.0, -1.0)):
            if len(k := branches[own]):
                terms, upper = self._allowance(k)
                terms.append((network.flow[k], sign))
                self._rows[side, k] = network.program.rows(terms, upper=upper)
            if len(k := branches[~own]):
                terms, upper = self._allowance(k)
                factor = sign * network.factors.susceptance[k]
                self._rows[side, k] = network.tie(k, factor, terms, -np.inf, upper)

    def _allowance(self, k: Ints) -> tuple[list[Term], Floats]:
        """±P + terms ≤ the second."""
        built = self._grid.built[k]
        terms: list[Term] = [(self._excess[k], -1.0), (built, -self._rating[k])]
        upper = np.where(built >= 0, 0.0, self._rating[k])
        if self._waiver is not None:
            most = self._waiver.most_flow[k]
            terms.append((np.full(len(k), self._waiver.built), most))
            upper = upper + most
        return terms, upper


def interface_rows(
    grid: EquippedGrid, limit: Floats, worth: float | None, waiver: Waiver | None = None
) -> InterfaceRows:
    """As `Ratings`, for interfaces that the grid itself was given no limit on."""
    network = grid.network
    c = grid.circuit
    flows = network.member_flows() if np.isfinite(limit).any() else indices([])
    price = None if worth is None else worth * c.base_mva
    return InterfaceRows(network.program, c.members, flows, limit, price, waiver)
