"""What a secure plan may do with a limit: keep it, pay to pass it, or leave it out."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from vsrplan.arrays import Mask, mask
from vsrplan.grid.circuit import Circuit
from vsrplan.grid.security import Excess
from vsrplan.grid.state import Outage, State
from vsrplan.problem.problem import Problem
from vsrplan.studies.expand.costs import hourly_worth

IMBALANCE_WEIGHT = 1e3  # against 1 for a MW of overload: an imbalance is the last resort


@dataclass(frozen=True, eq=False)
class Rules:
    """Keys are a base state and an outage. Branches count every candidate circuit."""

    overload_price: float | None = None  # $/MWh
    least_excess: bool = False  # nothing counts but the MW by which limits are passed
    lifted: Mapping[tuple[State, Outage], tuple[int, ...]] = field(default_factory=dict)
    dropped: frozenset[tuple[State, Outage]] = frozenset()
    interfaces: Mapping[tuple[State, Outage], tuple[int, ...]] = field(
        default_factory=dict
    )  # lifted

    @property
    def soft(self) -> bool:
        """Whether ratings may be passed."""
        return self.least_excess or self.overload_price is not None

    def overload_worth(self, problem: Problem, condition: State) -> float | None:
        """What one MW above a rating adds to the objective; None if there may be none."""
        if self.least_excess:
            return 1.0
        if self.overload_price is None:
            return None
        return self.overload_price * hourly_worth(problem, condition)

    def skipping(self, excesses: Iterable[tuple[State, Excess]]) -> "Rules":
        """Without these ratings. An outage that cannot be balanced is left out whole."""
        lifted = dict(self.lifted)
        interfaces = dict(self.interfaces)
        dropped = set(self.dropped)
        for condition, excess in excesses:
            key = (condition, excess.outage)
            if excess.kind == "overload":
                lifted[key] = (*lifted.get(key, ()), excess.index)
            elif excess.kind == "interface":
                interfaces[key] = (*interfaces.get(key, ()), excess.index)
            else:
                dropped.add(key)
        return replace(self, lifted=lifted, dropped=frozenset(dropped), interfaces=interfaces)


def stranded_units(c: Circuit) -> Mask:
    """The generators that an outage leaves with nothing to serve. They trip."""
    island = c.island[c.unit_bus]
    needed = np.append(c.island[c.has_load], island[c.running & ~c.is_generator])
    stranded: Mask = c.running & ~np.isin(island, needed) & c.splits
    return stranded


def without_units(c: Circuit, units: Mask) -> Circuit:
    p, pmin, pmax = (np.where(units, 0.0, values) for values in (c.p, c.pmin, c.pmax))
    return replace(c, running=c.running & ~units, p=p, pmin=pmin, pmax=pmax)


def unrated(c: Circuit, branches: Mask, interfaces: Iterable[int] = ()) -> Circuit:
    free = mask(len(c.interface_limit), interfaces)
    return replace(
        c,
        rating=np.where(branches, np.inf, c.rating),
        interface_limit=np.where(free, np.inf, c.interface_limit),
    )
