"""A private copy of a network, with its buses and branches as pandapower lays them out."""

import copy
from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np

from vsrplan.arrays import Floats, Ints, Mask
from vsrplan.errors import InputError, listing
from vsrplan.io.case_fields import Struct

Net: TypeAlias = Any  # pandapower and pandas have no types
Frame: TypeAlias = Any
Element: TypeAlias = tuple[str, int]  # a table and an index in it

NAME = "the pandapower network"
CONVERSION_OPTIONS = {  # with pandapower's defaults
    "calculate_voltage_angles": True,
    "trafo_model": "t",
    "switch_rx_ratio": 2,
    "trafo3w_losses": "hv",
    "neglect_open_switch_branches": False,
    "consider_line_temperature": False,
}


def numbers(table: Frame, column: str, default: float | Floats = np.nan) -> Floats:
    """A column that may be absent, or have gaps."""
    if column not in table:
        return np.zeros(len(table)) + default
    values = table[column].astype("Float64").to_numpy(dtype=float, na_value=np.nan)
    return np.where(np.isnan(values), default, values)


def flags(table: Frame, column: str, default: bool = False) -> Mask:
    marked: Mask = numbers(table, column, float(default)) != 0
    return marked


def names(table: Frame) -> list[str]:
    if "name" not in table:
        return [""] * len(table)
    return [
        "" if gap else str(name) for name, gap in zip(table.name, table.name.isna(), strict=True)
    ]


def _every_row(net: Net) -> Struct:
    """The step inside pandapower's `to_ppc`, before it drops what is out of service."""
    from pandapower.auxiliary import _add_ppc_options
    from pandapower.pd2ppc import _pd2ppc

    chosen = net.get("user_pf_options", {})
    net["_options"] = {}
    _add_ppc_options(
        net,
        mode="pf",
        check_connectivity=False,
        init_vm_pu="flat",
        init_va_degree="flat",
        enforce_p_lims=False,
        enforce_q_lims=False,
        recycle=None,
        voltage_depend_loads=False,
        **{key: chosen.get(key, default) for key, default in CONVERSION_OPTIONS.items()},
    )
    ppc: Struct = _pd2ppc(net)[0]
    return ppc


class Source:
    def __init__(self, given: Net) -> None:
        self.given = given  # only to be read
        self.net = net = copy.deepcopy(given)  # the conversion writes into the network
        self.notes: list[str] = []
        for table in (net.line, net.trafo, net.trafo3w):
            table["max_loading_percent"] = numbers(table, "max_loading_percent", 100.0)
        # Setpoints that disagree stop the conversion, though an optimisation needs none.
        net.gen["vm_pu"] = net.ext_grid["vm_pu"] = 1.0
        try:
            ppc = _every_row(net)
        except Exception as error:  # pandapower raises plain KeyError and UserWarning
            raise InputError(f"pandapower cannot convert this network: {error}") from None
        net.gen["vm_pu"] = given.gen["vm_pu"]
        net.ext_grid["vm_pu"] = given.ext_grid["vm_pu"]

        self.base_mva = float(net.sn_mva)
        self.spans: dict[str, tuple[int, int]] = net._pd2ppc_lookups["branch"]
        self.branch: Floats = np.real(ppc["branch"]).copy()
        self._place: Ints = net._pd2ppc_lookups["bus"].copy()
        self._keep_buses(np.real(ppc["bus"]))

    def _keep_buses(self, bus: Floats) -> None:
        """Buses keep their index. Fused ones take the lowest, and helper buses get new numbers."""
        index = self.net.bus.index.to_numpy(dtype=np.int64)
        number = index.max() + 1 + np.arange(len(bus))
        np.minimum.at(number, self._place[index], index)
        ends = self.branch[:, :2].astype(int)
        used = np.union1d(self._place[index], ends)  # fusing leaves empty rows behind
        used = used[np.argsort(self._first_rows(index, len(bus))[used], kind="stable")]
        position = np.full(len(bus), -1)
        position[used] = np.arange(len(used))
        self.bus: Floats = bus[used]
        self.number: Ints = number[used]
        self.internal: Mask = self.number > index.max()
        self.branch[:, :2] = position[ends]
        self._place = position[self._place]

    def _first_rows(self, index: Ints, count: int) -> Ints:
        rows = np.full(count, len(index))
        np.minimum.at(rows, self._place[index], np.arange(len(index)))
        return rows

    def at(self, buses: Frame) -> Ints:
        """The positions of buses given by index."""
        return self._place[np.asarray(buses, dtype=np.int64)]

    def running(self, table: Frame, column: str = "bus") -> Mask:
        bus_on = self.net.bus.in_service.loc[table[column]].to_numpy(dtype=bool)
        return np.asarray(flags(table, "in_service", True) & bus_on)

    def tables(self, *kinds: str) -> Iterator[tuple[str, Frame]]:
        return ((kind, self.net[kind]) for kind in kinds if len(self.net.get(kind, ())))

    def note(self, wrong: Mask, kind: str, cause: str) -> None:
        """Names the first few rows of a table."""
        if wrong.any():
            rows = self.net[kind].index[wrong].tolist()
            self.notes.append(f"{kind} {listing(rows)}: {cause}")
