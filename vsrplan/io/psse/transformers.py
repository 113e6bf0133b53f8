"""Transformers, from PSS/E's unit codes to ratios and impedances in per unit."""

import math
from collections import defaultdict
from functools import lru_cache

import numpy as np

from vsrplan.grid.details import TapChanger
from vsrplan.grid.network import ISOLATED, PQ
from vsrplan.io.psse.branches import ratings
from vsrplan.io.psse.draft import Branch, Bus, Draft
from vsrplan.io.psse.records import Record

WATTS_IN_MW = 1e6
ROUND_OFF = 1e-12  # a star leg this small beside the measured impedances is zero
STAR_BAND = (0.5, 1.5)  # no equipment sees the star point's voltage
RATIO_TABLE_SPAN = (0.5, 1.5)  # a correction table that reaches beyond it is one of angles
USUAL_RANGE = (0.9, 1.1)  # PSS/E's default for taps and for the voltage that they hold
USUAL_POSITIONS = 33
MOST_POSITIONS = 9999
_ALONE_OUT = {1: 4, 2: 2, 3: 3}  # by winding: the STAT that takes only it out of service

# CW, for a winding's voltage
IN_KV = 2
OF_NOMINAL = 3
# CZ and CM, for impedance and magnetising admittance
ON_SYSTEM_BASE = 1
AS_LOAD_LOSS = 3
# COD, for what a winding controls. A negative one is switched off.
VOLTAGE = 1
MVAR_FLOW = 2
MW_FLOW = (3, 5)

Corrections = dict[int, list[tuple[float, complex]]]  # by table: its points, rising


def correction_tables(points: list[Record]) -> Corrections:
    tables: Corrections = defaultdict(list)
    for point in points:
        if factor := point.pair("refact", "imfact"):
            table = tables[point.whole("itable", None)]
            if table and point.number("tap") < table[-1][0]:
                point.fail("the taps or angles of an impedance correction table must rise")
            table.append((point.number("tap"), factor))
    return dict(tables)


def add_transformer(draft: Draft, record: Record, tables: Corrections) -> None:
    first = draft.bus(record)
    second = draft.bus(record, "jbus")
    row = len(draft.branches)
    if record.number("kbus"):
        ends = (first, second, draft.bus(record, "kbus"))
        star = _add_star(draft, record, ends)
        for number, (end, leg) in enumerate(zip(ends, _legs(draft, record), strict=True), 1):
            _Winding(draft, record, number, end).add(star, leg, tables)
        draft.switched_together.append((row, row + 1, row + 2))
    else:
        # MATPOWER has a tap at the from end only.
        far_ratio = _Winding(draft, record, 2, second).ratio()
        impedance = _impedance(draft, record, "1_2") * far_ratio * far_ratio
        _Winding(draft, record, 1, first).add(second, impedance, tables, far_ratio)
    draft.branches[row].add_shunts(_magnetising(draft, record, first))


def _in_service(record: Record, winding: int) -> bool:
    return record.whole("stat", 1) not in (0, _ALONE_OUT[winding])


def _add_star(draft: Draft, record: Record, ends: tuple[Bus, ...]) -> Bus:
    live = any(_in_service(record, n) and end.kind != ISOLATED for n, end in enumerate(ends, 1))
    star = Bus(
        line=record.lines[0],
        at=len(draft.buses),
        number=draft.highest + 1,
        name=f"star of {'-'.join(str(end.number) for end in ends)}",
        kind=PQ if live else ISOLATED,
        area=ends[0].area,
        zone=ends[0].zone,
        owner=ends[0].owner,
        base_kv=ends[0].base_kv,
        vm=record.number("vmstar", 1),
        va_deg=record.number("anstar"),
        band=STAR_BAND,
        emergency_band=STAR_BAND,
        internal=True,
    )
    draft.add_bus(star)
    return star


def _legs(draft: Draft, record: Record) -> list[complex]:
    pairs = [_impedance(draft, record, pair) for pair in ("1_2", "2_3", "3_1")]
    noise = ROUND_OFF * max(map(abs, pairs))
    legs = [(pairs[n] + pairs[n - 1] - pairs[n - 2]) / 2 for n in range(3)]
    return [complex(*(0 if abs(v) < noise else v for v in (z.real, z.imag))) for z in legs]


def _impedance(draft: Draft, record: Record, pair: str) -> complex:
    code = record.code("cz", ON_SYSTEM_BASE, 1, 3)
    r = record.number(f"r{pair}")
    x = record.number(f"x{pair}", None)
    if code == ON_SYSTEM_BASE:
        return complex(r, x)
    own = record.number(f"sbase{pair}", draft.base_mva)
    if own <= 0:
        record.fail("the winding's MVA base must be positive", f"sbase{pair}")
    if code == AS_LOAD_LOSS:  # in watts, with the impedance's magnitude
        r /= WATTS_IN_MW * own
        if abs(x) < abs(r):
            record.fail("the load loss exceeds the impedance", f"r{pair}")
        x = math.copysign(math.sqrt(x * x - r * r), x)
    return complex(r, x) * (draft.base_mva / own)


