"""The on-load tap changer. The linear models keep the case's own ratio."""

import numpy as np

from vsrplan.controls.kind import Change
from vsrplan.controls.regulating import RegulatingKind
from vsrplan.grid.adjustable import Regulator
from vsrplan.grid.naming import branch_label
from vsrplan.grid.network import Network


class Tap(RegulatingKind):
    name = "taps"
    noun = "tap changer"
    recorded_as = "taps"
    change = Change(price=0.1, word="tap", unit="ratio")

    def regulators(self, network: Network) -> list[Regulator]:
        return [
            Regulator(
                kind=self.name,
                key=str(changer.branch + 1),
                on_branch=True,
                place=changer.branch,
                own=float(network.branches.tap[changer.branch]) or 1.0,
                steps=np.unique(changer.taps).astype(float),
                continuous=False,
                regulated_bus=changer.regulated_bus,
                band=changer.band_pu,
            )
            for changer in network.details.tap_changers
        ]

    def label(self, network: Network, regulator: Regulator) -> str:
        return branch_label(network, regulator.place)
