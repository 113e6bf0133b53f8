"""What a planner calls the buses, branches, units and states of a result.

A result knows them by number and row. This is the one place that makes shown names of those.
"""

import re
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any, Literal

from vsrplan.errors import listing
from vsrplan.records.common import Json
from vsrplan.report.blocks import printable

MOST_NAMED = 3  # in a sentence; the tables have the rest
Element = Literal["buses", "branches", "generators"]
_KEYS: dict[Element, str] = {"buses": "bus", "branches": "branch", "generators": "generator"}
_OUTAGE = re.compile(r"(.*, )?((?:gen:)?[0-9]+(?:\+(?:gen:)?[0-9]+)*) out")
_PLACE = re.compile(r"(bus|branch|generator) ([0-9]+)(?: .*)?", re.DOTALL)
_MOST = "most at "  # of load that is shed at several buses
_BRANCH = re.compile(r"branch ([0-9]+) \([0-9]+-[0-9]+[^()]*\)")


class Names:
    """Whatever the case does not name, or the result does not know, keeps its number."""

    def __init__(self, result: Mapping[str, Any]) -> None:
        self._result = result

    def bus(self, number: int) -> str:
        name = self.substation(number)
        return f"{name} (bus {number})" if name else f"bus {number}"

    def substation(self, number: int) -> str:
        """Empty if the case has no name for the bus."""
        return _own(self._buses.get(number, {}).get("name"))

    def branch(self, row: int) -> str:
        name = self.circuit(row)
        return f"{name} (row {row})" if name else f"branch {row}"

    def circuit(self, row: int) -> str:
        """A branch without its row. Empty if the result does not know it."""
        known = self._branches.get(row)
        return self.circuit_of(known) if known else ""

    def circuit_of(self, branch: Mapping[str, Any]) -> str:
        """From a record with `from_bus` and `to_bus`. It may be of a line that is yet to be built."""
        ends = (branch["from_bus"], branch["to_bus"])
        named = [self.substation(end) for end in ends]
        name = f"{ends[0]}-{ends[1]}"
        if any(named):
            name = " - ".join(own or f"bus {end}" for own, end in zip(named, ends, strict=True))
        if circuit := _own(branch.get("circuit")):
            name += f" ckt {circuit}"
        elif parallel := str(branch.get("name", "")).partition("#")[2]:
            name += f" #{parallel}" if any(named) else f"#{parallel}"
        label = _own(self._branches.get(branch.get("branch", 0), {}).get("label"))
        return f"{label}: {name}" if label else name

    def unit(self, row: int) -> str:
        known = self._generators.get(row)
        if not known:
            return f"generator {row}"
        own = _own(known.get("label")) or _own(known.get("id"))
        place = self.substation(known["bus"]) or f"bus {known['bus']}"
        return f"{f'unit {own}' if own else 'unit'} at {place} (gen {row})"

    def lost(self, outage: str) -> str:
        """From rows joined by +. A contingency's own name stays."""
        if not _OUTAGE.fullmatch(f"{outage} out") or ", " in outage:
            return outage
        return " and ".join(
            self.unit(int(part[4:])) if part.startswith("gen:") else self.branch(int(part))
            for part in outage.split("+")
        )

    def given(self, outage: str) -> str:
        """As a user wrote it: FROM-TO is named too, if there is one such branch."""
        parts = (part.strip() for part in outage.split("+"))
        return self.lost("+".join(self._rows.get(part, part) for part in parts))

    def state(self, name: str) -> str:
        parts = _OUTAGE.fullmatch(name)
        return f"{parts[1] or ''}{self.lost(parts[2])} out" if parts else name

    def where(self, place: str) -> str:
        """From the `where` of a limit, which already has the bus's name if there is one."""
        if place.startswith(_MOST):
            return _MOST + self.where(place.removeprefix(_MOST))
        parts = _PLACE.fullmatch(place)
        if not parts:
            return place
        number = int(parts[2])
        if parts[1] == "bus":
            return self.bus(number) if self.substation(number) else place
        if parts[1] == "branch":
            return self.branch(number) if number in self._branches else place
        return self.unit(number) if number in self._generators else place

    def end(self, end: str) -> str:
        """Of a transfer, such as bus:5,6 or area:1."""
        kind = ""
        parts = []
        for part in end.split(","):
            before, colon, what = part.strip().rpartition(":")
            kind = before if colon else kind
            if kind.lower() == "bus" and what.isdecimal():
                parts.append(self.bus(int(what)))
            else:
                parts.append(
                    "the system" if what == "system" and not colon else f"{kind} {what}".strip()
                )
        return " and ".join(parts)

    def within(self, message: str) -> str:
        """Names the branches that a solver's message speaks of."""
        return _BRANCH.sub(lambda found: self.where(found[0]), message)

    def branches(self, rows: Iterable[int], most: int = MOST_NAMED) -> str:
        return listing(map(self.branch, rows), most)

    def outages(self, lost: Iterable[str]) -> str:
        return listing(map(self.lost, lost), MOST_NAMED)

    def states(self, names: Iterable[str], most: int = MOST_NAMED) -> str:
        """A state's name may hold commas."""
        every = list(names)
        more = f" and {len(every) - most:,} more" if len(every) > most else ""
        return "; ".join(map(self.state, every[:most])) + more

    @cached_property
    def _buses(self) -> dict[int, Json]:
        return self._known("buses")

    @cached_property
    def _branches(self) -> dict[int, Json]:
        plan = self._result.get("plan") or {}
        planned = {each["branch"]: each for key in ("lines", "sites") for each in plan.get(key, [])}
        return planned | self._known("branches")

    @cached_property
    def _rows(self) -> dict[str, str]:
        return {branch["name"]: str(row) for row, branch in self._branches.items()}

    @cached_property
    def _generators(self) -> dict[int, Json]:
        return self._known("generators")

    def _known(self, element: Element) -> dict[int, Json]:
        key = _KEYS[element]
        table = self._result.get(element)  # `info` has a count here
        known = {row[key]: row for row in table} if isinstance(table, list) else {}
        for row in self._result.get("names", {}).get(element, []):
            known[row[key]] = known.get(row[key], {}) | row
        return known


def _own(name: object) -> str:
    """RAW files pad their names."""
    return " ".join(printable(name).split()) if isinstance(name, str) else ""
