"""Cost curves. pandapower prices a load or a store by what it draws, MATPOWER by what it gives."""

from collections.abc import Sequence

import numpy as np

from vsrplan.errors import InputError
from vsrplan.grid.costs import PIECEWISE, POLYNOMIAL, Costs
from vsrplan.io.case_fields import Struct
from vsrplan.io.from_pandapower.source import NAME, Element, Source, numbers
from vsrplan.io.from_pandapower.units import CONSUMERS, UnitRows

_COEFFICIENTS = {
    "p": ("cp2_eur_per_mw2", "cp1_eur_per_mw", "cp0_eur"),
    "q": ("cq2_eur_per_mvar2", "cq1_eur_per_mvar", "cq0_eur"),
}


def cost_fields(source: Source, units: UnitRows) -> Struct:
    net = source.net
    if not len(net.poly_cost) + len(net.pwl_cost):
        return {}
    active = _curves(source, "p")
    reactive = _curves(source, "q")
    free = Costs.free(1)
    priced = [each if on else None for each, on in zip(units.elements, units.priced, strict=True)]
    tables = [active, reactive] if reactive.keys() & set(priced) else [active]
    rows = [curves.get(each, free) if each else free for curves in tables for each in priced]
    fields = {"gencost": Costs.stacked(*rows).matrix}
    links = [("dcline", index) for index in net.dcline.index.tolist()]
    if active.keys() & set(links):
        rows = [active.get(link, free) for link in links]
        turned = zip(rows, numbers(net.dcline, "p_mw") < 0, strict=True)
        fields["dclinecost"] = Costs.stacked(*(c.mirrored() if t else c for c, t in turned)).matrix
    if reactive.keys() & set(links):
        source.notes.append("not modelled: the cost of a DC line's reactive power")
    return fields


def _curves(source: Source, power: str) -> dict[Element, Costs]:
    poly = source.net.poly_cost
    coefficients = np.column_stack([numbers(poly, name, 0.0) for name in _COEFFICIENTS[power]])
    rows = {
        (kind, int(index)): [POLYNOMIAL, 0, 0, len(terms), *terms]
        for kind, index, terms in zip(poly.et, poly.element, coefficients, strict=True)
        if terms.any()
    }
    for cost in source.net.pwl_cost.itertuples():
        if cost.power_type == power:
            rows[cost.et, int(cost.element)] = _piecewise(cost.Index, cost.points)
    curves = {element: Costs(np.array([row], dtype=float)) for element, row in rows.items()}
    return {key: c.mirrored() if key[0] in CONSUMERS else c for key, c in curves.items()}


def _piecewise(index: int, segments: Sequence[Sequence[float]]) -> list[float]:
    """From (from MW, to MW, slope). The first segment's line passes through the origin."""
    if not len(segments) or any(len(segment) != 3 for segment in segments):
        raise InputError(f"{NAME}, pwl_cost {index}: each segment is [from, to, slope]")
    start, _, slope = segments[0]
    corners = [start, start * slope]
    for low, high, slope in segments:
        if low != corners[-2]:
            raise InputError(f"{NAME}, pwl_cost {index}: the segments do not join")
        corners += [high, corners[-1] + (high - low) * slope]
    return [PIECEWISE, 0, 0, len(segments) + 1, *corners]
