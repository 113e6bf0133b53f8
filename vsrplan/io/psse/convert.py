"""From RAW records to MATPOWER's matrices."""

from collections import Counter
from pathlib import Path

import numpy as np

from vsrplan.grid.network import Network
from vsrplan.io.files import read_text
from vsrplan.io.matrices import from_matrices
from vsrplan.io.psse.records import NEWEST, OLDEST, Record, split
from vsrplan.io.psse.transformers import magnetising, windings

_LEFT_OUT = {
    "vsc": "VSC DC lines",
    "impedance": "impedance correction tables",
    "multi-terminal": "multi-terminal DC lines",
    "facts": "FACTS devices",
    "gne": "GNE devices",
    "induction": "induction machines",
    "substation": "node-breaker substations",
}
UNLIMITED = 9999  # PSS/E's default for a unit's limits
SWITCH_REACTANCE = 1e-4  # per unit, for a switching device that gives none
AMPERES_IN_KA = 1000

# Columns of MATPOWER's bus table
PD = 2
QD = 3
GS = 4
BS = 5
BASE_KV = 9

# Fields of RAW records, from 0
LOAD_GENERATION_MW = 14
LOAD_GENERATION_MVAR = 15
LOAD_GENERATION_STATUS = 16
UNIT_STATUS = 14  # this and the next two stand one field later in version 35
UNIT_PMAX = 16
UNIT_PMIN = 17
SHUNT_MVAR_SINCE_35 = 11
LINE_SHUNTS_SINCE_34 = 19
SWITCH_STATUS = 16
TAP_CONTROL_SINCE_34 = 15


def read_raw(path: Path) -> Network:
    """Branch rows are the lines, then the switching devices, then the transformer windings."""
    header, sections = split(read_text(path), str(path))
    case = _Case(header)
    for name, add in (
        ("bus", case.bus),
        ("load", case.load),
        ("fixed shunt", case.fixed_shunt),
        ("switched shunt", case.switched_shunt),
        ("generator", case.generator),
        ("branch", case.line),
        ("system switching", case.switch),
    ):
        for entry in sections[name]:
            add(entry[0])
    for entry in sections["transformer"]:
        case.transformer(entry)
    for entry in sections["two-terminal"]:
        case.dc_line(entry)
    notes = [f"{what} ({count})" for what, count in case.simplified.items() if count]
    if left_out := [words for name, words in _LEFT_OUT.items() if sections[name]]:
        notes.append(f"not modelled, and left out: {', '.join(left_out)}")
    fields = {"baseMVA": case.base_mva, "bus_name": case.names} | case.tables
    lines = {table: np.array(rows) for table, rows in case.lines.items()}
    return from_matrices(fields, path.stem, str(path), lines, tuple(notes))


