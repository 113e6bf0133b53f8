"""A base state together with the outages that its dispatch must survive."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from vsrplan.arrays import Ints, Mask, indices, mask
from vsrplan.grid.circuit import Circuit, Room
from vsrplan.grid.state import Outage

INTACT = Outage()
BRANCH_LIMITS = ("overload", "angle_min", "angle_max")
LIFTABLE = (*BRANCH_LIMITS, "interface")  # can be left out of a state, which then still counts


@dataclass(frozen=True)
class Excess:
    """A limit that is passed in one state. `kind` and `index` are those of a `Violation`."""

    outage: Outage
    kind: str
    index: int
    amount: float  # per unit; for an angle in DC, the flow that it stands for


@dataclass(frozen=True, eq=False)
class Security:
    """Circuits are made when asked for: few of the outages ever need one."""

    intact: Circuit
    emergency: Circuit  # the same grid, at the ratings that hold after an outage
    outages: tuple[Outage, ...]
    bridges: Mask  # the branches whose loss splits the grid
    energised: Callable[[Outage], Circuit]  # works an outage's islands and units out in full
    coupling: Callable[[Circuit, Circuit], Room]  # of a circuit, from the one before the outage
    not_taken: tuple[int, ...] = ()  # bridges that "all" leaves out
    lifted: Mapping[Outage, tuple[Excess, ...]] = field(default_factory=dict)

    @cached_property
    def base(self) -> Circuit:
        return _without(self.intact, self.lifted.get(INTACT, ()))

    def is_simple(self, outage: Outage) -> bool:
        """The loss of one branch that keeps the grid whole, under the usual limits."""
        return self._is_one_branch(outage) and outage not in self.lifted

    @cached_property
    def simple(self) -> Ints:
        """The branches of the simple outages."""
        return indices(o.branches[0] for o in self.outages if self.is_simple(o))

    @cached_property
    def others(self) -> tuple[Outage, ...]:
        return tuple(outage for outage in self.outages if not self.is_simple(outage))

    def named(self, outage: Outage) -> Outage:
        """With the label that it was listed under: the solvers know outages by their rows."""
        return self._labelled.get(outage, outage)

    @cached_property
    def _labelled(self) -> dict[Outage, Outage]:
        return {outage: outage for outage in self.outages if outage.label}

    def circuit(self, outage: Outage) -> Circuit:
        """With every unit free: `room` says how far they may move."""
        if not outage:
            return self.base
        outage = self.named(outage)
        c = self.emergency
        if self._is_one_branch(outage):
            c = replace(c.opened(indices(outage.branches)), state=replace(c.state, outage=outage))
        else:
            if outage not in self._worked_out:
                self._worked_out[outage] = self.energised(outage)
            full = self._worked_out[outage]
            c = replace(
                full,
                rating=c.rating,
                pmin=np.where(full.running, c.pmin, 0.0),
                pmax=np.where(full.running, c.pmax, 0.0),
                interface_limit=c.interface_limit,
                state=replace(c.state, outage=outage),
            )
        return _without(c, self.lifted.get(outage, ()))

    def room(self, circuit: Circuit) -> Room:
        """How far the units that still run may move from their base output. DC lines keep theirs."""
        moving = circuit.is_generator | (not circuit.state.outage)
        return self.coupling(circuit, self.intact).only(circuit.running & moving)

    def only(self, outages: Iterable[Outage]) -> "Security":
        return replace(self, outages=tuple(outages))

    def skipping(self, excesses: Sequence[Excess]) -> "Security":
        """Without these branch limits. An outage that breaks any other limit is left out whole."""
        if not excesses:
            return self
        lifted = dict(self.lifted)
        dropped = set[Outage]()
        for excess in excesses:
            if excess.kind in LIFTABLE:
                lifted[excess.outage] = (*lifted.get(excess.outage, ()), excess)
            else:
                dropped.add(excess.outage)
        outages = tuple(outage for outage in self.outages if outage not in dropped)
        return replace(self, outages=outages, lifted=lifted)

    def operated(
        self, intact: Circuit, emergency: Circuit, energised: Callable[[Outage], Circuit]
    ) -> "Security":
        """The same topology at other loads or limits. The sorting of the outages carries over."""
        changed = replace(self, intact=intact, emergency=emergency, energised=energised)
        vars(changed).update(simple=self.simple, others=self.others, _labelled=self._labelled)
        return changed

    def without_ratings(self) -> "Security":
        return replace(self, intact=self.intact.unrated(), emergency=self.emergency.unrated())

    @cached_property
    def _worked_out(self) -> dict[Outage, Circuit]:
        return {}

    def _is_one_branch(self, outage: Outage) -> bool:
        branches = outage.branches
        return len(branches) == 1 and not outage.units and not self.bridges[branches[0]]


def _without(c: Circuit, limits: tuple[Excess, ...]) -> Circuit:
    if not limits:
        return c

    def lifted(kind: str, size: int = len(c.x)) -> Mask:
        return mask(size, [limit.index for limit in limits if limit.kind == kind])

    return replace(
        c,
        rating=np.where(lifted("overload"), np.inf, c.rating),
        interface_limit=np.where(
            lifted("interface", len(c.interface_limit)), np.inf, c.interface_limit
        ),
        angle_min=np.where(lifted("angle_min"), -np.inf, c.angle_min),
        angle_max=np.where(lifted("angle_max"), np.inf, c.angle_max),
    )
