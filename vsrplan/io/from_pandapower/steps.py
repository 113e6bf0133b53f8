"""Tap changers and shunts with steps. A controller gives the band; else the bus's limits do."""

from dataclasses import dataclass

import numpy as np

from vsrplan.arrays import Floats
from vsrplan.grid.details import SwitchedShunt, TapChanger
from vsrplan.io import columns as col
from vsrplan.io.from_pandapower.branches import BranchRows
from vsrplan.io.from_pandapower.loads import PERCENT
from vsrplan.io.from_pandapower.source import Element, Source, flags, numbers

_TAP_CONTROLLERS = ("DiscreteTapControl", "ContinuousTapControl")


@dataclass(frozen=True)
class Target:
    bus: int
    band_pu: tuple[float, float]


def controller_targets(source: Source) -> dict[Element, Target]:
    targets = {}
    for _, table in source.tables("controller"):
        on = flags(table, "in_service", True)
        known = np.zeros(len(table), dtype=bool)
        for row in np.flatnonzero(on):
            control = table["object"].iloc[row]
            if type(control).__name__ in _TAP_CONTROLLERS:
                kind = control.element
                index = np.atleast_1d(control.element_index)
                buses = source.net[kind][f"{control.side}_bus"].loc[index]
            elif type(control).__name__ == "DiscreteShuntController":
                kind = "shunt"
                index = np.atleast_1d(control.shunt_index)
                buses = np.atleast_1d(control.controlled_bus)
            else:
                continue
            known[row] = True
            if hasattr(control, "vm_lower_pu"):
                band = (control.vm_lower_pu, control.vm_upper_pu)
            else:
                band = (control.vm_set_pu - control.tol, control.vm_set_pu + control.tol)
            for at, bus, low, high in np.broadcast(index, source.at(buses), *band):
                targets[kind, int(at)] = Target(int(bus), (float(low), float(high)))
        source.note(on & ~known, "controller", "not modelled, and left out")
    kinds = {"shunts" if kind == "shunt" else "taps" for kind, _ in targets}
    source.notes += [f"controlled {k} stay as they are without --adjust {k}" for k in sorted(kinds)]
    return targets


def _own_limits(bus: Floats, at: int) -> Target:
    return Target(at, (float(bus[at, col.VMIN]), float(bus[at, col.VMAX])))


def tap_changers(
    source: Source, branches: BranchRows, bus: Floats, targets: dict[Element, Target]
) -> tuple[TapChanger, ...]:
    """Those that change the ratio alone: any other also changes the impedance or the angle."""
    found = []
    for kind, table in source.tables("trafo", "trafo3w"):
        step = numbers(table, "tap_step_percent", 0.0) / PERCENT
        least, most, neutral = (numbers(table, f"tap_{key}") for key in ("min", "max", "neutral"))
        present = numbers(table, "tap_pos", neutral)
        types = table.reindex(columns=["tap_changer_type"]).tap_changer_type
        tabled = flags(table, "tap_dependency_table")
        on = flags(table, "in_service", True) & (most > least) & (types.notna().to_numpy() | tabled)
        plain = (
            types.isin(["Ratio", "Symmetrical"]).to_numpy()
            & table.tap_side.isin(["hv"]).to_numpy()
            & (numbers(table, "tap_step_degree", 0.0) == 0)
            & np.isfinite(neutral)
            & (step != 0)
            & ~tabled
            & ~flags(table, "tap_at_star_point")
        )
        source.note(on & ~plain, kind, "the tap changer is held at its position, even if adjusted")
        low_side = source.at(table.lv_bus)
        for row in np.flatnonzero(on & plain):
            positions = np.arange(least[row], most[row] + 1)
            ratios = 1 + step[row] * (np.append(positions, present[row]) - neutral[row])
            first = source.spans[kind][0] + row
            taps = np.sort(source.branch[first, col.TAP] * ratios[:-1] / ratios[-1])
            own = _own_limits(bus, int(low_side[row]))
            target = targets.get((kind, table.index[row]), own)
            found += [
                TapChanger(k, tuple(taps.tolist()), target.bus, target.band_pu)
                for k in np.flatnonzero(branches.origin == first).tolist()
                if branches.matrix[k, col.BR_STATUS]
            ]
    return tuple(found)


def switched_shunts(
    source: Source, bus: Floats, targets: dict[Element, Target]
) -> tuple[SwitchedShunt, ...]:
    table = source.net.shunt
    at = source.at(table.bus)
    kv = bus[at, col.BASE_KV]
    each = -numbers(table, "q_mvar") * (kv / numbers(table, "vn_kv", kv)) ** 2
    most = numbers(table, "max_step", 1.0)
    present = numbers(table, "step", 1.0) * each
    controlled = np.array([("shunt", index) in targets for index in table.index], dtype=bool)
    on = source.running(table) & ((most > 1) | controlled)
    plain = ~flags(table, "step_dependency_table") & (numbers(table, "p_mw", 0) == 0) & (each != 0)
    source.note(on & ~plain, "shunt", "it is held at its step, even if adjusted")
    found = []
    for row in np.flatnonzero(on & plain):
        target = targets.get(("shunt", table.index[row]), _own_limits(bus, int(at[row])))
        steps = np.sort(np.arange(most[row] + 1) * each[row]) + 0.0
        found.append(
            SwitchedShunt(
                bus=int(at[row]),
                present_mvar=float(present[row]),
                steps_mvar=tuple(steps.tolist()),
                continuous=False,
                regulated_bus=target.bus,
                band_pu=target.band_pu,
            )
        )
    return tuple(found)
