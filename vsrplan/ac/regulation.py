"""Plants that hold another bus's voltage, or hold one together.

A plant is the regulating units of one bus. Those that hold the same node, or stand on the same
node, are a team: it has one voltage to hold, and one more unknown, the MVAr for each unit of share.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from vsrplan.ac.tied_buses import tied_nodes
from vsrplan.arrays import Floats, Ints, Mask, mask, total_at
from vsrplan.grid.circuit import Circuit
from vsrplan.grid.topology import islands

LEAST_SHARE = 1e-6  # a plant with none still holds the voltage when the others are at their limits


@dataclass(frozen=True, eq=False)
class Teams:
    """By plant, of the plants that do not simply hold their own bus alone."""

    bus: Ints
    team: Ints  # from 0, with no gaps
    share: Floats
    held: Ints  # the team's bus
    target: Floats

    def among(self, buses: Mask) -> "Teams":
        kept = buses[self.bus]
        team = np.unique(self.team[kept], return_inverse=True)[1]
        return Teams(self.bus[kept], team, self.share[kept], self.held[kept], self.target[kept])

    def levels(self, made: Floats) -> Floats:
        """By team, the reactive power for each unit of share."""
        return total_at(self.team, made[self.bus], 0) / total_at(self.team, self.share, 0)

    def due(self, made: Floats) -> Floats:
        """Each plant's part of what its team makes."""
        return self.share * self.levels(made)[self.team]

    def bordered(self, jacobian: sparse.csc_array, place: Ints) -> sparse.csc_array:
        """With a column and a row for each team. `place` orders the buses' unknowns."""
        held = self.held[np.unique(self.team, return_index=True)[1]]
        count = len(held)
        size = len(place)
        supply = (-self.share, (place[2 * self.bus + 1], self.team))
        voltage = (np.ones(count), (np.arange(count), place[2 * held + 1]))
        blocks = [
            [jacobian, sparse.coo_array(supply, shape=(size, count))],
            [sparse.coo_array(voltage, shape=(count, size)), None],
        ]
        return sparse.csc_array(sparse.bmat(blocks))


NO_TEAMS = Teams(*(np.zeros(0, dtype=kind) for kind in (int, int, float, int, float)))


def teams_of(c: Circuit, controlled: Mask) -> Teams:
    """A team holds the reference bus's setpoint if it has that bus, and else its first plant's."""
    if not len(c.ties) and np.array_equal(c.regulated_bus, c.unit_bus):
        return NO_TEAMS
    size = len(c.vm)
    on = c.regulating
    held = np.arange(size)
    held[c.unit_bus[on]] = c.regulated_bus[on]
    share = np.ones(size)
    share[c.unit_bus[on]] = np.maximum(c.reactive_share[on], LEAST_SHARE)
    plant = np.flatnonzero(controlled)
    plant = plant[np.argsort(~mask(size, c.reference)[plant], kind="stable")]
    node = tied_nodes(c)
    label = islands(2 * size, node[plant], size + node[held[plant]])[node[plant]]
    plant_of_team = (np.bincount(label)[label] > 1) | (held[plant] != plant)
    plant = plant[plant_of_team]
    _, first, team = np.unique(label[plant_of_team], return_index=True, return_inverse=True)
    bus = held[plant[first]][team]
    return Teams(plant, team, share[plant], bus, c.voltage_targets()[bus])
