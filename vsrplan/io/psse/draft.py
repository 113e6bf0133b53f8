"""A network while its records are being added. Powers are in MW and MVAr."""

import cmath
import math
from collections import Counter
from dataclasses import dataclass

from vsrplan.grid.details import SwitchedShunt, TapChanger
from vsrplan.grid.network import ISOLATED, PQ, PV
from vsrplan.io.psse.records import Record

UNLIMITED = 9999  # PSS/E's default for a limit
NO_BUS = -1


@dataclass(slots=True)
class Bus:
    line: int
    at: int  # its position
    number: int
    name: str
    kind: int
    area: int
    zone: int
    owner: int
    base_kv: float
    vm: float
    va_deg: float
    band: tuple[float, float]
    emergency_band: tuple[float, float]
    internal: bool = False
    load: complex = 0j
    shunt: complex = 0j  # GS + jBS
    steady_load: complex = 0j
    current_load: complex = 0j
    admittance_load: complex = 0j

    @property
    def voltage(self) -> complex:
        """As the file stores it."""
        return cmath.rect(self.vm if self.vm > 0 else 1.0, math.radians(self.va_deg))

    def draw_steadily(self, power: complex) -> None:
        self.load += power
        self.steady_load += power

    def hold_voltage(self) -> None:
        if self.kind == PQ:
            self.kind = PV


@dataclass(frozen=True, slots=True)
class Unit:
    line: int
    bus: Bus
    identifier: str
    power: complex
    mw_range: tuple[float, float]
    mvar_range: tuple[float, float]
    setpoint: float
    base_mva: float
    in_service: bool
    regulated: int  # a position, or NO_BUS
    share: float


@dataclass(slots=True)
class Branch:
    line: int
    start: Bus
    end: Bus
    circuit: str
    name: str
    impedance: complex
    in_service: bool
    ratings: tuple[float, ...] = (0.0, 0.0, 0.0)
    charging: float = 0.0
    tap: float = 0.0
    shift_deg: float = 0.0
    start_shunt: complex = 0j
    end_shunt: complex = 0j

    def add_shunts(self, at_start: complex, at_end: complex = 0j) -> None:
        if self.in_service and ISOLATED not in (self.start.kind, self.end.kind):
            self.start_shunt += at_start
            self.start.shunt += at_start
            self.end_shunt += at_end
            self.end.shunt += at_end


@dataclass(frozen=True, slots=True)
class Terminal:
    """One end of a DC line."""

    bus: Bus
    injected: complex
    mvar_range: tuple[float, float]
    setpoint: float


@dataclass(frozen=True, slots=True)
class Link:
    line: int
    sending: Terminal
    receiving: Terminal
    in_service: bool


class Draft:
    def __init__(self, header: Record) -> None:
        self.header = header
        self.base_mva = header.number("sbase", 100)
        if self.base_mva <= 0:
            header.fail("the MVA base must be positive")
        self.buses: list[Bus] = []
        self.units: list[Unit] = []
        self.branches: list[Branch] = []
        self.links: list[Link] = []
        self.switched_together: list[tuple[int, ...]] = []
        self.switched_shunts: list[SwitchedShunt] = []
        self.tap_changers: list[TapChanger] = []
        self.numbered: dict[int, Bus] = {}  # the file's own buses
        self.highest = 0
        self.simplified = Counter[str]()

    def note(self, what: str, applies: object = True) -> None:
        """Count a record that says more than is modelled."""
        if applies:
            self.simplified[what] += 1

    def add_bus(self, bus: Bus) -> None:
        self.buses.append(bus)
        self.highest = max(self.highest, bus.number)
        if not bus.internal:
            self.numbered[bus.number] = bus

    def bus(self, record: Record, name: str = "ibus") -> Bus:
        number = abs(record.whole(name, None))  # a minus sign marks the metered end
        if number not in self.numbered:
            changes = self.header.number("ic") != 0
            hint = "; the file holds changes to another case (IC = 1)" if changes else ""
            record.fail(f"unknown bus {number:.15g}{hint}", name)
        return self.numbered[number]

    def regulated(self, record: Record, name: str, own: Bus) -> Bus:
        """The bus whose voltage a device holds. As in PSS/E, its own if the other cannot be."""
        number = abs(record.whole(name))
        if number in (0, own.number):
            return own
        remote = self.numbered.get(number)
        if remote and remote.kind in (PQ, PV):
            return remote
        self.note("devices set to regulate a swing, isolated or unknown bus regulate their own")
        return own
