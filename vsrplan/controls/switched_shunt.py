"""A switched shunt that the case has. One that a plan buys is a bank."""

from collections import Counter

import numpy as np

from vsrplan.controls.kind import Change
from vsrplan.controls.regulating import RegulatingKind
from vsrplan.grid.adjustable import Regulator
from vsrplan.grid.naming import bus_label
from vsrplan.grid.network import Network


class SwitchedShunt(RegulatingKind):
    name = "shunts"
    noun = "switched shunt"
    recorded_as = "switched_shunts_mvar"
    change = Change(price=0.02, word="switched_shunt", unit="MVAr")

    def regulators(self, network: Network) -> list[Regulator]:
        """The second on a bus is BUS#2."""
        seen = Counter[int]()
        found = []
        for shunt in network.details.switched_shunts:
            seen[shunt.bus] += 1
            which = f"#{seen[shunt.bus]}" if seen[shunt.bus] > 1 else ""
            regulator = Regulator(
                kind=self.name,
                key=f"{network.buses.number[shunt.bus]}{which}",
                on_branch=False,
                place=shunt.bus,
                own=shunt.present_mvar / network.base_mva,
                steps=np.unique(shunt.steps_mvar) / network.base_mva,
                continuous=shunt.continuous,
                regulated_bus=shunt.regulated_bus,
                band=shunt.band_pu,
            )
            found.append(regulator)
        return found

    def label(self, network: Network, regulator: Regulator) -> str:
        _, sign, which = regulator.key.partition("#")
        return f"{bus_label(network, regulator.place)} {sign}{which}".rstrip()

    def scale(self, network: Network) -> float:
        return network.base_mva
