"""What is kept of a run of hours. It grows with the hours, but not with hours times branches."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from vsrplan.arrays import Floats, Ints, Mask, Table
from vsrplan.dc.hourly.solver import Pair

# A reactor's setting either way is inductive and capacitive; starvation is 1/current while in use.
DUTIES = ("current", "voltage", "inductive", "shift", "power", "capacitive", "starvation")


@dataclass(frozen=True, eq=False)
class HourTable(Table):
    """One row an hour, in MW and $. An hour without an answer has NaN for what it would tell."""

    hour: Ints  # its position in the profiles
    status: NDArray[np.str_]
    load_mw: Floats
    cost: Floats  # of generation
    total_cost: Floats  # with the charges for overloads and shed load
    bound: Floats  # on the total, proven
    unconstrained_cost: Floats  # the total if the grid limited nothing
    curtailed_mw: Floats
    overload_mw: Floats  # summed over the pairs of state and branch
    shed_mw: Floats
    max_loading: Floats  # in the base state
    device_mvar: Floats  # the devices' greatest series power, summed

    @property
    def found(self) -> Mask:
        return np.isfinite(self.total_cost)

    @property
    def congestion_cost(self) -> Floats:
        return self.total_cost - self.unconstrained_cost


@dataclass(frozen=True, eq=False)
class Totals:
    hours: HourTable
    energy_mwh: Floats  # by unit
    curtailed_mwh: Floats  # by unit of the profiles
    # By limit: the hours in which it binds, its rent in $, and its greatest price in $/MWh.
    pairs: dict[Pair, Floats]
    branches: Ints  # that have devices
    hours_in_use: Ints
    duty: Floats  # [one of DUTIES, branch]: the greatest, in per unit and radians
    duty_hour: Ints
    # By hour, where asked for: "dispatch_mw" by unit, "flow_mw" by branch, "price" by bus.
    tables: dict[str, Floats] = field(default_factory=dict)

    @classmethod
    def joined(cls, parts: Sequence["Totals"]) -> "Totals":
        first = parts[0]
        names = first.hours.columns()
        columns = {n: np.concatenate([getattr(part.hours, n) for part in parts]) for n in names}
        pairs: dict[Pair, Floats] = {}
        for part in parts:
            for pair, (count, rent, price) in part.pairs.items():
                before = pairs.get(pair, np.zeros(3))
                pairs[pair] = np.array([before[0] + count, before[1] + rent, max(before[2], price)])
        duties = np.array([part.duty for part in parts])
        hardest = duties.argmax(axis=0)[None]
        return cls(
            hours=HourTable(**columns),
            energy_mwh=np.sum([part.energy_mwh for part in parts], axis=0),
            curtailed_mwh=np.sum([part.curtailed_mwh for part in parts], axis=0),
            pairs=pairs,
            branches=first.branches,
            hours_in_use=np.sum([part.hours_in_use for part in parts], axis=0),
            duty=duties.max(axis=0),
            duty_hour=np.take_along_axis(np.array([p.duty_hour for p in parts]), hardest, 0)[0],
            tables={key: np.vstack([part.tables[key] for part in parts]) for key in first.tables},
        )
