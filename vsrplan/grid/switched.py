"""Branches that are switched as one, and the single outages of a grid."""

from collections.abc import Container
from dataclasses import replace

import numpy as np

from vsrplan.arrays import Ints, Mask, indices, mask
from vsrplan.grid.network import Network
from vsrplan.grid.state import Outage
from vsrplan.grid.topology import islands


def switched_groups(network: Network) -> list[tuple[int, ...]]:
    return sorted(set(network.switched_with.values()))


def as_switched(network: Network, outage: Outage) -> Outage:
    """With all that goes out together with its branches."""
    lost = {k for named in outage.branches for k in network.switched_with.get(named, (named,))}
    return replace(outage, branches=tuple(sorted(lost)))


def single_outages(network: Network) -> tuple[list[Outage], list[int]]:
    """Every outage of one element that keeps the grid whole, and the branches of the others.

    A group may leave buses dead that have no load and no unit, such as an idle tertiary.
    """
    branches = network.branches
    splitting = network.is_bridge
    alone = network.closed & ~mask(len(branches), network.switched_with)
    lost: list[tuple[int, ...]] = [(k,) for k in np.flatnonzero(alone & ~splitting).tolist()]
    left_out: list[int] = np.flatnonzero(alone & splitting).tolist()
    groups = [group for group in switched_groups(network) if network.closed[list(group)].any()]
    for group, strands in zip(groups, _stranding(network, groups, alone), strict=True):
        if strands:
            left_out += [k for k in group if network.closed[k]]
        else:
            lost.append(group)
    return [Outage(each) for each in sorted(lost)], sorted(left_out)


def _stranding(network: Network, groups: list[tuple[int, ...]], alone: Mask) -> list[bool]:
    """Whether each group's loss parts buses that are in use.

    What the other branches hold together counts as one node, so that each trial is small.
    """
    if not groups:
        return []
    branches = network.branches
    node = islands(len(network.buses), branches.from_bus[alone], branches.to_bus[alone])
    used = np.unique(node[network.in_use])
    grouped = np.flatnonzero(network.closed & ~alone)

    def parts(kept: Ints) -> int:
        ends = (node[branches.from_bus[kept]], node[branches.to_bus[kept]])
        return len(np.unique(islands(int(node.max()) + 1, *ends)[used]))

    intact = parts(grouped)
    return [parts(grouped[~np.isin(grouped, indices(group))]) > intact for group in groups]


def not_taken(network: Network, outages: Container[Outage]) -> list[int]:
    """The branches that "all" leaves out, unless they are among these outages by name."""
    splitting = single_outages(network)[1]
    return [k for k in splitting if as_switched(network, Outage((k,))) not in outages]
