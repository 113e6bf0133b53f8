"""The installed and candidate devices a study's options describe."""

from collections import Counter
from collections.abc import Sequence
from typing import Literal

import numpy as np

from vsrplan.arrays import Mask, indices
from vsrplan.controls import SeriesKind, SizeError, series_kind
from vsrplan.errors import InputError, listing
from vsrplan.grid.devices import Controls
from vsrplan.grid.naming import branch_label, find_branch
from vsrplan.grid.network import Network
from vsrplan.io.entries import DeviceEntry
from vsrplan.problem.problem import Problem
from vsrplan.records.choosing import CHOOSING

Entries = dict[tuple[int, str], DeviceEntry]  # by branch and kind


def installed(problem: Problem, network: Network | None = None) -> Controls:
    network = network or problem.network
    return sized(problem, network, _entries(problem, network, "sites"))


def wants_candidates(problem: Problem) -> bool:
    return any(getattr(problem.options, key) is not None for key in CHOOSING)


def candidate_entries(problem: Problem, network: Network | None = None) -> Entries:
    """The listed branches, or else every line; then filtered by voltage level and area."""
    network = network or problem.network
    every_line = [DeviceEntry(branch="all")]
    entries = _entries(problem, network, "candidates", every_line)
    allowed = _allowed(problem, network)
    allowed[[k for k, _ in _entries(problem, network, "sites")]] = False
    return {site: entry for site, entry in entries.items() if allowed[site[0]]}


def candidates(problem: Problem, network: Network | None = None) -> Controls:
    """One row for each module."""
    entries = candidate_entries(problem, network)
    return sized(problem, network or problem.network, entries).by_module()


def entries_of(controls: Controls, entries: Entries) -> list[DeviceEntry]:
    return [
        entries[site] for site in zip(controls.place.tolist(), controls.kind.tolist(), strict=True)
    ]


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
) -> Entries:
    """An entry that names its branch wins over one for all lines. A site has but one kind."""
    given: Sequence[DeviceEntry] | None = getattr(problem.options, key)
    found: Entries = {}
    named: Entries = {}
    suitable = network.closed & (network.branches.x_pu > 0)
    for at, entry in enumerate(default if given is None else given):
        with problem.reading(key, at):
            kind = _kind(problem, entry)
            if entry.branch.lower() == "all":
                lines = np.flatnonzero(suitable & network.branches.is_line).tolist()
                found = {(k, kind): entry for k in lines} | found
            elif entry.branch.lower() != "none":
                k = find_branch(problem.network, entry.branch)
                if not network.closed[k]:
                    raise InputError(f"{branch_label(network, k)} is out of service")
                if not suitable[k]:
                    raise InputError(f"{branch_label(network, k)} has no positive reactance")
                if (k, kind) in named:
                    raise InputError(f"{branch_label(network, k)} is listed twice")
                named[k, kind] = entry
    if key == "sites":
        taken = {k for k, _ in named}
        found = {site: entry for site, entry in found.items() if site[0] not in taken}
        branches = Counter(k for k, _ in found | named)
        if twice := [branch_label(network, k) for k, count in branches.items() if count > 1]:
            problem.refuse(key, f"{listing(twice)} is listed twice")
    return dict(sorted((found | named).items(), key=lambda item: item[0][0]))


def _kind(problem: Problem, entry: DeviceEntry) -> str:
    kind = series_kind(entry.kind or problem.options.device)
    require_own_sizes(kind, entry)
    return kind.name


def require_own_sizes(kind: SeriesKind, entry: DeviceEntry) -> None:
    """A size that belongs to another kind would be ignored, so it is refused."""
    sizes = {
        "range": entry.low is not None or entry.high is not None,
        "voltage_kv": entry.voltage_kv is not None,
        "shift_range": entry.shift_range is not None,
        "modules": (entry.modules or 1) > 1 and not kind.modular,
    }
    if wrong := [key for key, given in sizes.items() if given and key != kind.size_option]:
        raise InputError(f"{listing(wrong)} does not apply to the kind {kind.name}")


def sized(problem: Problem, network: Network, entries: Entries) -> Controls:
    """The entries, in their order, as their kinds size them."""
    controls = Controls.none()
    order: list[int] = []
    sites = list(entries)
    for name in dict.fromkeys(kind for _, kind in sites):
        rows = [at for at, (_, kind) in enumerate(sites) if kind == name]
        places = indices(sites[at][0] for at in rows)
        try:
            own = series_kind(name).sized(
                network, places, [entries[sites[at]] for at in rows], problem.options
            )
        except SizeError as error:
            problem.refuse(error.option, str(error))
        controls = controls.joined(own)
        order += rows
    return controls.take(np.argsort(indices(order)))


def require_sizes_in_use(problem: Problem) -> None:
    """`--voltage-kv 2` with no `--device sssc` would answer for reactors."""
    options = problem.options
    entries = [*(options.sites or []), *(options.candidates or [])]
    kinds = [series_kind(name) for name in {options.device, *(e.kind for e in entries)} if name]
    used = {kind.size_option for kind in kinds} | {"modules" for kind in kinds if kind.modular}
    for key in ("voltage_kv", "shift_range", "modules"):
        if key in problem.overridden and key not in used and not options.compare:
            problem.refuse(
                key, "no device of this study has that size; give its kind with --device"
            )
