"""The installed and candidate devices a study's options describe."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from vsrplan.arrays import Mask, indices
from vsrplan.controls import KINDS, SizeError
from vsrplan.errors import InputError, listing
from vsrplan.grid.devices import REACTOR, Controls
from vsrplan.grid.naming import branch_label, find_branch
from vsrplan.grid.network import Network
from vsrplan.io.entries import DeviceEntry
from vsrplan.problem.problem import Problem


def installed(problem: Problem, network: Network | None = None) -> Controls:
    network = network or problem.network
    return ranged(problem, network, _entries(problem, network, "sites"))


def wants_candidates(problem: Problem) -> bool:
    keys = ("candidates", "candidate_kv", "candidate_areas", "budget", "count", "sweep")
    return any(getattr(problem.options, key) is not None for key in keys)


def candidate_entries(problem: Problem, network: Network | None = None) -> dict[int, DeviceEntry]:
    """The listed branches, or else every line; then filtered by voltage level and area."""
    network = network or problem.network
    every_line = [DeviceEntry(branch="all")]
    entries = _entries(problem, network, "candidates", every_line)
    allowed = _allowed(problem, network)
    taken = _entries(problem, network, "sites")
    return {k: entry for k, entry in entries.items() if allowed[k] and k not in taken}


def candidates(problem: Problem, network: Network | None = None) -> Controls:
    return ranged(problem, network or problem.network, candidate_entries(problem, network))


def _allowed(problem: Problem, network: Network) -> Mask:
    options = problem.options
    branches = network.branches
    kv = network.buses.base_kv
    allowed = np.ones(len(branches), dtype=bool)
    if options.candidate_kv is not None:
        at_level = np.isclose(kv[branches.from_bus, None], options.candidate_kv)
        if not at_level.any(axis=0).all():
            levels = listing(f"{level:g}" for level in np.unique(kv))
            problem.refuse("candidate_kv", f"the voltage levels of {network.name} are {levels}")
        allowed &= at_level.any(axis=1)
    if options.candidate_areas is not None:
        inside = problem.in_areas("candidate_areas")
        allowed &= inside[branches.from_bus] | inside[branches.to_bus]
    return allowed


def _entries(
    problem: Problem,
    network: Network,
    key: Literal["sites", "candidates"],
    default: Sequence[DeviceEntry] = (),
) -> dict[int, DeviceEntry]:
    """By branch. An entry that names its branch wins over one for all lines."""
    given: Sequence[DeviceEntry] | None = getattr(problem.options, key)
    found: dict[int, DeviceEntry] = {}
    named: set[int] = set()
    suitable = network.closed & (network.branches.x_pu > 0)
    for at, entry in enumerate(default if given is None else given):
        if entry.branch.lower() == "all":
            lines = np.flatnonzero(suitable & network.branches.is_line).tolist()
            found |= {k: entry for k in lines if k not in found}
        elif entry.branch.lower() != "none":
            with problem.reading(key, at):
                k = find_branch(problem.network, entry.branch)
                if not network.closed[k]:
                    raise InputError(f"{branch_label(network, k)} is out of service")
                if not suitable[k]:
                    raise InputError(f"{branch_label(network, k)} has no positive reactance")
                if k in named:
                    raise InputError(f"{branch_label(network, k)} is listed twice")
            found[k] = entry
            named.add(k)
    return dict(sorted(found.items()))


def ranged(problem: Problem, network: Network, entries: dict[int, DeviceEntry]) -> Controls:
    """The entries, by branch, as their kind sizes them."""
    kind = KINDS[REACTOR]
    try:
        return kind.sized(network, indices(entries), list(entries.values()), problem.options)
    except SizeError as error:
        problem.refuse(error.option, str(error))
