"""How the units of one state are tied to those of another.

Every study asks the coupling, and only the coupling, how far a unit may move. It answers with a
`Room`, which a circuit is held to if the other state is known, and which becomes rows of the
program if both are chosen together.
"""

from dataclasses import dataclass

import numpy as np

from vsrplan.arrays import Floats, Mask
from vsrplan.grid.circuit import Circuit, Room


@dataclass(frozen=True, eq=False)
class Coupling:
    """Corrective: after an outage the movable units redispatch within their ramps (Zhang 5.44-5.47).

    Arrays are by unit. DC terminals always move, and have no ramp.
    """

    movable: Mask
    ramp: Floats  # per unit

    def room(self, circuit: Circuit) -> Room:
        """In a base state, from the case's schedule; after an outage, from the output before it."""
        margin = self.ramp if circuit.state.outage else np.full(len(self.ramp), np.inf)
        return Room.either_way(np.where(self.movable, margin, 0.0))
