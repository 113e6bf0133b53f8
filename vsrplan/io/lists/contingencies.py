"""The .con file: named contingencies, and all of a kind in a subsystem."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations
from math import comb

import numpy as np

from vsrplan.errors import InputError
from vsrplan.grid.state import Outage, as_label
from vsrplan.grid.switched import as_switched
from vsrplan.io.lists.equipment import BRANCH, TIE, UNIT, Equipment
from vsrplan.io.lists.statements import Statement, Statements
from vsrplan.io.lists.subsystems import Subsystems

MOST_OF_A_STATEMENT = 1_000_000  # outages: more would fill the memory before any was studied
_VERBS = ("OPEN", "TRIP", "DISCONNECT", "REMOVE")


@dataclass(frozen=True)
class Contingency:
    outage: Outage
    place: str  # its file and line
    buses: tuple[int, ...] = ()  # that it disconnects


def read_contingencies(file: str, text: str, subsystems: Subsystems) -> list[Contingency]:
    statements = Statements(file, text)
    found: list[Contingency] = []
    for statement in statements:
        word = statement.need("CONTINGENCY", "SINGLE", "DOUBLE")
        if word == "CONTINGENCY":
            found.append(_named(statements, statement, subsystems.equipment))
        else:
            outages = _automatic(statement, 1 if word == "SINGLE" else 2, subsystems)
            found += [Contingency(outage, statement.place) for outage in outages]
    if not found:
        raise InputError(f"{file}: it names no outage in {subsystems.equipment.network.name}")
    return found


def _named(statements: Statements, opening: Statement, equipment: Equipment) -> Contingency:
    label = as_label(opening.name("the contingency's name"))
    branches: list[int] = []
    units: list[int] = []
    buses: list[int] = []
    for statement in statements.block(opening):
        if not statement.take(*_VERBS):
            statement.expected(f"{', '.join(_VERBS)} or END")
        if statement.take(*UNIT):
            units.append(equipment.unit(statement))
        elif statement.take("BUS"):
            buses.append(_disconnected(statement, equipment))
        elif statement.take(*BRANCH) or statement.sees("FROM"):
            branches.append(equipment.branch(statement).branch)
        else:
            statement.expected("BRANCH, LINE, UNIT, MACHINE or BUS")
        statement.finish()
    if not (branches or units or buses):
        opening.refuse(f"contingency '{label}' takes nothing out")
    network = equipment.network
    for bus in buses:
        branches += [k for k, _ in equipment.branches_at[bus] if network.closed[k]]
        units += [g for g in equipment.units_at[bus] if network.generators.in_service[g]]
    outage = as_switched(network, Outage(tuple(branches), tuple(sorted(set(units))), label))
    return Contingency(outage, opening.place, tuple(buses))


def _disconnected(statement: Statement, equipment: Equipment) -> int:
    bus = equipment.bus(statement)
    lines = equipment.network.dc_lines
    if np.any(lines.in_service & ((lines.from_bus == bus) | (lines.to_bus == bus))):
        statement.refuse("a DC line ends at this bus, and the outage of a DC line is not modelled")
    return bus


def _automatic(statement: Statement, count: int, subsystems: Subsystems) -> Iterator[Outage]:
    singles = _singles(statement, subsystems)
    statement.finish()
    if (total := comb(len(singles), count)) > MOST_OF_A_STATEMENT:
        statement.refuse(f"this makes {total:,} outages; choose a smaller subsystem")
    for together in combinations(singles, count):
        yield Outage(
            tuple(sorted(k for each in together for k in each.branches)),
            tuple(unit for each in together for unit in each.units),
        )


def _singles(statement: Statement, subsystems: Subsystems) -> list[Outage]:
    """Of what is in service, whether or not its loss splits the grid."""
    equipment = subsystems.equipment
    network = equipment.network
    word = statement.take(*BRANCH, *TIE, *UNIT) or statement.expected("BRANCH, TIE or UNIT")
    statement.need("IN", "FROM")
    buses = subsystems.scope(statement)
    if word in UNIT:
        running = network.generators.in_service & buses[network.generators.bus]
        return [Outage(units=(unit,)) for unit in np.flatnonzero(running).tolist()]
    if word in TIE:
        others = subsystems.scope(statement) if statement.take("TO") else ~buses
        branches = [tie.branch for tie in equipment.ties(buses, others)]
    else:
        inside = equipment.within(buses, statement.take("3WLOWVOLTAGE") is not None)
        branches = np.flatnonzero(inside).tolist()
    closed = (k for k in branches if network.closed[k])
    return list(dict.fromkeys(as_switched(network, Outage((k,))) for k in closed))
