"""What a utility's own file says beyond MATPOWER's tables. Each part is absent by default."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from vsrplan.arrays import Complexes, Floats, Ints, Mask, Table


@dataclass(frozen=True, eq=False)
class LoadParts(Table):
    """By bus, in MW and MVAr drawn at 1 pu. Each is already counted in the bus table."""

    steady: Complexes  # of the load: no factor scales it. Generation inside a load is negative
    current: Complexes  # of the load: proportional to the voltage
    admittance: Complexes  # of the shunt: it is load, and scales


@dataclass(frozen=True, eq=False)
class Regulation(Table):
    """By generator: the bus whose voltage it holds at its setpoint, and its part in doing so."""

    bus: Ints  # a position; -1 for a unit that keeps its MVAr and holds no voltage
    share: Floats  # among the plants that hold one bus


@dataclass(frozen=True, eq=False)
class BranchShunts(Table):
    """By branch, as a bus shunt is given. Counted in the bus table, and lost with the branch."""

    at_from: Complexes
    at_to: Complexes


@dataclass(frozen=True)
class SwitchedShunt:
    """Its present MVAr are counted in the bus table. Buses are positions."""

    bus: int
    present_mvar: float
    steps_mvar: tuple[float, ...]  # every value that it can take, rising
    continuous: bool  # any value between the first and the last
    regulated_bus: int
    band_pu: tuple[float, float]


@dataclass(frozen=True)
class TapChanger:
    """It moves the branch's `tap`, in MATPOWER's sense."""

    branch: int
    taps: tuple[float, ...]  # every position, rising
    regulated_bus: int
    band_pu: tuple[float, float]


@dataclass(frozen=True, eq=False)
class Details:
    loads: LoadParts | None = None
    emergency_band_pu: Floats | None = None  # a row a bus: least and most, after an outage
    regulation: Regulation | None = None
    free_swing: bool = False  # in a power flow the reference bus's units have no MVAr limit
    branch_shunts: BranchShunts | None = None
    switched_together: tuple[tuple[int, ...], ...] = ()  # branches that go out as one
    internal: Mask | None = None  # by bus: star points and the like, which no equipment sees
    switched_shunts: tuple[SwitchedShunt, ...] = ()
    tap_changers: tuple[TapChanger, ...] = ()

    def with_more_branches(self, count: int) -> "Details":
        if self.branch_shunts is None:
            return self
        none = np.zeros(count, dtype=complex)
        return replace(self, branch_shunts=self.branch_shunts.joined(BranchShunts(none, none)))

    def numbers(self) -> list[Floats]:
        """For a fingerprint: each part that is given, behind a mark of its own."""
        parts: list[Sequence[ArrayLike]] = [
            _columns(self.loads),
            [] if self.emergency_band_pu is None else [self.emergency_band_pu],
            _columns(self.regulation),
            [1] if self.free_swing else [],
            _columns(self.branch_shunts),
            sorted(self.switched_together),
            [] if self.internal is None else [self.internal],
            [
                (s.bus, s.present_mvar, s.continuous, s.regulated_bus, *s.band_pu, *s.steps_mvar)
                for s in self.switched_shunts
            ],
            [(t.branch, t.regulated_bus, *t.band_pu, *t.taps) for t in self.tap_changers],
        ]
        return [
            np.append(mark, np.asarray(values, dtype=complex).ravel().view(float))
            for mark, part in enumerate(parts)
            for values in part
        ]

    def described(self) -> list[str]:
        """The parts that are given, in words."""
        given = {
            "the parts of loads, and which of them scale": self.loads is not None,
            "emergency voltage limits": self.emergency_band_pu is not None,
            "which bus each unit regulates": self.regulation is not None,
            "the swing unit's freedom from MVAr limits": self.free_swing,
            "which shunts go out with a branch": self.branch_shunts is not None,
            "which branches are switched as one": bool(self.switched_together),
            "which buses are star points": self.internal is not None,
            "the steps of switched shunts": bool(self.switched_shunts),
            "the steps of tap changers": bool(self.tap_changers),
        }
        return [words for words, there in given.items() if there]


def _columns(table: Table | None) -> list[ArrayLike]:
    return [] if table is None else list(table.columns().values())
