"""A case as 0.1.0 read it, and where its rows are today."""

from collections.abc import Callable
from dataclasses import dataclass
from weakref import WeakKeyDictionary

from vsrplan.errors import InputError
from vsrplan.grid.network import Network


@dataclass(frozen=True, eq=False)
class FirstReading:
    network: Network
    branches: list[tuple[int, ...]]  # today's positions: one row stood for all parallel circuits
    generators: list[int]


# Kept beside the networks, so that neither a changed copy nor a worker inherits a reading.
_READERS: WeakKeyDictionary[Network, Callable[[], FirstReading]] = WeakKeyDictionary()


def remember(network: Network, reader: Callable[[], FirstReading]) -> None:
    _READERS[network] = reader


def first_reading(network: Network, fingerprint: object) -> FirstReading | None:
    """If `fingerprint` is not the case's own, but the one that 0.1.0 gave it."""
    if fingerprint in (None, network.fingerprint) or network not in _READERS:
        return None
    try:
        reading = _READERS[network]()
    except (InputError, ArithmeticError, LookupError, ValueError):  # 0.1.0 could not read it
        return None
    return reading if reading.network.fingerprint == fingerprint else None