class _Case:
    def __init__(self, header: Record) -> None:
        self.base_mva = header.number(1, 100)
        self._version = header.number(2)
        if self.base_mva <= 0:
            header.fail("the MVA base must be positive")
        self.tables: dict[str, list[list[float]]] = {
            key: [] for key in ("bus", "gen", "branch", "dcline")
        }
        self.lines: dict[str, list[int]] = {key: [] for key in self.tables}
        self.names: list[str] = []
        self.simplified = Counter[str]()
        self._buses: dict[float, list[float]] = {}
        self._highest = 0.0

    def _add(self, table: str, record: Record, row: list[float]) -> None:
        self.tables[table].append(row)
        self.lines[table].append(record.line)

    def _at(self, record: Record, field: int = 0) -> list[float]:
        number = abs(record.number(field, None))  # a minus sign marks the metered end
        return self._buses.get(number) or record.fail(f"unknown bus {number:.15g}")

    def _shunt(self, bus: list[float], power: complex) -> None:
        bus[GS] += power.real
        bus[BS] += power.imag

    def _add_bus(self, record: Record, name: str, row: list[float]) -> None:
        self._add("bus", record, row)
        self.names.append(name)
        self._buses[row[0]] = row
        self._highest = max(self._highest, row[0])

    def bus(self, r: Record) -> None:
        n = r.number
        row = [
            n(0, None),
            n(3, 1),
            0,
            0,
            0,
            0,
            n(4, 1),
            n(7, 1),
            n(8),
            n(2),
            n(5, 1),
            n(9, 1.1),
            n(10, 0.9),
        ]
        self._add_bus(r, r.text(1), row)

    def load(self, r: Record) -> None:
        bus = self._at(r)
        n = r.number
        if n(2, 1):
            generating = self._version > OLDEST and n(LOAD_GENERATION_STATUS) != 0
            bus[PD] += n(5) + n(7) - generating * n(LOAD_GENERATION_MW)
            bus[QD] += n(6) + n(8) - generating * n(LOAD_GENERATION_MVAR)
            self._shunt(bus, complex(n(9), n(10)))
            self.simplified["constant-current loads are taken as constant power"] += bool(
                n(7) or n(8)
            )

    def fixed_shunt(self, r: Record) -> None:
        self._shunt(self._at(r), complex(r.number(3), r.number(4)) * bool(r.number(2, 1)))

    def switched_shunt(self, r: Record) -> None:
        status, present = (4, SHUNT_MVAR_SINCE_35) if self._version == NEWEST else (3, 9)
        self._shunt(self._at(r), 1j * r.number(present) * bool(r.number(status, 1)))
        self.simplified["switched shunts stay as they are"] += 1

    def generator(self, r: Record) -> None:
        bus = self._at(r)
        n = r.number
        later = int(self._version == NEWEST)
        limits = [
            n(4, UNLIMITED),
            n(5, -UNLIMITED),
            n(6, 1),
            n(8 + later, self.base_mva),
            n(UNIT_STATUS + later, 1),
        ]
        self._add(
            "gen",
            r,
            [
                bus[0],
                n(2),
                n(3),
                *limits,
                n(UNIT_PMAX + later, UNLIMITED),
                n(UNIT_PMIN + later, -UNLIMITED),
            ],
        )
        self.simplified["units that regulate a remote bus regulate their own"] += n(7) not in (
            0,
            bus[0],
        )

    def _branch(
        self,
        r: Record,
        ends: list[list[float]],
        z: complex,
        ratings: list[float],
        on: float,
        b: float = 0,
        tap: float = 0,
        shift: float = 0,
    ) -> None:
        self._add(
            "branch", r, [ends[0][0], ends[1][0], z.real, z.imag, b, *ratings, tap, shift, bool(on)]
        )

    def line(self, r: Record) -> None:
        n = r.number
        ends = [self._at(r), self._at(r, 1)]
        rates, shunts = (6, 9) if self._version == OLDEST else (7, LINE_SHUNTS_SINCE_34)
        on = n(shunts + 4, 1)
        self._branch(
            r, ends, complex(n(3), n(4, None)), [n(rates + at) for at in range(3)], on, n(5)
        )
        for end, at in zip(ends, (shunts, shunts + 2), strict=True):
            self._shunt(end, complex(n(at), n(at + 1)) * self.base_mva * bool(on))
        self.simplified["line shunts stay at their buses when the line is lost"] += any(
            n(shunts + at) for at in range(4)
        )

    def switch(self, r: Record) -> None:
        ratings = [r.number(at) for at in (4, 5, 6)]
        ends = [self._at(r), self._at(r, 1)]
        self._branch(
            r,
            ends,
            1j * (r.number(3) or SWITCH_REACTANCE),
            ratings,
            r.number(SWITCH_STATUS, 1),
            tap=1.0,
        )

    def transformer(self, entry: list[Record]) -> None:
        head = entry[0]
        ends = [self._at(head, at) for at in range(len(entry) - 2)]
        coils = windings(entry, [end[BASE_KV] for end in ends], self.base_mva)
        first = coils[0]
        self._shunt(ends[0], magnetising(entry, ends[0][BASE_KV], self.base_mva) * first.in_service)
        self.simplified["tap changers and phase shifters stay as they are"] += (
            entry[2].number(6 if self._version == OLDEST else TAP_CONTROL_SINCE_34) > 0
        )
        if len(coils) == 2:
            ratio = coils[1].ratio  # MATPOWER has a tap at the from end only
            z = first.impedance * ratio * ratio
            self._branch(
                head,
                ends,
                z,
                first.ratings,
                first.in_service,
                0,
                first.ratio / ratio,
                first.shift_deg,
            )
            return
        live = any(coil.in_service and end[1] != 4 for coil, end in zip(coils, ends, strict=True))
        star = [
            self._highest + 1,
            1 if live else 4,
            0,
            0,
            0,
            0,
            ends[0][6],
            entry[1].number(9, 1),
            entry[1].number(10),
        ]
        star += [
            ends[0][BASE_KV],
            ends[0][10],
            1.5,
            0.5,
        ]  # no equipment sees the star point's voltage
        self._add_bus(head, f"star of {'-'.join(f'{end[0]:.15g}' for end in ends)}", star)
        for end, coil in zip(ends, coils, strict=True):
            self._branch(
                head,
                [end, star],
                coil.impedance,
                coil.ratings,
                coil.in_service,
                0,
                coil.ratio,
                coil.shift_deg,
            )

    def dc_line(self, entry: list[Record]) -> None:
        """At its set point, with its resistive loss."""
        mode = entry[0].number(1)
        ohms = entry[0].number(2)
        wanted = entry[0].number(3)
        kv = entry[0].number(4)
        ends = [self._at(entry[1]), self._at(entry[2])]
        mw = abs(wanted) * (kv / AMPERES_IN_KA if mode == 2 else 1)
        loss = ohms * (mw / kv) * (mw / kv) if kv else 0.0
        sent = mw + loss * (wanted < 0 or mode == 2)  # a negative set point holds at the inverter
        flows = [mode != 0, sent, sent - loss, 0, 0, ends[0][7], ends[1][7], sent, sent]
        self._add("dcline", entry[0], [ends[0][0], ends[1][0], *flows, 0, 0, 0, 0, loss, 0])
        self.simplified["DC lines keep their set point, and draw no reactive power"] += 1
