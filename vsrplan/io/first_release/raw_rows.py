"""As much of 0.1.0's RAW conversion as its fingerprint saw. Its rows are still today's first."""

import math
from functools import partial
from pathlib import Path

from vsrplan.grid.network import Network
from vsrplan.io.columns import BASE_KV, BS, BUS_TYPE, GS, PD, QD
from vsrplan.io.files import read_text
from vsrplan.io.first_release.raw_records import Record, split
from vsrplan.io.first_release.reading import FirstReading, remember
from vsrplan.io.matrices import from_matrices

_LEAST_LEG = 1e-6j
_LEAST_SWITCH = 1e-4


def remember_raw(network: Network, path: Path) -> None:
    remember(network, partial(_read, read_text(path), path.stem))


def _read(text: str, name: str) -> FirstReading:
    header, sections = split(text)
    case = _Case(header)
    for section, add in (
        ("bus", case.bus),
        ("load", case.load),
        ("fixed shunt", case.fixed_shunt),
        ("switched shunt", case.switched_shunt),
        ("generator", case.generator),
        ("branch", case.line),
        ("system switching", case.switch),
    ):
        for entry in sections[section]:
            add(entry[0])
    for entry in sections["transformer"]:
        case.transformer(*entry)
    for entry in sections["two-terminal"]:
        case.dc_line(*entry)
    fields = {"baseMVA": case.base, "bus": list(case.buses.values()), **case.tables}
    network = from_matrices(fields, name, name)
    branches: list[tuple[int, ...]] = [(k,) for k in range(len(network.branches))]
    return FirstReading(network, branches, list(range(len(network.generators))))


class _Case:
    """Numbers in a record's call are the places of its fields, from 0."""

    def __init__(self, header: Record) -> None:
        self.base = header(1, 100)
        self.version = header(2)
        self.buses: dict[float, list[float]] = {}
        self.tables: dict[str, list[list[float]]] = {"gen": [], "branch": [], "dcline": []}
        self._highest = 0.0

    def _add_bus(self, number: float, kind: float, kv: float, most: float, least: float) -> None:
        self.buses[number] = [number, kind, 0, 0, 0, 0, 1, 1, 0, kv, 1, most, least]
        self._highest = max(self._highest, number)

    def _shunt(self, number: float, power: complex) -> None:
        self.buses[abs(number)][GS] += power.real
        self.buses[abs(number)][BS] += power.imag

    def _branch(self, start: float, end: float, z: complex, *rest: float) -> None:
        self.tables["branch"].append([abs(start), abs(end), z.real, z.imag, *rest])

    def bus(self, r: Record) -> None:
        self._add_bus(r(0), r(3, 1), r(2), r(9, 1.1), r(10, 0.9))

    def load(self, r: Record) -> None:
        if r(2, 1):
            generating = self.version > 33 and r(16) != 0
            self.buses[abs(r(0))][PD] += r(5) + r(7) - generating * r(14)
            self.buses[abs(r(0))][QD] += r(6) + r(8) - generating * r(15)
            self._shunt(r(0), complex(r(9), r(10)))

    def fixed_shunt(self, r: Record) -> None:
        self._shunt(r(0), complex(r(3), r(4)) * bool(r(2, 1)))

    def switched_shunt(self, r: Record) -> None:
        status, present = (4, 11) if self.version == 35 else (3, 9)
        self._shunt(r(0), 1j * r(present) * bool(r(status, 1)))

    def generator(self, r: Record) -> None:
        later = int(self.version == 35)
        reactive = [r(3), r(4, 9999), r(5, -9999), r(6, 1)]
        active = [r(14 + later, 1), r(16 + later, 9999), r(17 + later, -9999)]
        self.tables["gen"].append([abs(r(0)), r(2), *reactive, self.base, *active])

    def line(self, r: Record) -> None:
        rates, shunts = (6, 9) if self.version == 33 else (7, 19)
        on = bool(r(shunts + 4, 1))
        ratings = [r(rates + at) for at in range(3)]
        self._branch(r(0), r(1), complex(r(3), r(4)), r(5), *ratings, 0, 0, on)
        for end, at in ((r(0), shunts), (r(1), shunts + 2)):
            self._shunt(end, complex(r(at), r(at + 1)) * self.base * on)

    def switch(self, r: Record) -> None:
        z = 1j * (r(3) or _LEAST_SWITCH)
        self._branch(r(0), r(1), z, 0, r(4), r(5), r(6), 1, 0, bool(r(16, 1)))

    def transformer(self, head: Record, impedances: Record, *coils: Record) -> None:
        ends = [self.buses[abs(head(at))] for at in range(len(coils))]
        ratios = [_ratio(head, c, end[BASE_KV]) for c, end in zip(coils, ends, strict=True)]
        on = [head(11, 1) not in (0, alone_out) for alone_out in (4, 2, 3)]
        ratings = [[coil(3), coil(4), coil(5)] for coil in coils]
        drawn = self._magnetising(head, impedances, coils[0], ends[0][BASE_KV])
        self._shunt(head(0), drawn * on[0])
        if len(coils) == 2:
            z = self._impedance(head, impedances, 0) * ratios[1] * ratios[1]
            tap = ratios[0] / ratios[1]
            self._branch(head(0), head(1), z, 0, *ratings[0], tap, coils[0](2), on[0])
            return
        pairs = [self._impedance(head, impedances, at) for at in (0, 3, 6)]
        live = any(closed and end[BUS_TYPE] != 4 for closed, end in zip(on, ends, strict=True))
        star = self._highest + 1
        self._add_bus(star, 1 if live else 4, ends[0][BASE_KV], 1.5, 0.5)
        for n, coil in enumerate(coils):
            z = (pairs[n] + pairs[n - 1] - pairs[n - 2]) / 2 or _LEAST_LEG
            self._branch(head(n), star, z, 0, *ratings[n], ratios[n], coil(2), on[n])

    def _impedance(self, head: Record, record: Record, at: int) -> complex:
        r = record(at)
        x = record(at + 1)
        own = record(at + 2, self.base)
        if head(5, 1) == 3:
            r /= 1e6 * own
            x = math.sqrt(x * x - r * r)
        return complex(r, x) * (1 if head(5, 1) == 1 else self.base / own)

    def _magnetising(self, head: Record, impedances: Record, coil: Record, kv: float) -> complex:
        if head(6, 1) == 1:
            return complex(head(7), head(8)) * self.base
        mw = head(7) / 1e6
        mva = head(8) * impedances(2, self.base)
        scale = kv / coil(1) if coil(1) and kv else 1
        return complex(mw, -math.sqrt(max(mva * mva - mw * mw, 0.0))) * scale * scale

    def dc_line(self, r: Record, rectifier: Record, inverter: Record) -> None:
        mode, ohms, wanted, kv = (r(at) for at in (1, 2, 3, 4))
        mw = abs(wanted) * (kv / 1000 if mode == 2 else 1)
        loss = ohms * (mw / kv) * (mw / kv) if kv else 0.0
        sent = mw + loss * (wanted < 0 or mode == 2)
        flows = [mode != 0, sent, sent - loss, 0, 0, 1, 1, sent, sent]
        ends = [abs(rectifier(0)), abs(inverter(0))]
        self.tables["dcline"].append([*ends, *flows, 0, 0, 0, 0, loss, 0])


def _ratio(head: Record, coil: Record, kv: float) -> float:
    if head(4, 1) == 2:
        return coil(0, kv) / kv
    return coil(0, 1) * (coil(1) / kv if head(4, 1) == 3 and coil(1) else 1)
