"""Generating units and induction machines."""

import math

import numpy as np

from vsrplan.grid.network import PQ, PV, REFERENCE
from vsrplan.io.psse.draft import NO_BUS, UNLIMITED, Bus, Draft, Unit
from vsrplan.io.psse.records import Record

# A unit's WMOD. Below these, its MVAr limits are QT and QB.
LIMITED_BY_POWER_FACTOR = 2
FIXED_POWER_FACTOR = 3

ELECTRICAL = 2  # an induction machine's PCODE: PSET is drawn from the grid, not put on the shaft
NO_CAGE = 999  # PSS/E's R2 and X2 for a machine with one cage
_SLIPS = np.geomspace(1e-7, 0.5, 2000)  # steps under 1 %, between which power is nearly linear


def mvar_at(record: Record, name: str, mw: float) -> float:
    """For the power factor in a field. A negative one opposes the MVAr to the MW."""
    factor = record.number(name, 1)
    if not 0 < abs(factor) <= 1:
        record.fail(f"the power factor {name.upper()} must be from -1 to 1, and not 0", name)
    return mw * math.sqrt(1 - factor * factor) / factor


def add_generator(draft: Draft, record: Record) -> None:
    bus = draft.bus(record)
    running = record.number("stat", 1) > 0
    mw = record.number("pg")
    mvar = record.number("qg")
    mvar_range = (record.number("qb", -UNLIMITED), record.number("qt", UNLIMITED))
    mode = record.whole("wmod")
    if mode == LIMITED_BY_POWER_FACTOR:
        most = abs(mvar_at(record, "wpf", mw))
        mvar_range = (-most, most)
    elif mode == FIXED_POWER_FACTOR:
        mvar = mvar_at(record, "wpf", mw)
        mvar_range = (mvar, mvar)
    if bus.kind == PQ or (bus.kind == PV and mode == FIXED_POWER_FACTOR):
        regulated = NO_BUS
    elif bus.kind == REFERENCE or not running:
        regulated = bus.at
    else:
        regulated = draft.regulated(record, "ireg", bus).at
    draft.units.append(
        Unit(
            line=record.lines[0],
            bus=bus,
            identifier=record.identifier("machid"),
            power=complex(mw, mvar),
            mw_range=(record.number("pb", -UNLIMITED), record.number("pt", UNLIMITED)),
            mvar_range=mvar_range,
            setpoint=record.number("vs", 1),
            base_mva=record.number("mbase", draft.base_mva),
            in_service=running,
            regulated=regulated,
            share=share_of(record),
        )
    )
    if running:
        draft.note("units at load buses (IDE = 1) run, and keep their MVAr", bus.kind == PQ)
        draft.note(
            "units with a power factor (WMOD 2, 3) keep the MVAr limits of their present MW",
            mode in (LIMITED_BY_POWER_FACTOR, FIXED_POWER_FACTOR),
        )
        draft.note("units with a WMOD above 3 count as ordinary units", mode > FIXED_POWER_FACTOR)
        draft.note(
            "step-up transformers inside a unit's record (RT, XT, GTAP) are left out, "
            "so its output and limits hold at the bus",
            record.pair("rt", "xt"),
        )
        draft.note("base-loaded units (BASLOD) move like any other", record.number("baslod"))


def share_of(record: Record) -> float:
    """RMPCT must be positive, but exporters write 0 where it does not matter."""
    share = record.number("rmpct")
    return share if share > 0 else 100.0


def add_induction_machine(draft: Draft, record: Record) -> None:
    bus = draft.bus(record)
    if not record.in_service:
        return
    drawn = _drawn_by_circuit(draft, record, bus)
    if drawn is None:
        drawn = complex(record.number("pset", None))
        draft.note("induction machines whose circuit cannot be solved draw PSET, and no MVAr")
    else:
        draft.note("induction machines draw what they do at the stored voltage, unsaturated")
    bus.draw_steadily(drawn)


def _drawn_by_circuit(draft: Draft, record: Record, bus: Bus) -> complex | None:
    """At the least slip that gives PSET, which is positive for a motor."""
    number = record.number
    mw = number("pset", None)
    base = number("mbase", draft.base_mva)
    if min(base, number("xm"), number("r1")) <= 0:
        return None
    volts = abs(bus.voltage)
    if number("ratekv") > 0 and bus.base_kv > 0:
        volts *= bus.base_kv / number("ratekv")
    sign = math.copysign(1, mw)
    slip = sign * _SLIPS
    first_cage = number("r1") / slip + 1j * number("x1")
    second_cage = (number("r2") or NO_CAGE) / slip + 1j * number("x2", NO_CAGE)
    rotor = 1j * number("x3") + 1 / (1 / first_cage + 1 / second_cage)
    air_gap = 1 / (1 / rotor + 1 / (1j * number("xm")))
    current = volts / (record.pair("ra", "xa") + air_gap)
    drawn = base * volts * current.conj()
    shaft = base * np.abs(current) ** 2 * air_gap.real * (1 - slip)
    rising = sign * (drawn.real if record.whole("pcode", 1) == ELECTRICAL else shaft)
    stable = slice(int(rising.argmax()) + 1)
    if not rising.max() >= abs(mw):
        return None
    return complex(np.interp(abs(mw), rising[stable], drawn[stable]))