def _magnetising(draft: Draft, record: Record, bus: Bus) -> complex:
    """At the first winding's bus, in MW and MVAr at 1 pu."""
    given = record.pair("mag1", "mag2")
    if not given or record.code("cm", ON_SYSTEM_BASE, 1, 2) == ON_SYSTEM_BASE:
        return given * draft.base_mva
    # No-load loss in watts and exciting current, both at the winding's nominal voltage.
    mw = given.real / WATTS_IN_MW
    mva = given.imag * record.number("sbase1_2", draft.base_mva)
    nominal = record.number("nomv1")
    scale = bus.base_kv / nominal if nominal and bus.base_kv else 1
    return complex(mw, -math.sqrt(max(mva * mva - mw * mw, 0.0))) * scale * scale


@lru_cache(maxsize=256)
def _positions(low: float, high: float, count: int) -> tuple[float, ...]:
    return tuple(np.linspace(low, high, count).tolist())


class _Winding:
    def __init__(self, draft: Draft, record: Record, number: int, bus: Bus) -> None:
        self.draft = draft
        self.record = record
        self.number = number
        self.bus = bus

    def _value(self, name: str, default: float = 0.0) -> float:
        return self.record.number(f"{name}{self.number}", default)

    def _per_unit(self, name: str, default: float) -> float:
        """A winding voltage over its bus's base voltage. Zero stands for the default."""
        code = self.record.code("cw", 1, 1, 3)
        given = self._value(name)
        if given < 0:
            self.record.fail("a winding voltage is negative", f"{name}{self.number}")
        if code == IN_KV and given:
            kv = given
        elif code == OF_NOMINAL and self._value("nomv"):
            kv = (given or default) * self._value("nomv")
        else:
            return given or default
        if self.bus.base_kv <= 0:
            self.record.fail(f"CW = {code} needs a base voltage at bus {self.bus.number}")
        return kv / self.bus.base_kv

    def ratio(self) -> float:
        self.draft.note("winding voltages of 0 count as nominal", self._value("windv", 1) == 0)
        return self._per_unit("windv", 1.0)

    def add(self, end: Bus, impedance: complex, tables: Corrections, far_ratio: float = 1) -> None:
        record = self.record
        ratio = self.ratio()
        branch = Branch(
            line=record.lines[0],
            start=self.bus,
            end=end,
            circuit=record.identifier("ckt"),
            name=record.text("name"),
            impedance=impedance * self._correction(tables, ratio),
            in_service=_in_service(record, self.number),
            ratings=ratings(self.draft, record, f"wdg{self.number}rate", "xfrrat"),
            tap=ratio / far_ratio,
            shift_deg=self._value("ang"),
        )
        if branch.in_service and ISOLATED not in (self.bus.kind, end.kind):
            self._add_control(far_ratio)
        self.draft.branches.append(branch)

    def _correction(self, tables: Corrections, ratio: float) -> complex:
        number = self.record.whole(f"tab{self.number}")
        if number not in tables:
            self.draft.note("windings name an impedance correction table that is missing", number)
            return 1
        taps, factors = zip(*tables[number], strict=True)
        control = abs(self._value("cod"))
        of_angles = control in MW_FLOW
        if not of_angles and control not in (VOLTAGE, MVAR_FLOW):
            of_angles = taps[0] < RATIO_TABLE_SPAN[0] or taps[-1] > RATIO_TABLE_SPAN[1]
        self.draft.note("impedance corrections keep the value of the present tap or angle")
        self.draft.note(
            "impedance corrections between buses (ZCOD = 1) are applied to the windings",
            self.record.number("zcod") and self.record.number("kbus"),
        )
        return complex(np.interp(self._value("ang") if of_angles else ratio, taps, factors))

    def _add_control(self, far_ratio: float) -> None:
        draft = self.draft
        control = self._value("cod")
        if control != VOLTAGE:
            draft.note("phase shifters and taps that control a flow stay as they are", control > 0)
            return
        regulated = draft.numbered.get(abs(self.record.whole(f"cont{self.number}")))
        low, high = sorted(map(self._per_unit, ("rmi", "rma"), USUAL_RANGE))
        count = self.record.whole(f"ntp{self.number}", USUAL_POSITIONS)
        if not regulated or low == high or not 2 <= count <= MOST_POSITIONS:
            draft.note("tap changers with no regulated bus or no positions stay as they are")
            return
        least, most = sorted(map(self._value, ("vmi", "vma"), USUAL_RANGE))
        taps = _positions(low / far_ratio, high / far_ratio, count)
        draft.tap_changers.append(
            TapChanger(len(draft.branches), taps, regulated.at, (least, most))
        )
        draft.note("tap changers stay as they are, unless --adjust taps is given")
        draft.note(
            "tap changers' load drop compensation (CR, CX) is left out",
            self._value("cr") or self._value("cx"),
        )
