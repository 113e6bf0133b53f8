"""The .sub file: named sets of buses."""

from collections import defaultdict
from functools import cached_property, reduce

import numpy as np

from vsrplan.arrays import Floats, Ints, Mask, indices, mask
from vsrplan.errors import InputError, listing
from vsrplan.grid.network import Network
from vsrplan.io.entries import ListFile
from vsrplan.io.lists.equipment import Equipment
from vsrplan.io.lists.statements import Statement, Statements

SUBSYSTEM = ("SUBSYSTEM", "SYSTEM")
_ONE = ("BUS", "AREA", "ZONE", "OWNER", "KV")
_RANGES = dict(zip(("BUSES", "AREAS", "ZONES", "OWNERS", "KVRANGE"), _ONE, strict=True))
_SELECTORS = (*_ONE, *_RANGES)
SAME_KV = 1e-4  # a case may hold its voltages in single precision


class Subsystems:
    """Those of one file, or of none, on one network. Names are alike in any letter case."""

    def __init__(self, network: Network, source: ListFile | None = None) -> None:
        self.equipment = Equipment(network)
        self._network = network
        self._file = source.file if source else None
        self._buses: dict[str, Ints] = {}
        if source is not None:
            self._read(Statements(source.file, source.text or ""))

    def buses(self, name: str) -> Mask:
        """The buses of a subsystem. The star points of transformers are never among them."""
        if self._file is None:
            raise InputError(f"subsystem '{name}' is not defined: give --subsystems FILE.sub")
        key = " ".join(name.upper().split())
        if key not in self._buses:
            known = listing(map(repr, self._buses))
            raise InputError(f"{self._file} has no subsystem '{name}'; it has {known}")
        chosen = self._as_mask(self._buses[key])
        if not chosen.any():
            raise InputError(f"subsystem '{name}' of {self._file} holds no bus of this case")
        return chosen

    def scope(self, statement: Statement) -> Mask:
        """SUBSYSTEM name, ALL BUSES, or one selector such as AREA 2."""
        if statement.take("ALL"):
            statement.take("BUSES")
            return ~self.equipment.internal
        if statement.sees(*_SELECTORS):
            chosen = self._as_mask(self._selected(statement)[1])
            return chosen if chosen.any() else statement.refuse("this selects no bus")
        if not statement.take(*SUBSYSTEM):
            statement.expected("SUBSYSTEM, AREA, ZONE, OWNER, KV or BUS")
        name = statement.name("a subsystem's name")
        try:
            return self.buses(name)
        except InputError as error:
            cause = str(error)
        statement.refuse(cause)

    def _as_mask(self, buses: Ints) -> Mask:
        return mask(len(self._network.buses), buses) & ~self.equipment.internal

    def _read(self, statements: Statements) -> None:
        for opening in statements:
            opening.need(*SUBSYSTEM)
            name = opening.name("a subsystem's name").upper()
            if name in self._buses:
                opening.refuse(f"subsystem '{name}' is defined twice")
            self._buses[name] = self._subsystem(statements, opening)
        if not self._buses:
            raise InputError(f"{self._file}: it defines no subsystem")

    def _subsystem(self, statements: Statements, opening: Statement) -> Ints:
        """Selectors add up. In a JOIN, a bus must meet one selector of each kind."""
        parts = [indices([])]
        join: dict[str, list[Ints]] | None = None
        statement = opening
        while True:
            if statement.finished:
                statement = statements.next_in(opening)
            if statement.take("END"):
                if join is None:
                    statement.finish()
                    return np.unique(np.concatenate(parts))
                if join:
                    parts.append(reduce(np.intersect1d, map(np.concatenate, join.values())))
                join = None
            elif join is None and statement.take("JOIN"):
                join = defaultdict(list)
                if not statement.finished and not statement.sees(*_SELECTORS, "END"):
                    statement.name("the group's name")
            elif statement.sees(*_SELECTORS):
                kind, buses = self._selected(statement)
                (parts if join is None else join[kind]).append(buses)
            else:
                statement.expected("BUS, BUSES, AREA, ZONE, OWNER, KVRANGE, JOIN or END")

    def _selected(self, statement: Statement) -> tuple[str, Ints]:
        word = statement.need(*_SELECTORS)
        if word == "BUS":
            return word, indices([self.equipment.bus(statement)])
        kind = _RANGES.get(word, word)
        read = statement.number if kind == "KV" else statement.whole
        low = read(f"a number after {word}")
        high = read(f"the high end of {word}") if word in _RANGES else low
        if low > high:
            statement.refuse(f"the low end of {word} is above its high end")
        if kind not in self._columns:
            statement.refuse(f"{self._network.name} does not say who owns its buses")
        order, values = self._columns[kind]
        first, last = np.searchsorted(values, [low - SAME_KV, high + SAME_KV])
        if first == last and word in _ONE:
            statement.refuse(f"{self._network.name} has no bus with {word} {low:g}")
        return kind, order[first:last]

    @cached_property
    def _columns(self) -> dict[str, tuple[Ints, Floats]]:
        """By kind of selector: the buses in the order of their values, and those values."""
        buses = self._network.buses
        columns = {"BUS": buses.number, "AREA": buses.area, "ZONE": buses.zone, "KV": buses.base_kv}
        found = {kind: np.asarray(column, dtype=float) for kind, column in columns.items()}
        if owners := self._network.labels.get("bus_owner"):
            found["OWNER"] = np.array([int(o) if o.isdecimal() else np.nan for o in owners])
        return {kind: (np.argsort(values), np.sort(values)) for kind, values in found.items()}
