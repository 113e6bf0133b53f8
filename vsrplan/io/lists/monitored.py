"""The .mon file: the branches, voltages and interfaces that a study watches."""

from dataclasses import replace

import numpy as np

from vsrplan.arrays import Floats, Mask, indices
from vsrplan.errors import InputError
from vsrplan.grid.monitored import Interface, Members, Monitored
from vsrplan.io.lists.equipment import BRANCH, TIE, End
from vsrplan.io.lists.statements import Statement, Statements
from vsrplan.io.lists.subsystems import Subsystems

HIGHEST_PU = 2.0  # a greater voltage or deviation was meant in per cent or in kV


def read_monitored(file: str, text: str, subsystems: Subsystems) -> tuple[Monitored, list[str]]:
    """Also gives notes on the statements that limit nothing."""
    reader = _Reader(Statements(file, text), subsystems)
    if not reader.read():
        raise InputError(f"{file}: it monitors nothing")
    return reader.monitored(), reader.notes


class _Reader:
    def __init__(self, statements: Statements, subsystems: Subsystems) -> None:
        self._statements = statements
        self._subsystems = subsystems
        self._equipment = subsystems.equipment
        self._network = subsystems.equipment.network
        self._watched: Mask | None = None
        self._band: Floats = np.full((2, len(self._network.buses)), np.nan)
        self._deviation: Floats = np.full((2, len(self._network.buses)), np.inf)
        self._interfaces: dict[str, Interface] = {}
        self._members: list[tuple[int, int, int]] = []
        self.notes: list[str] = []

    def read(self) -> int:
        """Gives the count of statements."""
        count = 0
        for statement in self._statements:
            count += 1
            statement.take("MONITOR")
            if statement.take("VOLTAGE"):
                self._voltage(statement)
            elif statement.take("INTERFACE"):
                self._interface(statement)
            elif statement.sees(*BRANCH, *TIE, "ALL"):
                self._watch(statement)
            else:
                statement.expected("MONITOR with BRANCHES, TIES, VOLTAGE or INTERFACE")
            statement.finish()
        return count

    def monitored(self) -> Monitored:
        found = Monitored(
            band_pu=None if np.isnan(self._band).all() else self._band,
            deviation_pu=None if np.isinf(self._deviation).all() else self._deviation,
            interfaces=tuple(self._interfaces.values()),
            members=Members(*np.array(self._members, dtype=np.intp).reshape(-1, 3).T),
        )
        if self._watched is None:
            return found
        return replace(found, unwatched=np.flatnonzero(~self._watched))

    def _watch(self, statement: Statement) -> None:
        if self._watched is None:
            self._watched = np.zeros(len(self._network.branches), dtype=bool)
        if statement.take("ALL"):
            statement.need(*BRANCH)
            self._watched[:] = True
            return
        if statement.sees(*TIE):
            ends = self._listed(statement)
        elif statement.need(*BRANCH) and statement.finished:
            ends = [end for each in self._statements.block(statement) for end in self._listed(each)]
        elif statement.take("IN"):
            buses = self._subsystems.scope(statement)
            by_low_side = statement.take("3WLOWVOLTAGE") is not None
            self._watched |= self._equipment.within(buses, by_low_side)
            return
        else:
            ends = [self._equipment.branch(statement)]
        companions = self._equipment.with_companions
        self._watched[indices(k for end in ends for k in companions(end.branch))] = True

    def _listed(self, statement: Statement) -> list[End]:
        """One branch, or the ties of a subsystem."""
        statement.take("MONITOR")
        if not statement.take(*TIE):
            statement.take(*BRANCH)
            return [self._equipment.branch(statement)]
        statement.need("FROM", "IN")
        buses = self._subsystems.scope(statement)
        others = self._subsystems.scope(statement) if statement.take("TO") else ~buses
        statement.finish()
        return self._equipment.ties(buses, others)

    def _interface(self, opening: Statement) -> None:
        name = opening.name("the interface's name")
        if name.upper() in self._interfaces:
            opening.refuse(f"interface '{name}' is defined twice")
        ratings = self._ratings(opening)
        members: dict[int, int] = {}
        for statement in self._statements.block(opening):
            for branch, end in self._listed(statement):
                if branch in members:
                    statement.refuse(f"branch {self._network.branch_names[branch]} is there twice")
                members[branch] = end
        if not members:
            opening.refuse(f"interface '{name}' has no branch")
        if np.isinf(ratings).all():
            self.notes.append(f"{opening.place}: interface '{name}' has no rating, so no limit")
        self._members += [(len(self._interfaces), k, end) for k, end in members.items()]
        self._interfaces[name.upper()] = Interface(name, ratings)

    @staticmethod
    def _ratings(statement: Statement) -> tuple[float, float, float]:
        """As a branch's: 0 is no limit in column A, and A's value in the others."""
        given = [0.0, 0.0, 0.0]
        if statement.take("RATING", "RATINGS"):
            given[0] = statement.number("a rating in MW")
            for at in (1, 2):
                given[at] = statement.number("a rating") if statement.sees_number() else 0.0
            statement.take("MW")
        normal = given[0] or np.inf
        return normal, given[1] or normal, given[2] or normal

    def _voltage(self, statement: Statement) -> None:
        """Where statements overlap, every one of them holds."""
        word = statement.need("RANGE", "DEVIATION")
        statement.take("IN")
        buses = self._subsystems.scope(statement)
        first = statement.number("a voltage in per unit")
        second = statement.number("a voltage in per unit") if statement.sees_number() else np.nan
        if first > HIGHEST_PU or second > HIGHEST_PU:
            statement.refuse("voltages are given in per unit, as in 0.95")
        if word == "DEVIATION":
            for side, value in enumerate((first, second)):
                if value == 0:
                    self.notes.append(f"{statement.place}: a deviation of 0 is taken as no limit")
                elif value > 0:
                    self._deviation[side, buses] = np.minimum(self._deviation[side, buses], value)
            return
        low = self._band[0, buses] = np.fmax(self._band[0, buses], first)
        high = self._band[1, buses] = np.fmin(self._band[1, buses], second)
        empty = low > np.where(np.isnan(high), self._network.buses.vmax_pu[buses], high)
        if empty.any():
            number = self._network.buses.number[buses][empty][0]
            statement.refuse(f"this leaves bus {number} a lowest voltage above its highest")
