"""The flows after each single branch outage, without a power flow for each.

Let X[k, o] be the angle that a unit transfer across branch o puts across branch k. The loss of o is
the transfer t = P / (1 − b·X[o, o]) across it, so every angle moves by X[k, o]·t (Wood and
Wollenberg's line outage distribution factors). X is dense, but few of its entries matter: those are
kept, with a bound on the rest. Only the branches that this bound cannot clear are worked out.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from vsrplan.arrays import Floats, Ints, Mask, Table, indices
from vsrplan.dc.factors import ShiftFactors, susceptances
from vsrplan.dc.flow import DcPoint
from vsrplan.errors import InputError
from vsrplan.grid.circuit import Circuit
from vsrplan.grid.naming import branch_label

BLOCK = 128  # branches at a time: their rows of X stay in the processor's cache
KEPT_NUMBERS = 20_000_000  # of rows of X: 160 MB
DENSE_UP_TO = 60_000  # pairs; so few are quicker to work out than to bound
NOTABLE = 0.02  # an entry is kept if a fully loaded branch's loss moves this share of a rating
SINGULAR = 1e-10  # of 1 − b·X[o, o]: the rest of the grid has no net reactance in parallel


@dataclass(frozen=True, eq=False)
class Breaches(Table):
    """Limits that outages break, one pair a row. The excesses are flows, and 0 where it holds.

    Interfaces are numbered after the branches, and their excess is an overload.
    """

    lost: Ints
    branch: Ints
    overload: Floats
    angle: Floats

    @classmethod
    def none(cls) -> "Breaches":
        return cls(indices([]), indices([]), np.zeros(0), np.zeros(0))

    @property
    def excess(self) -> Floats:
        return np.maximum(self.overload, self.angle)


class OutageFactors:
    """Of an intact grid with its devices bypassed. `lost` are the branches that may go out."""

    def __init__(self, circuit: Circuit, lost: Ints) -> None:
        self.circuit = circuit
        self.susceptance = susceptances(circuit)
        self.shift_factors = ShiftFactors(circuit, self.susceptance)
        self.lost = lost
        self._rows: dict[int, Floats] = {}
        self._own = np.zeros(len(lost))  # X[o, o]
        self._dense: Floats | None = None
        if len(lost) * len(circuit.x) <= DENSE_UP_TO:
            self._dense = self.across(lost).T
            self._own = self._dense[lost, np.arange(len(lost))]
            self._require_parallel_path(np.arange(len(lost)))
        else:
            self._keep_notable_entries()

    def fits(self, circuit: Circuit, lost: Ints) -> bool:
        """Loads, outputs and limits may differ."""
        return (
            np.array_equal(susceptances(circuit), self.susceptance)
            and np.array_equal(circuit.island, self.circuit.island)
            and bool(np.isin(lost, self.lost).all())
        )

    def across(self, branches: Ints) -> Floats:
        """Rows of X, which is symmetric."""
        size = len(self.susceptance)
        wanted = branches.tolist()
        if (len(self._rows) + len(wanted)) * size > KEPT_NUMBERS:
            self._rows.clear()
        new = [k for k in wanted if k not in self._rows]
        if new:
            self._rows |= dict(zip(new, self.solved(indices(new)), strict=True))
        return np.array([self._rows[k] for k in wanted]).reshape(len(wanted), size)

    def every_across(self, branches: Ints) -> Floats:
        """As `across`, for so many that they are not kept."""
        parts = [self.solved(branches[at : at + BLOCK]) for at in range(0, len(branches), BLOCK)]
        return np.vstack([np.zeros((0, len(self.susceptance))), *parts])

    def flows_after(self, point: DcPoint, branches: Ints) -> Floats:
        """On these branches (rows) after the loss of each of `lost`, if nothing moves from `point`."""
        after = _AfterOutages(self, point, self.lost, self._own, 0.0)
        return after.flows(branches, self.across(branches)[:, self.lost])

    def breaches(self, point: DcPoint, among: Mask, tolerance: float) -> Breaches:
        """What the loss of each branch in `among` breaks, if nothing moves from `point`.

        `point` is a power flow of the intact grid, and its circuit has the limits to hold.
        """
        chosen = np.flatnonzero(among[self.lost])
        if not len(chosen):
            return Breaches.none()
        after = _AfterOutages(self, point, self.lost[chosen], self._own[chosen], tolerance)
        found = self._on_branches(after, chosen)
        if not len(point.circuit.interface_limit):
            return found
        entries = self.across(point.circuit.members.branch)[:, after.lost]
        return found.joined(after.on_interfaces(entries))

    def _on_branches(self, after: "_AfterOutages", chosen: Ints) -> Breaches:
        every = np.arange(len(self.susceptance))
        if self._dense is not None:
            return after.breaches(every, self._dense[:, chosen])
        if len(chosen) <= BLOCK // 4:
            return after.breaches(every, self.across(after.lost).T)
        transfer = np.zeros(len(self.lost))
        transfer[chosen] = after.transfer
        doubtful = np.flatnonzero(after.may_break(*self._extreme_changes(transfer)))
        found = Breaches.none()
        for first in range(0, len(doubtful), BLOCK):
            branches = doubtful[first : first + BLOCK]
            found = found.joined(after.breaches(branches, self.across(branches)[:, after.lost]))
        return found

    def solved(self, branches: Ints) -> Floats:
        """As `across`, but not kept."""
        angles = self.shift_factors.angles(self.shift_factors.pairs(branches)).T
        c = self.circuit
        return np.take(angles, c.from_bus, axis=1) - np.take(angles, c.to_bus, axis=1)

    def _require_parallel_path(self, at: Ints) -> None:
        cancelled = np.abs(1 - self.susceptance[self.lost[at]] * self._own[at]) < SINGULAR
        if cancelled.any():
            network = self.circuit.network
            label = branch_label(network, self.lost[at][cancelled][0])
            raise InputError(f"{network.name}: the reactances around a loop cancel without {label}")

    def _keep_notable_entries(self) -> None:
        c = self.circuit
        low, high = _window(c, self.susceptance, 0.0)
        notable = NOTABLE * (high - low) / 2
        rated = np.isfinite(c.rating) & c.closed
        usual = np.where(rated, c.rating, c.rating[rated].max(initial=1.0))
        self._usual_transfer = np.zeros(len(self.lost))
        self._rest = np.zeros(len(c.x))  # the most that any other entry moves, at such a transfer
        parts = []
        for first in range(0, len(self.lost), BLOCK):
            at = np.arange(first, min(first + BLOCK, len(self.lost)))
            lost = self.lost[at]
            rows = self.solved(lost)
            own = (np.arange(len(at)), lost)
            self._own[at] = rows[own]
            self._require_parallel_path(at)
            self._usual_transfer[at] = usual[lost] / np.abs(1 - self.susceptance[lost] * rows[own])
            rows[own] = 0.0
            moved = np.abs(rows)
            moved *= self._usual_transfer[at, None]
            outage, branch = np.nonzero(moved > notable)
            parts.append((rows[outage, branch], branch, at[outage]))
            moved[outage, branch] = 0.0
            self._rest = np.maximum(self._rest, moved.max(axis=0))
        value, branch, outage = map(np.concatenate, zip(*parts, strict=True))
        self._notable = sparse.csr_array((value, (branch, outage)), (len(c.x), len(self.lost)))

    def _extreme_changes(self, transfer: Floats) -> tuple[Floats, Floats]:
        """By branch, bounds on the least and the most of X[k, o]·t over the other branches o."""
        kept = self._notable
        most = self._rest * np.abs(transfer / self._usual_transfer).max()
        least = -most
        some = np.flatnonzero(np.diff(kept.indptr))
        if len(some):
            change = kept.data * transfer[kept.indices]
            least[some] = np.minimum(least[some], np.minimum.reduceat(change, kept.indptr[some]))
            most[some] = np.maximum(most[some], np.maximum.reduceat(change, kept.indptr[some]))
        return least, most


class _AfterOutages:
    """One operating point under many outages. Added reactance changes X by low rank (Woodbury)."""

    def __init__(
        self, factors: OutageFactors, point: DcPoint, lost: Ints, own: Floats, tolerance: float
    ) -> None:
        c = self._circuit = point.circuit
        self.lost = lost
        self._susceptance = factors.susceptance / (1 + point.setting)
        self._tolerance = tolerance
        self._across = point.va[c.from_bus] - point.va[c.to_bus]
        self._low, self._high = _window(c, self._susceptance, tolerance)
        change = self._susceptance - factors.susceptance
        changed = np.flatnonzero(change)
        self._devices = factors.across(changed)
        seen = self._devices[:, lost]
        inner = np.diag(1 / change[changed]) + self._devices[:, changed]
        response = np.linalg.solve(inner, seen) if len(changed) else seen
        own = own - (seen * response).sum(axis=0)
        self.transfer: Floats = point.flow[lost] / (1 - self._susceptance[lost] * own)
        self._device_transfers = response * self.transfer

    def may_break(self, least: Floats, most: Floats) -> Mask:
        by_devices = np.abs(self._device_transfers).max(axis=1) @ np.abs(self._devices)
        too_low = self._across + least - by_devices < self._low
        return np.asarray(too_low | (self._across + most + by_devices > self._high))

    def _angles(self, branches: Ints, entries: Floats) -> Floats:
        """Across each branch (a row) after each outage."""
        across = entries * self.transfer
        across += self._across[branches, None]
        if len(self._devices):
            across -= self._devices[:, branches].T @ self._device_transfers
        return across

    def flows(self, branches: Ints, entries: Floats) -> Floats:
        across = self._angles(branches, entries) - self._circuit.shift[branches, None]
        flow: Floats = self._susceptance[branches, None] * across
        flow[branches[:, None] == self.lost] = 0.0
        return flow

    def on_interfaces(self, entries: Floats) -> Breaches:
        """`entries` are those of X for the members and the lost branches."""
        c = self._circuit
        flow = self.flows(c.members.branch, entries)
        total = np.zeros((len(c.interface_limit), len(self.lost)))
        np.add.at(total, c.members.interface, c.members.sign[:, None] * flow)
        excess = np.abs(total) - c.interface_limit[:, None]
        row, column = np.nonzero(excess > self._tolerance)
        return Breaches(self.lost[column], len(c.x) + row, excess[row, column], np.zeros(len(row)))

    def breaches(self, branches: Ints, entries: Floats) -> Breaches:
        """`entries` are those of X for these branches and the lost ones."""
        c = self._circuit
        across = self._angles(branches, entries)
        outside = (across < self._low[branches, None]) | (across > self._high[branches, None])
        row, column = np.nonzero(outside)
        k = branches[row]
        angle = across[row, column]
        size = np.abs(self._susceptance[k])
        overload = size * np.abs(angle - c.shift[k]) - c.rating[k]
        too_wide = size * np.maximum(angle - c.angle_max[k], c.angle_min[k] - angle)
        found = Breaches(
            self.lost[column],
            k,
            np.where(overload > self._tolerance, overload, 0.0),
            np.where(too_wide > self._tolerance, too_wide, 0.0),
        )
        return found.take((found.lost != k) & (found.excess > 0))


def _window(c: Circuit, susceptance: Floats, tolerance: float) -> tuple[Floats, Floats]:
    """The angles across each branch that its limits allow, with a tolerance on the flow."""
    size = np.where(c.closed, np.abs(susceptance), 1.0)
    low = np.maximum(c.angle_min, c.shift - c.rating / size) - tolerance / size
    high = np.minimum(c.angle_max, c.shift + c.rating / size) + tolerance / size
    return np.where(c.closed, low, -np.inf), np.where(c.closed, high, np.inf)
