"""How the units of one state are tied to those of another.

Every study asks the coupling, and only the coupling, how far a unit may move. It answers with a
`Room`, which a circuit is held to if the other state is known, and which becomes rows of the
program if both are chosen together.
"""

from dataclasses import dataclass, replace

import numpy as np

from vsrplan.arrays import Floats, Mask
from vsrplan.grid.circuit import Circuit, Room, energise
from vsrplan.grid.state import Outage


@dataclass(frozen=True, eq=False)
class Coupling:
    """Corrective: after an outage the movable units redispatch within their ramps.

    The others keep their output (Zhang 2017, eq. 5.44-5.47). Arrays are by unit. DC terminals
    always move, and have no ramp.
    """

    movable: Mask
    ramp: Floats  # per unit

    def before_outages(self) -> Room:
        """From the case's schedule."""
        return Room.either_way(np.where(self.movable, np.inf, 0.0))

    def room(self, circuit: Circuit, before: Circuit | None = None) -> Room:
        """In a base state, from the case's schedule; after an outage, from the output before it."""
        if not circuit.state.outage:
            return self.before_outages()
        return Room.either_way(np.where(self.movable, self.ramp, 0.0))


@dataclass(frozen=True, eq=False)
class SecureCoupling(Coupling):
    """Preventive: beyond their ramps, units move only to make up for what an outage takes away.

    DC lines keep their power.
    """

    def room(self, circuit: Circuit, before: Circuit | None = None) -> Room:
        if not circuit.state.outage:
            return self.before_outages()
        supply, demand = _lost(circuit, before)
        up = self.ramp + (np.inf if supply else 0.0)
        # If both are lost, unlimited room both ways would amount to a free redispatch.
        down = self.ramp + (np.inf if demand and not supply else demand)
        return Room(down, up).only(self.movable & circuit.is_generator)


def _lost(after: Circuit, before: Circuit | None) -> tuple[float, float]:
    """The most power that the outage can take off the supply, and off the demand."""
    if not after.state.outage.units and not after.splits and not after.network.switched_with:
        return 0.0, 0.0
    before = before or energise(after.network, replace(after.state, outage=Outage()))
    stopped = before.running & ~after.running
    drawn = (before.load.real + before.dc_shunt)[before.live & ~after.live]
    supply = before.pmax[stopped].clip(min=0).sum() - drawn.clip(max=0).sum()
    demand = drawn.clip(min=0).sum() - before.pmin[stopped].clip(max=0).sum()
    return float(supply), float(demand)
