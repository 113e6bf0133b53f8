"""The rows that keep each outage's voltages near those of the base state."""

from collections.abc import Sequence

import numpy as np

from vsrplan.ac.model import Model
from vsrplan.ac.solver import Solution
from vsrplan.arrays import Floats
from vsrplan.grid.circuit import Circuit
from vsrplan.grid.limits import Binding, binding_among


def limit_deviations(model: Model, circuits: Sequence[Circuit]) -> None:
    """The model is these side by side, softened. A bus's voltage excess serves here too."""
    monitored = circuits[0].network.monitored
    if monitored.deviation_pu is None:
        return
    drop, rise = monitored.deviation_pu
    for at, c in enumerate(circuits[1:], 1):
        bus = monitored.deviation_limited(c.live)
        own = bus + at * len(c.load)
        terms = {"vm": model.select("vm", own) - model.select("vm", bus)}
        for kind, sign in (("low_voltage", 1), ("high_voltage", -1)):
            terms[kind] = model.select(kind, own, sign * model.excess_unit[kind])
        model.constrain(_row_name(c), terms, -drop[bus], rise[bus])


def binding_deviations(piece: Solution, before: Floats) -> list[Binding]:
    """The limit of each is the change that is allowed."""
    c = piece.point.circuit
    monitored = c.network.monitored
    if monitored.deviation_pu is None or _row_name(c) not in piece.multipliers.rows:
        return []
    pull = np.zeros(len(before))
    pull[monitored.deviation_limited(c.live)] = piece.multipliers.rows[_row_name(c)]
    change = piece.point.vm - before
    drop, rise = monitored.deviation_pu
    groups = [("voltage_drop", -change, drop, -pull), ("voltage_rise", change, rise, pull)]
    return binding_among(piece.objective, groups)


def _row_name(c: Circuit) -> str:
    return f"deviation, {c.state.name}"
