"""A control on a branch at one operating point."""

from dataclasses import dataclass, replace
from math import copysign
from typing import Protocol

import numpy as np

from vsrplan.arrays import Floats, Ints
from vsrplan.grid.circuit import Circuit


class OperatingPoint(Protocol):
    """What AC and DC points share. Their circuit holds the controls, and the shifts that those make."""

    @property
    def circuit(self) -> Circuit: ...
    @property
    def va(self) -> Floats: ...
    @property
    def p(self) -> Floats: ...
    @property
    def setting(self) -> Floats: ...
    @property
    def flow(self) -> Floats: ...
    @property
    def carried(self) -> Floats: ...
    @property
    def current(self) -> Floats: ...


@dataclass(frozen=True)
class Working:
    """In per unit and radians."""

    branch: int
    setting: float
    shift: float  # beyond the case's own
    flow: float
    current: float  # through the series reactance
    reactance: float
    tap: float

    def carrying(self, current: float) -> "Working":
        return replace(self, flow=copysign(current, self.flow), current=current)


def added_shift(c: Circuit) -> Floats:
    """By branch, where there is a control."""
    added = np.zeros(len(c.x))
    k = c.controls.place[c.controls.working(c.closed)]
    added[k] = c.shift[k] - np.radians(c.network.branches.shift_deg[k])
    return added


def in_use(point: OperatingPoint) -> Ints:
    """The branches whose control is not bypassed."""
    return np.flatnonzero((point.setting != 0) | (added_shift(point.circuit) != 0))


def moved(before: OperatingPoint, after: OperatingPoint) -> Ints:
    """The branches, still in service, whose control stands otherwise than before."""
    differs = (after.setting != before.setting) | (after.circuit.shift != before.circuit.shift)
    return np.flatnonzero(differs & after.circuit.closed)


def workings(point: OperatingPoint, branches: Ints) -> list[Working]:
    if not len(branches):
        return []
    c = point.circuit
    columns = (point.setting, added_shift(c), point.flow, point.current, c.x, c.tap)
    values = np.array([column[branches] for column in columns]).T.tolist()
    return [Working(k, *row) for k, row in zip(branches.tolist(), values, strict=True)]
