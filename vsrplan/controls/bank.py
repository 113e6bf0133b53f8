"""Switched shunt steps. They move no real power, so the linear models have no rows for them."""

from collections.abc import Sequence

import numpy as np

from vsrplan.arrays import Floats, Index, Ints, indices
from vsrplan.controls.kind import Change, Kind
from vsrplan.grid.devices import BANK, Controls
from vsrplan.grid.naming import bus_label
from vsrplan.grid.network import Network
from vsrplan.io.entries import BankEntry
from vsrplan.io.options import Options

DECIMALS = 12  # sums of steps that agree so far differ only by rounding


class ShuntBank(Kind[BankEntry]):
    name = BANK
    quantity = "susceptance"
    fast = True
    change = Change(price=0.02, word="shunt", unit="MVAr")

    def sized(
        self, network: Network, places: Ints, entries: Sequence[BankEntry], options: Options
    ) -> Controls:
        mvar = np.array([entry.mvar for entry in entries], dtype=float)
        steps = indices(entry.steps for entry in entries)
        return Controls.banks(places, mvar, steps, network.base_mva)

    def label(self, network: Network, place: Index) -> str:
        return bus_label(network, place)

    def scale(self, network: Network) -> float:
        return network.base_mva

    def steps(self, controls: Controls) -> dict[int, Floats]:
        by_bus: dict[int, Floats] = {}
        for row, bus in enumerate(controls.place.tolist()):
            full = controls.low[row] + controls.high[row]  # one of them is 0
            count = round(abs(full) / controls.step[row]) if full else 0
            own = np.linspace(0.0, full, count + 1)
            sums = np.add.outer(by_bus.get(bus, np.zeros(1)), own)
            by_bus[bus] = np.unique(sums.round(DECIMALS))
        return by_bus
