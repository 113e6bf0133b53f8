"""The installed and candidate devices a study's options describe."""

import numpy as np

from vsrplan.arrays import Mask, indices
from vsrplan.errors import InputError, listing
from vsrplan.grid.devices import Devices
from vsrplan.grid.naming import branch_label, find_branch
from vsrplan.grid.network import Network
from vsrplan.io.entries import DeviceEntry
from vsrplan.problem.problem import Problem


def installed(problem: Problem, network: Network | None = None) -> Devices:
    return ranged(
        problem, network or problem.network, _entries(problem, network or problem.network, "sites")
    )


def wants_candidates(problem: Problem) -> bool:
    keys = ("candidates", "candidate_kv", "candidate_areas", "budget", "count", "sweep")
    return any(getattr(problem.options, key) is not None for key in keys)


def candidate_entries(problem: Problem, network: Network | None = None) -> dict[int, DeviceEntry]:
    """The listed branches, or else every line; then filtered by voltage level and area."""
    network = network or problem.network
    every_line = [DeviceEntry(branch="all")]
    entries = _entries(problem, network, "candidates", every_line)
    allowed, taken = (_allowed(problem, network), _entries(problem, network, "sites"))
    return {k: entry for k, entry in entries.items() if allowed[k] and k not in taken}


def candidates(problem: Problem, network: Network | None = None) -> Devices:
    return ranged(problem, network or problem.network, candidate_entries(problem, network))


def _allowed(problem: Problem, network: Network) -> Mask:
    options, branches, kv = problem.options, network.branches, network.buses.base_kv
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
    problem: Problem, network: Network, key: str, default: list[DeviceEntry] | None = None
) -> dict[int, DeviceEntry]:
    given, named = getattr(problem.options, key), set()
    found: dict[int, DeviceEntry] = {}
    suitable = network.closed & (network.branches.x_pu > 0)
    for at, entry in enumerate((default or []) if given is None else given):
        if entry.branch.lower() == "all":
            lines = np.flatnonzero(suitable & network.branches.is_line).tolist()
            found |= {k: entry for k in lines if k not in found}
        elif entry.branch.lower() != "none":
            with problem.reading(key, at):
                k = find_branch(problem.network, entry.branch)
                if not suitable[k]:
                    cause = (
                        "has no positive reactance" if network.closed[k] else "is out of service"
                    )
                    raise InputError(f"{branch_label(network, k)} {cause}")
                if k in named:
                    raise InputError(f"{branch_label(network, k)} is listed twice")
            found[k] = entry
            named.add(k)
    return dict(sorted(found.items()))


def ranged(problem: Problem, network: Network, entries: dict[int, DeviceEntry]) -> Devices:
    options, branch = problem.options, indices(entries)
    low = np.array([options.range[0] if e.low is None else e.low for e in entries.values()])
    high = np.array([options.range[1] if e.high is None else e.high for e in entries.values()])

    def refuse(wrong: Mask, cause: str) -> None:
        if wrong.any():
            problem.refuse(
                "range",
                f"{cause} on {listing((branch_label(network, k) for k in branch[wrong]), 3)}",
            )

    own = (
        np.ones(len(branch)) if options.range_unit == "fraction" else network.branches.x_pu[branch]
    )
    if options.range_unit == "ohm":
        kv = network.buses.base_kv[network.branches.to_bus[branch]]  # the tap is at the other end
        refuse(kv <= 0, "ohms need a base voltage, and there is none")
        own = own * kv**2 / network.base_mva
    refuse(low > high, "the low end is above the high end")
    refuse(low / own <= -1, "it would cancel the whole reactance")
    return Devices(branch, low / own, high / own)
