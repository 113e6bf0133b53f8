"""The kinds there are, and what can be asked of a table that mixes them."""

from typing import Any, TypeAlias

import numpy as np

from vsrplan.arrays import Floats, Ints, Mask
from vsrplan.controls.bank import ShuntBank
from vsrplan.controls.kind import Kind, Quantity, SeriesKind, Slopes
from vsrplan.controls.phase_shifter import PhaseShifter
from vsrplan.controls.reactor import Reactor
from vsrplan.controls.regulating import RegulatingKind
from vsrplan.controls.sssc import Sssc
from vsrplan.controls.switched_shunt import SwitchedShunt
from vsrplan.controls.tap import Tap
from vsrplan.grid.devices import Controls

AnyKind: TypeAlias = Kind[Any]  # each kind has its own type of entry

KINDS: dict[str, AnyKind] = {}


def register(kind: AnyKind) -> None:
    if kind.name in KINDS:
        raise ValueError(f"there is already a kind of control named {kind.name}")
    KINDS[kind.name] = kind


register(Reactor())
register(Sssc())
register(PhaseShifter())
register(ShuntBank())

REGULATING: dict[str, RegulatingKind] = {kind.name: kind for kind in (SwitchedShunt(), Tap())}


def series_kind(name: str) -> SeriesKind:
    kind = KINDS[name]
    assert isinstance(kind, SeriesKind)
    return kind


def by_kind(controls: Controls) -> list[tuple[AnyKind, Ints]]:
    """The kinds in the table, in the order they first appear, each with its rows."""
    names = dict.fromkeys(controls.kind.tolist())
    return [(KINDS[name], np.flatnonzero(controls.kind == name)) for name in names]


def by_series_kind(controls: Controls) -> list[tuple[SeriesKind, Ints]]:
    """Likewise, but only those that have a linear model."""
    return [(kind, rows) for kind, rows in by_kind(controls) if isinstance(kind, SeriesKind)]


def moving(controls: Controls, quantity: Quantity) -> Controls:
    """The controls that move this quantity of the circuit."""
    if not len(controls):
        return controls
    names = [kind.name for kind in KINDS.values() if kind.quantity == quantity]
    return controls.take(np.isin(controls.kind, names))


def fast(controls: Controls) -> Mask:
    """The controls that can be reset after an outage."""
    return np.isin(controls.kind, [kind.name for kind in KINDS.values() if kind.fast])


def ranges(controls: Controls, quantity: Quantity, places: int) -> tuple[Floats, Floats]:
    """By place, the least and the most of a quantity that the controls there make together."""
    own = moving(controls, quantity)
    least = np.zeros(places)
    most = np.zeros(places)
    np.add.at(least, own.place, own.least)
    np.add.at(most, own.place, own.most)
    return least, most


def steps(controls: Controls, quantity: Quantity) -> dict[int, Floats]:
    """By place, every value of a quantity that can be made, where it moves in steps."""
    own = moving(controls, quantity)
    found: dict[int, Floats] = {}
    for kind, rows in by_kind(own):
        found |= kind.steps(own.take(rows))
    return found


def promise(controls: Controls, slopes: Slopes) -> Floats:
    """The first-order gain of each control."""
    gain = np.zeros(len(controls))
    for kind, rows in by_kind(controls):
        gain[rows] = kind.promise(controls.take(rows), slopes)
    return gain
