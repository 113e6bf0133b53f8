"""How users name branches, units and buses, and how results name them back."""

import re

import numpy as np

from vsrplan.arrays import Index, Ints
from vsrplan.errors import InputError
from vsrplan.grid.network import Network
from vsrplan.grid.state import Outage
from vsrplan.records.common import BranchRecord

_PAIR = re.compile(r"(\d+)\s*-\s*(\d+)(?:\s*#\s*(\d+))?")
_CIRCUIT = re.compile(r"(\d+)\s*-\s*(\d+)(?:\s*-\s*(\d+))?\s*/(.+)")
_UNIT = re.compile(r"(?:gen\s*:\s*)?(\d+)\s*(?:/(.+))?", re.IGNORECASE)


def parallel_circuits(network: Network, one: int, other: int) -> Ints:
    """The branches between two bus positions, either way round, in file order."""
    start = network.branches.from_bus
    end = network.branches.to_bus
    return np.flatnonzero(((start == one) & (end == other)) | ((start == other) & (end == one)))


def find_bus(network: Network, number: int) -> int:
    if number not in network.bus_position:
        raise InputError(f"{network.name} has no bus {number}")
    return network.bus_position[number]


def find_unit(network: Network, name: int | str) -> int:
    """The position of a generator given as a 1-based row or BUS/ID, with or without gen: before."""
    parts = _UNIT.fullmatch(str(name).strip())
    if not parts:
        raise InputError(f"'{name}' is not a generator: give its row, or gen:BUS/ID")
    if parts[2]:
        there = np.flatnonzero(network.generators.bus == find_bus(network, int(parts[1])))
        return _identified(network, "gen_id", there.tolist(), parts[2], f"generator {parts[0]}")
    row = int(parts[1])
    if not 1 <= row <= len(network.generators):
        raise InputError(
            f"{network.name} has no generator {row}: its rows are 1 to {len(network.generators)}"
        )
    return row - 1


def find_branch(network: Network, name: int | str) -> int:
    """The position of a branch given as a 1-based row, FROM-TO, FROM-TO#N or FROM-TO/CKT.

    A-B-C/CKT is a three-winding transformer, and gives its winding at A.
    """
    text = str(name).strip()
    if text.isdecimal():
        if not 1 <= int(text) <= len(network.branches):
            raise InputError(
                f"{network.name} has no branch {text}: its rows are 1 to {len(network.branches)}"
            )
        return int(text) - 1
    if named := _CIRCUIT.fullmatch(text):
        buses = [find_bus(network, int(number)) for number in named.groups()[:3] if number]
        return _identified(
            network, "branch_circuit", _between(network, buses), named[4], f"branch {text}"
        )
    pair = _PAIR.fullmatch(text)
    if not pair:
        raise InputError(
            f"'{text}' is not a branch: give its row, FROM-TO, FROM-TO#2 or FROM-TO/CKT"
        )
    ends = (find_bus(network, int(pair[1])), find_bus(network, int(pair[2])))
    circuits = parallel_circuits(network, *ends)
    if not len(circuits):
        raise InputError(f"{network.name} has no branch between buses {pair[1]} and {pair[2]}")
    choices = ", ".join(f"{branch_name(network, k)} (row {k + 1})" for k in circuits)
    if pair[3] is None and len(circuits) > 1:
        raise InputError(f"branch {text} is ambiguous in {network.name}; choose from {choices}")
    which = int(pair[3] or 1)
    if not 1 <= which <= len(circuits):
        raise InputError(f"{network.name} has no circuit {text}; choose from {choices}")
    return int(circuits[which - 1])


def _between(network: Network, buses: list[int]) -> list[int]:
    """The branches between two buses, or the first's legs to a star point of all three."""
    if len(buses) == 2:
        return [int(k) for k in parallel_circuits(network, *buses)]
    start = network.branches.from_bus
    end = network.branches.to_bus
    legs = []
    for k in np.flatnonzero((start == buses[0]) | (end == buses[0])).tolist():
        star = start[k] + end[k] - buses[0]
        group = network.switched_with.get(k, ())
        reached = [start[j] + end[j] - star for j in group if star in (start[j], end[j])]
        if sorted(reached) == sorted(buses):
            legs.append(k)
    return legs


def _identified(network: Network, label: str, rows: list[int], given: str, what: str) -> int:
    """Letter case and quotes make no difference, unless only the case tells two rows apart."""
    if label not in network.labels:
        raise InputError(f"{network.name} has no identifiers, so no {what}: give its row")
    ids = network.labels[label]
    wanted = given.strip(" \t'\"")
    found = [k for k in rows if ids[k] == wanted]
    found = found or [k for k in rows if ids[k].upper() == wanted.upper()]
    if len(found) == 1:
        return found[0]
    choices = ", ".join(f"/{ids[k]} (row {k + 1})" for k in found or rows)
    cause = f"{what} is ambiguous in {network.name}" if found else f"{network.name} has no {what}"
    raise InputError(cause + (f"; choose from {choices}" if choices else ""))


def branch_name(network: Network, branch: Index) -> str:
    """For a message: by its circuit's identifier, where the case has them."""
    name = network.branch_names[branch]
    circuits = network.labels.get("branch_circuit")
    return f"{name.partition('#')[0]}/{circuits[branch]}" if circuits and circuits[branch] else name


def branch_label(network: Network, branch: Index) -> str:
    return f"branch {branch + 1} ({branch_name(network, branch)})"


def outage_identifiers(network: Network, outage: Outage) -> list[str]:
    """What is lost, in the file's own names. Empty if the file has none."""
    if not {"branch_circuit", "gen_id"} & set(network.labels):
        return []
    branches = [branch_name(network, k) for k in outage.branches]
    return branches + [_unit_name(network, unit) for unit in outage.units]


def _unit_name(network: Network, unit: Index) -> str:
    ids = network.labels.get("gen_id")
    if not ids or unit >= len(ids) or not ids[unit]:
        return f"gen:{unit + 1}"
    return f"gen:{network.buses.number[network.generators.bus[unit]]}/{ids[unit]}"


def bus_label(network: Network, bus: Index) -> str:
    names = network.labels.get("bus_name")
    return f"bus {network.buses.number[bus]}" + (f" ({names[bus]})" if names else "")


def unit_label(network: Network, unit: Index) -> str:
    """Units past the generators are the two terminals of each DC line."""
    count = len(network.generators)
    if unit < count:
        named = f" ({_unit_name(network, unit)})" if "gen_id" in network.labels else ""
        return f"generator {unit + 1}{named} at {bus_label(network, network.generators.bus[unit])}"
    end, line = divmod(unit - count, len(network.dc_lines))
    return f"DC line {line + 1}, {'to' if end else 'from'} end"


def branch_record(network: Network, branch: Index) -> BranchRecord:
    numbers = network.buses.number
    record: BranchRecord = {
        "branch": int(branch) + 1,
        "name": network.branch_names[branch],
        "from_bus": int(numbers[network.branches.from_bus[branch]]),
        "to_bus": int(numbers[network.branches.to_bus[branch]]),
    }
    if "branch_circuit" in network.labels:
        record["circuit"] = network.labels["branch_circuit"][branch]
    return record
