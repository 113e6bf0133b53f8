"""The table of controls: reactors, phase shifters, banks and whatever else can be set."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Final

import numpy as np
from numpy.typing import NDArray

from vsrplan.arrays import Floats, Ints, Mask, Table, indices

REACTOR: Final = "reactor"
PHASE_SHIFTER: Final = "phase_shifter"
BANK: Final = "bank"

VARIANTS_APART = 2**32  # in a key: more than any grid has branches
PERMITTED = 1e-7  # a value this far from a permitted one is a solver's rounding of it


@dataclass(frozen=True, eq=False)
class Controls(Table):
    """Controls or candidates, one a row. `vsrplan.controls` says what each kind does.

    A control's value is a change to the case: added reactance as a fraction of the branch's own,
    a shift in radians, or a susceptance in per unit. It is 0 (bypassed) or from `low` to `high`.
    One value given for any of the later columns stands for every row.
    """

    place: Ints  # the position of a branch; of a bus, for a bank
    low: Floats
    high: Floats
    kind: NDArray[np.str_] = field(default_factory=lambda: np.array(REACTOR))
    step: Floats = field(default_factory=lambda: np.array(0.0))  # 0 is continuous
    size: Floats = field(
        default_factory=lambda: np.array(np.inf)
    )  # a limit of the kind's own, by module
    modules: Ints = field(default_factory=lambda: np.array(1))
    # Candidates on one branch differ in this: each module of each kind is a row, built or not.
    variant: Ints = field(default_factory=lambda: np.array(0))

    def __post_init__(self) -> None:
        for name in ("kind", "step", "size", "modules", "variant"):
            column = getattr(self, name)
            if not np.ndim(column):
                object.__setattr__(self, name, np.full(len(self.place), column))
        super().__post_init__()

    @classmethod
    def none(cls) -> "Controls":
        return cls(np.zeros(0, dtype=np.intp), np.zeros(0), np.zeros(0))

    @classmethod
    def phase_shifters(cls, branch: Ints, reach: Floats) -> "Controls":
        """Each turns `reach` radians either way."""
        return cls(branch, -reach, reach, np.array(PHASE_SHIFTER))

    @classmethod
    def banks(cls, bus: Ints, mvar: Floats, steps: Ints, base_mva: float) -> "Controls":
        """Each has so many steps of `mvar`, which is negative for a shunt reactor."""
        full = mvar * steps / base_mva
        step = np.abs(mvar) / base_mva
        return cls(bus, np.minimum(full, 0.0), np.maximum(full, 0.0), np.array(BANK), step)

    @property
    def branch(self) -> Ints:
        """The places, of controls that are all on branches."""
        return self.place

    @property
    def in_series(self) -> Mask:
        """On a branch, and not at a bus."""
        return np.asarray(self.kind != BANK)

    @property
    def least(self) -> Floats:
        return np.minimum(self.low, 0.0)

    @property
    def most(self) -> Floats:
        return np.maximum(self.high, 0.0)

    @property
    def reach(self) -> Floats:
        return np.maximum(-self.least, self.most)

    def of_kind(self, name: str) -> "Controls":
        return self.take(self.kind == name)

    @property
    def whole_size(self) -> Floats:
        return self.size * self.modules

    @property
    def key(self) -> Ints:
        """What a set of sites is made of. Of the first row on a branch, it is the branch."""
        return self.place + VARIANTS_APART * self.variant

    def on(self, keys: Iterable[int]) -> "Controls":
        return self.take(np.isin(self.key, list(keys)) & self.in_series)

    def at(self, branches: Iterable[int]) -> "Controls":
        """Every row on these branches."""
        return self.take(np.isin(self.place, list(branches)) & self.in_series)

    @cached_property
    def site_number(self) -> Ints:
        """Rows of one kind on one branch share it. It counts in the order of the table."""
        numbers: dict[tuple[int, str], int] = {}
        sites = zip(self.place.tolist(), self.kind.tolist(), strict=True)
        return indices(numbers.setdefault(site, len(numbers)) for site in sites)

    @cached_property
    def module_before(self) -> Ints:
        """The row of the site's previous module; -1 for its first."""
        last: dict[int, int] = {}
        before = []
        for row, site in enumerate(self.site_number.tolist()):
            before.append(last.get(site, -1))
            last[site] = row
        return indices(before)

    @cached_property
    def module_number(self) -> Ints:
        """From 0 at each site."""
        number = np.zeros(len(self), dtype=np.intp)
        for row, before in enumerate(self.module_before.tolist()):
            number[row] = 0 if before < 0 else number[before] + 1
        return number

    def merged(self) -> "Controls":
        """One row for each site, with all its modules. Controls at buses stay as they are."""
        later = (self.module_before >= 0) & self.in_series
        if not later.any():
            return self
        total = np.bincount(self.site_number, self.modules).astype(np.intp)[self.site_number]
        return replace(self, modules=np.where(self.in_series, total, self.modules)).take(~later)

    def by_module(self) -> "Controls":
        """One row for each module, each with its own variant."""
        rows = self.take(np.repeat(np.arange(len(self)), self.modules))
        seen = Counter[int]()
        variant = []
        for place in rows.place.tolist():
            variant.append(seen[place])
            seen[place] += 1
        return replace(rows, modules=np.ones(len(rows), dtype=np.intp), variant=indices(variant))

    def failed(self, rows: Mask) -> "Controls":
        """These are stuck in bypass, but keep their place."""
        working = ~rows
        size = np.where(rows & np.isfinite(self.size), 0.0, self.size)
        return replace(self, low=self.low * working, high=self.high * working, size=size)

    def working(self, closed: Mask) -> Mask:
        """On a branch that is closed."""
        working = self.in_series
        working[working] = closed[self.place[working]]
        return working

    def permits(self, value: Floats, tolerance: float = PERMITTED) -> Mask:
        in_range = (value >= self.low - tolerance) & (value <= self.high + tolerance)
        on_a_step = np.abs(value - self._on_steps(value)) <= tolerance
        return (in_range & on_a_step) | (np.abs(value) <= tolerance)

    def nearest(self, value: Floats) -> Floats:
        """The closest permitted values."""
        in_range = self._on_steps(np.clip(value, self.low, self.high))
        return np.where(np.abs(value) < np.abs(value - in_range), 0.0, in_range)

    def promise(self, slope: Floats) -> Floats:
        """First-order gain of each control, from the gain per unit value at every place.

        For controls that move different quantities, see `vsrplan.controls.promise`.
        """
        return np.maximum(slope[self.place] * self.least, slope[self.place] * self.most)

    def _on_steps(self, value: Floats) -> Floats:
        """Steps count from `low`, and `high` is on one."""
        stepped = self.step > 0
        if not stepped.any():
            return value
        count = np.round((value - self.low) / np.where(stepped, self.step, 1.0))
        return np.where(stepped, self.low + count * self.step, value)


NO_CONTROLS = Controls.none()
