"""How users name branches, units and buses, and how results name them back."""

import re

import numpy as np

from vsrplan.arrays import Index, Ints
from vsrplan.errors import InputError
from vsrplan.grid.network import Network
from vsrplan.records.common import BranchRecord

_PAIR = re.compile(r"(\d+)\s*-\s*(\d+)(?:\s*#\s*(\d+))?")


def parallel_circuits(network: Network, one: int, other: int) -> Ints:
    """The branches between two bus positions, either way round, in file order."""
    start = network.branches.from_bus
    end = network.branches.to_bus
    return np.flatnonzero(((start == one) & (end == other)) | ((start == other) & (end == one)))


def find_bus(network: Network, number: int) -> int:
    if number not in network.bus_position:
        raise InputError(f"{network.name} has no bus {number}")
    return network.bus_position[number]


def find_unit(network: Network, row: int) -> int:
    if not 1 <= row <= len(network.generators):
        raise InputError(
            f"{network.name} has no generator {row}: its rows are 1 to {len(network.generators)}"
        )
    return row - 1


def find_branch(network: Network, name: int | str) -> int:
    """The position of a branch given as a 1-based row, FROM-TO or FROM-TO#N."""
    text = str(name).strip()
    if text.isdecimal():
        if not 1 <= int(text) <= len(network.branches):
            raise InputError(
                f"{network.name} has no branch {text}: its rows are 1 to {len(network.branches)}"
            )
        return int(text) - 1
    pair = _PAIR.fullmatch(text)
    if not pair:
        raise InputError(f"'{text}' is not a branch: give its row, FROM-TO or FROM-TO#2")
    ends = (find_bus(network, int(pair[1])), find_bus(network, int(pair[2])))
    circuits = parallel_circuits(network, *ends)
    if not len(circuits):
        raise InputError(f"{network.name} has no branch between buses {pair[1]} and {pair[2]}")
    choices = ", ".join(f"{network.branch_names[k]} (row {k + 1})" for k in circuits)
    if pair[3] is None and len(circuits) > 1:
        raise InputError(f"branch {text} is ambiguous in {network.name}; choose from {choices}")
    which = int(pair[3] or 1)
    if not 1 <= which <= len(circuits):
        raise InputError(f"{network.name} has no circuit {text}; choose from {choices}")
    return int(circuits[which - 1])


def branch_label(network: Network, branch: Index) -> str:
    return f"branch {branch + 1} ({network.branch_names[branch]})"


def bus_label(network: Network, bus: Index) -> str:
    names = network.labels.get("bus_name")
    return f"bus {network.buses.number[bus]}" + (f" ({names[bus]})" if names else "")


def unit_label(network: Network, unit: Index) -> str:
    """Units past the generators are the two terminals of each DC line."""
    count = len(network.generators)
    if unit < count:
        return f"generator {unit + 1} at {bus_label(network, network.generators.bus[unit])}"
    end, line = divmod(unit - count, len(network.dc_lines))
    return f"DC line {line + 1}, {'to' if end else 'from'} end"


def branch_record(network: Network, branch: Index) -> BranchRecord:
    numbers = network.buses.number
    return {
        "branch": int(branch) + 1,
        "name": network.branch_names[branch],
        "from_bus": int(numbers[network.branches.from_bus[branch]]),
        "to_bus": int(numbers[network.branches.to_bus[branch]]),
    }
