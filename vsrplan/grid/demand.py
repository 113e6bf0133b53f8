"""What the buses draw in one state."""

from dataclasses import dataclass

import numpy as np

from vsrplan.arrays import Complexes, Ints, total_at
from vsrplan.grid.details import LoadParts
from vsrplan.grid.network import Network


@dataclass(frozen=True, eq=False)
class Demand:
    """By bus, in MW and MVAr at 1 pu."""

    load: Complexes
    shunt: Complexes
    parts: LoadParts

    @property
    def scaling(self) -> Complexes:
        return self.load - self.parts.steady + self.parts.admittance

    @property
    def consumed(self) -> Complexes:
        return consumed(self.load, self.parts.steady, self.parts.admittance)


def consumed(load: Complexes, steady: Complexes, admittance: Complexes) -> Complexes:
    """What customers take, with no generation inside a load set against it."""
    return load - np.where(steady.real < 0, steady, 0) + admittance


def demand_at(network: Network, scale: float) -> Demand:
    buses = network.buses
    load = np.asarray(buses.load_mw + 1j * buses.load_mvar, dtype=complex)
    shunt = np.asarray(buses.shunt_mw + 1j * buses.shunt_mvar, dtype=complex)
    parts = network.details.loads
    if parts is None:
        none = np.zeros(len(load), dtype=complex)
        return Demand(load * scale, shunt, LoadParts(none, none, none))
    scaling = load - parts.steady
    current = parts.current * np.where(scaling == 0, 1.0, scale)
    return Demand(
        load=parts.steady + scaling * scale,
        shunt=shunt + (scale - 1) * parts.admittance.conj(),
        parts=LoadParts(parts.steady, current, parts.admittance * scale),
    )


def shunts_of(network: Network, branches: Ints) -> Complexes:
    """By bus, in MW and MVAr: the part of its shunt that is lost with these branches."""
    size = len(network.buses)
    shunts = network.details.branch_shunts
    if shunts is None:
        return np.zeros(size, dtype=complex)
    ends = np.append(network.branches.from_bus[branches], network.branches.to_bus[branches])
    values = np.append(shunts.at_from[branches], shunts.at_to[branches])
    return total_at(ends, values.astype(complex), size)
