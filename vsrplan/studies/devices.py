"""The installed and candidate devices a study's options describe."""

import numpy as np

from vsrplan.errors import InputError, listing
from vsrplan.grid.arrays import Mask, indices
from vsrplan.grid.devices import Devices
from vsrplan.grid.naming import branch_label, find_branch
from vsrplan.grid.network import Network
from vsrplan.io.entries import DeviceEntry
from vsrplan.studies.study import Study


def installed(study: Study, network: Network | None = None) -> Devices:
    return ranged(
        study, network or study.network, _entries(study, network or study.network, "sites")
    )


def wants_candidates(study: Study) -> bool:
    keys = ("candidates", "candidate_kv", "candidate_areas", "budget", "count", "sweep")
    return any(getattr(study.options, key) is not None for key in keys)


def candidate_entries(study: Study, network: Network | None = None) -> dict[int, DeviceEntry]:
    """The listed branches, or else every line; then filtered by voltage level and area."""
    network = network or study.network
    every_line = [DeviceEntry(branch="all")]
    entries = _entries(study, network, "candidates", every_line)
    allowed, taken = _allowed(study, network), _entries(study, network, "sites")
    return {k: entry for k, entry in entries.items() if allowed[k] and k not in taken}


def candidates(study: Study, network: Network | None = None) -> Devices:
    return ranged(study, network or study.network, candidate_entries(study, network))


def _allowed(study: Study, network: Network) -> Mask:
    options, branches, kv = study.options, network.branches, network.buses.base_kv
    allowed = np.ones(len(branches), dtype=bool)
    if options.candidate_kv is not None:
        at_level = np.isclose(kv[branches.from_bus, None], options.candidate_kv)
        if not at_level.any(axis=0).all():
            levels = listing(f"{level:g}" for level in np.unique(kv))
            study.refuse("candidate_kv", f"the voltage levels of {network.name} are {levels}")
        allowed &= at_level.any(axis=1)
    if options.candidate_areas is not None:
        inside = study.in_areas("candidate_areas")
        allowed &= inside[branches.from_bus] | inside[branches.to_bus]
    return allowed


def _entries(
    study: Study, network: Network, key: str, default: list[DeviceEntry] | None = None
) -> dict[int, DeviceEntry]:
    given, named = getattr(study.options, key), set()
    found: dict[int, DeviceEntry] = {}
    suitable = network.closed & (network.branches.x_pu > 0)
    for at, entry in enumerate((default or []) if given is None else given):
        if entry.branch.lower() == "all":
            lines = np.flatnonzero(suitable & network.branches.is_line).tolist()
            found |= {k: entry for k in lines if k not in found}
        elif entry.branch.lower() != "none":
            with study.reading(key, at):
                k = find_branch(study.network, entry.branch)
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


def ranged(study: Study, network: Network, entries: dict[int, DeviceEntry]) -> Devices:
    options, branch = study.options, indices(entries)
    low = np.array([options.range[0] if e.low is None else e.low for e in entries.values()])
    high = np.array([options.range[1] if e.high is None else e.high for e in entries.values()])

    def refuse(wrong: Mask, cause: str) -> None:
        if wrong.any():
            study.refuse(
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
