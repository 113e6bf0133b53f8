"""The ends of a transfer, as a study names them."""

import re
from dataclasses import replace

import numpy as np

from vsrplan.arrays import Ints, Mask, indices
from vsrplan.errors import InputError, listing
from vsrplan.grid.circuit import Circuit
from vsrplan.grid.naming import bus_label, find_bus
from vsrplan.grid.transfer import End, Transfer
from vsrplan.problem.lists import subsystem_buses
from vsrplan.problem.problem import Problem

EACH = "each"
_KINDS = ("area", "zone", "bus", "subsystem")
_FORMS = "area:A, zone:Z, subsystem:NAME, bus:N, system or each"


def as_secure(problem: Problem) -> Problem:
    """A transfer holds its dispatch through every outage, and takes them all by default."""
    return replace(problem, options=problem.options.model_copy(update={"secure": True}))


def hosted_end(problem: Problem) -> str | None:
    """The option that says "each", if one does."""
    each = [key for key in ("source", "sink") if _names(problem, key) == [EACH]]
    if len(each) == 2:
        problem.refuse("sink", "only one end can be each bus in turn")
    for key in ("hosting_areas", "hosting_kv"):
        if not each and getattr(problem.options, key) is not None:
            problem.refuse(key, "it needs --source each or --sink each")
    return each[0] if each else None


def read_transfer(problem: Problem, c: Circuit) -> Transfer:
    """`c` has the case's own outputs."""
    source = read_end(problem, c, "source")
    transfer = Transfer(source, read_end(problem, c, "sink"), problem.options.cutoff)
    if len(np.unique(np.append(islands_of(c, source), islands_of(c, transfer.sink)))) > 1:
        problem.refuse("sink", "the source and the sink are not all in one island")
    if np.allclose(transfer.injection(c), 0.0):
        problem.refuse("sink", "it is the source over again, so nothing would move")
    return transfer


def read_end(problem: Problem, c: Circuit, key: str) -> End:
    with problem.reading(key):
        places = _places(_names(problem, key))
        buses = indices(_bus(c, name) for kind, name in places if kind == "bus")
        if len(buses) == len(places):
            return End.at_buses(c, buses)
        if len(buses):
            raise InputError("an end is either new plant or load at buses, or existing units")
        inside = np.any([_inside(problem, kind, name) for kind, name in places], axis=0)
        end = End.of_units(c, inside, raised=key == "source")
        if not end.most:
            way = "rise" if key == "source" else "fall"
            raise InputError(f"no generator in service there has room to {way}")
        return end


def islands_of(c: Circuit, end: End) -> Ints:
    return np.unique(c.island[np.append(c.unit_bus[end.room > 0], np.flatnonzero(end.buses))])


def hosting_buses(problem: Problem, c: Circuit, fixed: End) -> Ints:
    """Those in the fixed end's island, of the chosen areas and voltage levels."""
    options = problem.options
    island = islands_of(c, fixed)
    if len(island) > 1:
        raise InputError("the other end lies in several islands; name an area within one")
    chosen: Mask = (c.island == island[0]) & c.seen
    if options.hosting_areas is not None:
        chosen &= problem.in_areas("hosting_areas")
    if options.hosting_kv is not None:
        kv = problem.network.buses.base_kv
        at_level = np.isclose(kv[:, None], options.hosting_kv)
        if not at_level.any(axis=0).all():
            levels = listing(f"{level:g}" for level in np.unique(kv))
            problem.refuse(
                "hosting_kv", f"the voltage levels of {problem.network.name} are {levels}"
            )
        chosen &= at_level.any(axis=1)
    if not chosen.any():
        raise InputError("no bus in service is of those areas and voltage levels")
    return np.flatnonzero(chosen)


def end_name(problem: Problem, key: str) -> str:
    return ",".join(_names(problem, key))


def _names(problem: Problem, key: str) -> list[str]:
    """Beside "each", the other end is the whole system unless it is given."""
    options = problem.options
    names: list[str] | None = getattr(options, key)
    other = options.sink if key == "source" else options.source
    if not names and [name.lower() for name in other or []] == [EACH]:
        return ["system"]
    if not names:
        problem.refuse(key, f"a transfer needs both ends: give {_FORMS}")
    return [name.lower() if name.lower() in (EACH, "system") else name for name in names]


def _places(names: list[str]) -> list[tuple[str, str]]:
    """In "area:1,2" the kind carries on."""
    places = []
    kind = ""
    for name in names:
        if given := re.fullmatch(r"(\w+)\s*:\s*(.+)", name):
            kind = given[1].lower()
        if name == "system":
            places.append((name, ""))
        elif kind not in _KINDS:
            raise InputError(f"'{name}' is not an end: give {_FORMS}")
        else:
            places.append((kind, given[2] if given else name))
    return places


def _number(kind: str, name: str) -> int:
    if not name.isdecimal():
        raise InputError(f"{kind} '{name}' is not a number")
    return int(name)


def _bus(c: Circuit, name: str) -> int:
    bus = find_bus(c.network, _number("bus", name))
    if not c.live[bus]:
        raise InputError(f"{bus_label(c.network, bus)} is not connected to any generator")
    return bus


def _inside(problem: Problem, kind: str, name: str) -> Mask:
    buses = problem.network.buses
    if kind == "system":
        return np.ones(len(buses), dtype=bool)
    if kind == "subsystem":
        return subsystem_buses(problem, name)
    numbers = buses.area if kind == "area" else buses.zone
    inside: Mask = numbers == _number(kind, name)
    if not inside.any():
        raise InputError(f"no bus is in {kind} {name}; there are {listing(np.unique(numbers))}")
    return inside
