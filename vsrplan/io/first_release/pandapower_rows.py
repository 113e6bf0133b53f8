"""0.1.0 took pandapower's own conversion, which drops what is out of service."""

import copy
from collections import defaultdict
from functools import partial
from typing import Any

import numpy as np

from vsrplan.arrays import Ints
from vsrplan.errors import InputError
from vsrplan.grid.network import Network
from vsrplan.io import columns as col
from vsrplan.io.case_fields import Struct
from vsrplan.io.first_release.reading import FirstReading, remember
from vsrplan.io.matrices import from_matrices

_UNLIMITED = 1e8
_LIMITS = [col.QMAX, col.QMIN, col.PMAX, col.PMIN]


def remember_pandapower(
    network: Network, net: Any, origin: Ints, units: list[tuple[str, int]]
) -> None:
    """`origin` is pandapower's row for each branch, and `units` the element of each generator."""
    remember(network, partial(_read, copy.deepcopy(net), origin, units))


def _read(given: Any, origin: Ints, units: list[tuple[str, int]]) -> FirstReading:
    net = copy.deepcopy(given)
    ppc = _converted(net)
    circuits = defaultdict[int, list[int]](list)
    for k, row in enumerate(origin.tolist()):
        circuits[row].append(k)
    position = {element: at for at, element in enumerate(units)}
    generators = []
    for group in net._gen_order:
        kind = group.removesuffix("_controllable")
        generators += [position[kind, at] for at in net[kind].index[net._is_elements[group]]]
    return FirstReading(
        _network(net, ppc),
        [tuple(circuits[row]) for row in np.flatnonzero(ppc["internal"]["branch_is"]).tolist()],
        np.array(generators)[ppc["internal"]["gen_is"]].tolist(),
    )


def _converted(net: Any) -> Struct:
    from pandapower.converter.pypower import to_ppc

    for table in (net.line, net.trafo, net.trafo3w):
        table["max_loading_percent"] = table.get("max_loading_percent", 100.0)
        table["max_loading_percent"] = table["max_loading_percent"].fillna(100.0)
    has_limits = all(
        "max_p_mw" in table and table["max_p_mw"].notna().all()
        for table in (net.gen, net.ext_grid)
        if len(table)
    )
    if has_limits:
        net.ext_grid["controllable"] = True
    mode = "opf" if has_limits else "pf"
    try:
        ppc: Struct = to_ppc(net, init="flat", mode=mode, check_connectivity=False)
    except Exception as error:  # pandapower raises plain KeyError and UserWarning
        raise InputError(str(error)) from None
    if not has_limits:
        gen = ppc["gen"]
        gen[:, col.PMAX] = np.inf
        gen[:, col.PMIN] = np.minimum(gen[:, col.PG], 0)
        slack = np.isin(gen[:, col.GEN_BUS], ppc["bus"][ppc["bus"][:, col.BUS_TYPE] == 3, 0])
        gen[np.flatnonzero(slack)[:, None], _LIMITS] = (np.inf, -np.inf, np.inf, -np.inf)
    return ppc


def _network(net: Any, ppc: Struct) -> Network:
    bus = np.real(ppc["bus"])[:, : col.REQUIRED["bus"]].copy()
    gen = np.real(ppc["gen"])[:, : col.REQUIRED["gen"]].copy()
    branch = np.real(ppc["branch"])[:, : col.ANGLE_LIMITS.stop].copy()
    ends = branch[:, :2].astype(int)
    tap = branch[:, col.TAP]
    if "branch_g" in ppc:
        half = np.real(ppc["branch_g"])[ppc["internal"]["branch_is"]] / 2 * ppc["baseMVA"]
        np.add.at(bus[:, col.GS], ends[:, 0], half / np.where(tap == 0, 1, tap) ** 2)
        np.add.at(bus[:, col.GS], ends[:, 1], half)
    place = net._pd2ppc_lookups["bus"]
    number = net.bus.index.max() + 1 + np.arange(len(bus))
    for index in sorted(net.bus.index[net.bus.in_service], reverse=True):
        if 0 <= place[index] < len(bus):
            number[place[index]] = index
    for table, columns in ((bus, [0]), (gen, [0]), (branch, [0, 1])):
        table[:, columns] = number[table[:, columns].astype(int)]
    limits = gen[:, _LIMITS]
    gen[:, _LIMITS] = np.where(np.abs(limits) > _UNLIMITED, np.copysign(np.inf, limits), limits)
    gen[:, col.MBASE] = ppc["baseMVA"]
    ratings = branch[:, col.RATINGS]
    branch[:, col.RATINGS] = np.where(ratings < _UNLIMITED, ratings, 0.0)
    kv = bus[ends, col.BASE_KV]
    tap[(tap == 1) & (branch[:, col.SHIFT] == 0) & (kv[:, 0] == kv[:, 1])] = 0
    fields = {"baseMVA": ppc["baseMVA"], "bus": bus, "gen": gen, "branch": branch}
    return from_matrices(fields, str(net.name or "pandapower"), "the pandapower network")
