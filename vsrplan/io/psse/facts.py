"""FACTS devices: the shunt element as a unit of 0 MW, the series element by its mode."""

from vsrplan.grid.network import ISOLATED, REFERENCE
from vsrplan.io.psse.draft import UNLIMITED, Branch, Bus, Draft, Unit
from vsrplan.io.psse.machines import share_of
from vsrplan.io.psse.records import Record

# MODE
OFF = 0
HOLDS_FLOW = 1
BYPASSED = 2
IMPEDANCE = 3


def add_facts(draft: Draft, record: Record) -> None:
    mode = record.whole("mode", HOLDS_FLOW)
    bus = draft.bus(record)
    if mode == OFF or bus.kind == ISOLATED:
        return
    if record.number("jbus"):
        _add_series(draft, record, mode, bus, draft.bus(record, "jbus"))
    most = record.number("shmx", UNLIMITED)
    if most <= 0:
        return
    regulated = bus if bus.kind == REFERENCE else draft.regulated(record, "fcreg", bus)
    bus.hold_voltage()
    draft.units.append(
        Unit(
            line=record.lines[0],
            bus=bus,
            identifier="FACTS",
            power=0j,
            mw_range=(0.0, 0.0),
            mvar_range=(-most, most),
            setpoint=record.number("vset", 1),
            base_mva=most,
            in_service=True,
            regulated=regulated.at,
            share=share_of(record),
        )
    )
    draft.note("shunt FACTS devices count as units of 0 MW, with the MVAr limits of 1 pu")


def _add_series(draft: Draft, record: Record, mode: int, start: Bus, end: Bus) -> None:
    if mode in (BYPASSED, IMPEDANCE):
        impedance = record.pair("set1", "set2") if mode == IMPEDANCE else 0j
        name = record.text("name")
        draft.branches.append(
            Branch(record.lines[0], start, end, "FACTS", name, impedance, in_service=True, tap=1.0)
        )
        draft.note("series FACTS devices of fixed impedance count as branches with no rating")
    elif mode != HOLDS_FLOW:
        draft.note("series FACTS devices in modes 4 to 8 are left out, and their path is open")
    elif end.kind != ISOLATED:
        arriving = record.pair("pdes", "qdes")
        leaving = arriving * start.voltage / end.voltage  # one current passes both buses
        start.draw_steadily(complex(arriving.real, leaving.imag))
        end.draw_steadily(-arriving)
        draft.note("series FACTS devices that hold a flow count as a fixed load and injection")
