"""Buses, branches and units as the lists name them."""

from collections import defaultdict
from functools import cached_property
from typing import NamedTuple

import numpy as np

from vsrplan.arrays import Ints, Mask
from vsrplan.errors import listing
from vsrplan.grid.network import Network
from vsrplan.io.lists.statements import Statement

BRANCH = ("BRANCH", "LINE", "BRANCHES", "LINES")
TIE = ("TIE", "TIES", "TIELINE", "TIELINES")
UNIT = ("UNIT", "MACHINE", "UNITS", "MACHINES")
FIRST_CIRCUIT = "1"  # where none is given


class End(NamedTuple):
    """A branch, seen from one of its buses."""

    branch: int
    end: int  # 0 is its from end


class Equipment:
    """An index of one network, so that a statement takes no longer on a large one."""

    def __init__(self, network: Network) -> None:
        self.network = network
        internal = network.details.internal
        self.internal: Mask = np.zeros(len(network.buses), bool) if internal is None else internal
        self._ends: Ints = np.array([network.branches.from_bus, network.branches.to_bus])

    def bus(self, statement: Statement) -> int:
        number = statement.whole("a bus number")
        if number not in self.network.bus_position:
            statement.refuse(f"{self.network.name} has no bus {number}")
        return self.network.bus_position[number]

    def branch(self, statement: Statement) -> End:
        """FROM BUS a TO BUS b [TO BUS c] [CIRCUIT id], or the bare a b [c] [id]. Seen from a."""
        if statement.sees_number():
            buses = [self.bus(statement) for _ in range(3 if statement.words_left() > 3 else 2)]
            statement.take("CIRCUIT", "CKT")
            named = not statement.finished
        else:
            statement.need("FROM")
            buses = [self._bus_after_keyword(statement)]
            statement.need("TO")
            buses.append(self._bus_after_keyword(statement))
            if statement.take("TO"):
                buses.append(self._bus_after_keyword(statement))
            named = statement.take("CIRCUIT", "CKT") is not None
        circuit = statement.name("a circuit identifier").upper() if named else FIRST_CIRCUIT
        statement.finish()
        return self._circuit(statement, buses, circuit)

    def unit(self, statement: Statement) -> int:
        """id FROM BUS a."""
        name = statement.name("a unit's identifier").upper()
        statement.need("FROM", "AT")
        bus = self._bus_after_keyword(statement)
        units = self.units_at[bus]
        labels = self.network.labels.get("gen_id")
        ids = [labels[g].strip().upper() if labels else str(n) for n, g in enumerate(units, 1)]
        if ids.count(name) != 1:
            where = f"unit '{name}' at bus {self.network.buses.number[bus]}"
            self._not_one(statement, where, name, ids)
        return units[ids.index(name)]

    def with_companions(self, branch: int) -> tuple[int, ...]:
        """All that is switched as one with it."""
        return self.network.switched_with.get(branch, (branch,))

    def within(self, buses: Mask, by_low_side: bool = False) -> Mask:
        """With `by_low_side`, a three-winding transformer is where its lowest voltage is."""
        inside: Mask = buses[self._ends[0]] & buses[self._ends[1]]
        for legs in self._stars.values():
            outer = [int(self._ends[leg.end, leg.branch]) for leg in legs]
            if by_low_side and len(outer) > 2:
                outer = [outer[self.network.buses.base_kv[outer].argmin()]]
            inside[list(self.with_companions(legs[0].branch))] = buses[outer].all()
        return inside

    def ties(self, buses: Mask, others: Mask) -> list[End]:
        """Each seen from `buses`. Of a three-winding transformer, the windings that are there."""
        others = others & ~buses & ~self.internal
        for star, legs in self._stars.items():
            others[star] = any(others[self._ends[leg.end, leg.branch]] for leg in legs)
        branch, end = np.nonzero((buses[self._ends] & others[self._ends[::-1]]).T)
        return list(map(End, branch.tolist(), end.tolist()))

    @cached_property
    def units_at(self) -> dict[int, list[int]]:
        found = defaultdict[int, list[int]](list)
        for unit, bus in enumerate(self.network.generators.bus.tolist()):
            found[bus].append(unit)
        return found

    @cached_property
    def branches_at(self) -> dict[int, list[End]]:
        found = defaultdict[int, list[End]](list)
        for k, ends in enumerate(self._ends.T.tolist()):
            for end, bus in enumerate(ends):
                found[bus].append(End(k, end))
        return found

    @cached_property
    def _stars(self) -> dict[int, list[End]]:
        """By internal bus: the terminals of the transformer or line that it is inside."""
        found = {}
        for bus in np.flatnonzero(self.internal).tolist():
            group = {k for leg in self.branches_at[bus] for k in self.with_companions(leg.branch)}
            ends = (End(k, end) for k in sorted(group) for end in (0, 1))
            if outer := [e for e in ends if not self.internal[self._ends[e.end, e.branch]]]:
                found[bus] = outer
        return found

    def _bus_after_keyword(self, statement: Statement) -> int:
        statement.take("BUS")
        return self.bus(statement)

    def _circuit(self, statement: Statement, buses: list[int], circuit: str) -> End:
        found = [each for each in self.branches_at[buses[0]] if self._joins(each, buses)]
        labels = self.network.labels.get("branch_circuit", ())
        ids = [
            labels[each.branch].strip().upper() if each.branch < len(labels) else str(n)
            for n, each in enumerate(found, 1)
        ]
        if ids.count(circuit) != 1:
            between = "-".join(map(str, self.network.buses.number[buses]))
            self._not_one(statement, f"circuit '{circuit}' between buses {between}", circuit, ids)
        return found[ids.index(circuit)]

    def _joins(self, seen: End, buses: list[int]) -> bool:
        far = int(self._ends[1 - seen.end, seen.branch])
        if len(buses) == 2:
            return far == buses[1]
        outer = [self._ends[leg.end, leg.branch] for leg in self._stars.get(far, [])]
        return sorted(outer) == sorted(buses)

    def _not_one(self, statement: Statement, what: str, name: str, there: list[str]) -> None:
        if name in there:
            statement.refuse(f"{self.network.name} has more than one {what}")
        choices = f"; it has {listing(map(repr, there))}" if there else ""
        statement.refuse(f"{self.network.name} has no {what}{choices}")
