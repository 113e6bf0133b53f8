"""pandapower networks, through pandapower's own conversion."""

import copy
from typing import Any

import numpy as np

from vsrplan.errors import InputError
from vsrplan.grid.network import Network
from vsrplan.io.case_fields import Struct
from vsrplan.io.columns import COLUMNS, REQUIRED
from vsrplan.io.matrices import from_matrices

UNLIMITED = 1e8  # pandapower writes 1e9 for no limit
_NOT_MODELLED = (
    "svc",
    "tcsc",
    "ssc",
    "vsc",
    "line_dc",
    "dcline",
    "asymmetric_load",
    "asymmetric_sgen",
    "controller",
)


def from_pandapower(given: Any) -> Network:
    """Buses keep their index. Fused buses take the lowest, and helper buses get new numbers."""
    net = copy.deepcopy(given)  # the conversion writes into the network
    for table in (net.line, net.trafo, net.trafo3w):
        table["max_loading_percent"] = table.get("max_loading_percent", 100.0)
        table["max_loading_percent"] = table["max_loading_percent"].fillna(100.0)
    ppc, notes = _converted(net)
    bus = np.real(ppc["bus"])[:, : REQUIRED["bus"]].copy()
    gen = np.real(ppc["gen"])[:, : REQUIRED["gen"]].copy()
    branch = np.real(ppc["branch"])[:, : len(COLUMNS["branch"].split())].copy()
    _fold_conductances(ppc, bus, branch)
    if any(f"branch_{part}_asym" in ppc for part in "rxgb"):
        notes.append("not modelled: the asymmetry of impedances")
    if other := [name for name in _NOT_MODELLED if len(net.get(name, ()))]:
        notes.append(f"not modelled, and left out: {', '.join(other)}")
    if net.load.filter(like="const_").fillna(0).to_numpy().any():
        notes.append("voltage-dependent loads are taken as constant power")

    place = net._pd2ppc_lookups["bus"]
    number = net.bus.index.max() + 1 + np.arange(len(bus))
    for index in sorted(net.bus.index[net.bus.in_service], reverse=True):
        if 0 <= place[index] < len(bus):
            number[place[index]] = index
    for table, columns in ((bus, [0]), (gen, [0]), (branch, [0, 1])):
        table[:, columns] = number[table[:, columns].astype(int)]
    limits = gen[:, [3, 4, 8, 9]]
    gen[:, [3, 4, 8, 9]] = np.where(np.abs(limits) > UNLIMITED, np.copysign(np.inf, limits), limits)
    gen[:, 6] = np.nan_to_num(gen[:, 6], nan=ppc["baseMVA"])
    branch[:, 5:8] = np.where(branch[:, 5:8] < UNLIMITED, branch[:, 5:8], 0.0)
    kv = np.real(ppc["bus"][:, 9])[np.real(ppc["branch"][:, :2]).astype(int)]
    branch[(branch[:, 8] == 1) & (branch[:, 9] == 0) & (kv[:, 0] == kv[:, 1]), 8] = 0  # a line
    fields = {"baseMVA": ppc["baseMVA"], "bus": bus, "gen": gen, "branch": branch}
    if "gencost" in ppc and len(net.poly_cost) + len(net.pwl_cost):
        fields["gencost"] = ppc["gencost"]
    return from_matrices(
        fields, str(net.name or "pandapower"), "the pandapower network", notes=tuple(notes)
    )


def _converted(net: Any) -> tuple[Struct, list[str]]:
    from pandapower.converter.pypower import to_ppc

    has_limits = all(
        "max_p_mw" in table and table["max_p_mw"].notna().all()
        for table in (net.gen, net.ext_grid)
        if len(table)
    )
    notes = [] if has_limits else ["it gives no output limits, so its units are unlimited"]
    if has_limits:
        # pandapower would pin each slack's voltage; here limits and setpoints stay apart.
        net.ext_grid["controllable"] = True
    try:
        ppc = to_ppc(net, init="flat", mode="opf" if has_limits else "pf", check_connectivity=False)
    except Exception as error:  # pandapower raises plain KeyError and UserWarning
        raise InputError(f"pandapower cannot convert this network: {error}") from None
    if not has_limits:
        ppc["gen"][:, 8] = np.inf
        ppc["gen"][:, 9] = np.minimum(ppc["gen"][:, 1], 0)
        ppc["gen"][np.isin(ppc["gen"][:, 0], ppc["bus"][ppc["bus"][:, 1] == 3, 0]), 3:5] = (
            np.inf,
            -np.inf,
        )
        ppc["gen"][np.isin(ppc["gen"][:, 0], ppc["bus"][ppc["bus"][:, 1] == 3, 0]), 9] = -np.inf
    return ppc, notes


def _fold_conductances(ppc: Struct, bus: Any, branch: Any) -> None:
    """MATPOWER's branch has no shunt conductance, so iron losses go to the buses."""
    if "branch_g" in ppc:
        half = np.real(ppc["branch_g"])[ppc["internal"]["branch_is"]] / 2 * ppc["baseMVA"]
        np.add.at(
            bus[:, 4],
            branch[:, 0].astype(int),
            half / np.where(branch[:, 8] == 0, 1, branch[:, 8]) ** 2,
        )
        np.add.at(bus[:, 4], branch[:, 1].astype(int), half)
