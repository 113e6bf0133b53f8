"""Transformers, from PSS/E's unit codes to ratios and impedances in per unit."""

import math
from dataclasses import dataclass

from vsrplan.io.psse.records import Record

LEAST_LEG = 1e-6  # a star leg can come out as exactly zero
WATTS_IN_MW = 1e6
STAT = 11  # the field of the first record that says which windings are in service


@dataclass(frozen=True)
class Winding:
    ratio: float  # in per unit of its bus's base voltage
    shift_deg: float
    impedance: complex  # of its star leg; for two windings the first has it all
    ratings: list[float]
    in_service: bool


def windings(entry: list[Record], kv: list[float], base_mva: float) -> list[Winding]:
    head, impedances, *coils = entry
    pairs = [
        _impedance(head, impedances, 3 * pair, base_mva)
        for pair in range(1 if len(coils) == 2 else 3)
    ]
    legs = [pairs[0], 0j]
    if len(coils) == 3:
        legs = [(pairs[n] + pairs[n - 1] - pairs[n - 2]) / 2 or 1j * LEAST_LEG for n in range(3)]
    status = head.number(STAT, 1)
    return [
        Winding(
            _ratio(head, coil, level),
            coil.number(2),
            leg,
            [coil.number(at) for at in (3, 4, 5)],
            status not in (0, alone_out),
        )
        for coil, level, leg, alone_out in zip(coils, kv, legs, (4, 2, 3), strict=False)
    ]


def _ratio(head: Record, coil: Record, kv: float) -> float:
    code = head.number(4, 1)
    nominal = coil.number(1)
    if code not in (1, 2, 3) or (kv <= 0 and (code == 2 or (code == 3 and nominal))):
        head.fail(
            "the winding code CW is not 1, 2 or 3, or needs a base voltage that the bus lacks"
        )
    ratio = (
        coil.number(0, kv) / kv
        if code == 2
        else coil.number(0, 1) * (nominal / kv if code == 3 and nominal else 1)
    )
    return ratio if ratio > 0 else coil.fail("the winding voltage must be positive")


def _impedance(head: Record, record: Record, at: int, base_mva: float) -> complex:
    code = head.number(5, 1)
    r = record.number(at)
    x = record.number(at + 1, None)
    own = record.number(at + 2, base_mva)
    if code not in (1, 2, 3) or (code != 1 and own <= 0):
        head.fail("the impedance code CZ is not 1, 2 or 3, or its MVA base is not positive")
    if code == 3:  # load loss in watts, and the impedance's magnitude
        r /= WATTS_IN_MW * own
        x = (
            math.sqrt(x * x - r * r)
            if abs(x) >= abs(r)
            else record.fail("the load loss exceeds the impedance")
        )
    return complex(r, x) * (1 if code == 1 else base_mva / own)


def magnetising(entry: list[Record], kv: float, base_mva: float) -> complex:
    """At the first winding's bus, in MW and MVAr at 1 pu."""
    head = entry[0]
    first = entry[0].number(7)
    second = entry[0].number(8)
    if head.number(6, 1) == 1:
        return complex(first, second) * base_mva
    # No-load loss in watts and exciting current, both at the winding's nominal voltage.
    mw = first / WATTS_IN_MW
    mva = second * entry[1].number(2, base_mva)
    nominal = entry[2].number(1)
    scale = kv / nominal if nominal and kv else 1
    return complex(mw, -math.sqrt(max(mva * mva - mw * mw, 0.0))) * scale * scale
