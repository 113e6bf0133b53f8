"""The names that a result must carry for its rows and bus numbers to be shown without the case."""

import re
from collections.abc import Iterator
from typing import cast

from vsrplan.grid.naming import branch_record
from vsrplan.grid.network import Network
from vsrplan.records.common import Json, NamedBranch, NamedBus, NamedUnit, NamesRecord

_NUMBER = re.compile(r"[0-9]{1,12}")
# Long, and with nothing that is shown by name.
_SKIPPED = {"buses", "branches", "generators", "hours", "hourly", "hardest_hours", "warnings"}


def legend(network: Network, result: Json) -> NamesRecord | None:
    """Only what the result's own tables of the grid lack, and only for the numbers it holds."""
    labels = network.labels
    has_tables = isinstance(result.get("branches"), list)
    if has_tables and not {"branch_name", "gen_name"} & labels.keys():
        return None
    numbers = sorted({n for key in result.keys() - _SKIPPED for n in _numbers(result[key])})
    branches = [_branch(network, n - 1) for n in numbers if 0 < n <= len(network.branches)]
    units = [_unit(network, n - 1) for n in numbers if 0 < n <= len(network.generators)]
    buses: list[NamedBus] = []
    if "bus_name" in labels and not has_tables:
        ends = {end for branch in branches for end in (branch["from_bus"], branch["to_bus"])}
        wanted = {*numbers, *ends, *(unit["bus"] for unit in units)} & network.bus_position.keys()
        buses = [
            {"bus": number, "name": labels["bus_name"][network.bus_position[number]]}
            for number in sorted(wanted)
        ]
    return {"buses": buses, "branches": branches, "generators": units}


def _numbers(value: object) -> Iterator[int]:
    """Any whole number may be a row or a bus, in a state's name or as a key too."""
    if isinstance(value, int):
        yield value
    elif isinstance(value, str):
        yield from map(int, _NUMBER.findall(value))
    elif isinstance(value, list):
        for item in value:
            if not isinstance(item, float):
                yield from _numbers(item)
    elif isinstance(value, dict):
        for key, item in value.items():
            if key.isdecimal():
                yield int(key)
            if key != "text":  # the whole of a list's or a profile's file
                yield from _numbers(item)


def _branch(network: Network, branch: int) -> NamedBranch:
    record = cast(NamedBranch, branch_record(network, branch))
    if label := _label(network, "branch_name", branch):
        record["label"] = label
    return record


def _unit(network: Network, unit: int) -> NamedUnit:
    bus = int(network.buses.number[network.generators.bus[unit]])
    record: NamedUnit = {"generator": unit + 1, "bus": bus}
    if own := _label(network, "gen_id", unit):
        record["id"] = own
    if label := _label(network, "gen_name", unit):
        record["label"] = label
    return record


def _label(network: Network, key: str, at: int) -> str:
    labels = network.labels.get(key, ())
    return labels[at] if at < len(labels) else ""
