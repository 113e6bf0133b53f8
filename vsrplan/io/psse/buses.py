"""Buses, with their loads and shunts."""

from itertools import accumulate

from vsrplan.grid.details import SwitchedShunt
from vsrplan.grid.network import ISOLATED
from vsrplan.io.psse.draft import Bus, Draft
from vsrplan.io.psse.layouts import SHUNT_BLOCKS
from vsrplan.io.psse.records import Record

USUAL_BAND = (0.9, 1.1)
MOST_STEPS = 999  # in one block, and of the sums of a shunt's blocks
STEP_DECIMALS = 6  # sums of blocks that differ by less are one step

# A switched shunt's MODSW
LOCKED = 0
IN_STEPS = 1
CONTINUOUS = 2


def add_bus(draft: Draft, record: Record) -> None:
    band = _band(record, "nvlo", "nvhi", USUAL_BAND)
    draft.add_bus(
        Bus(
            line=record.lines[0],
            at=len(draft.buses),
            number=record.whole("ibus", None),
            name=record.text("name"),
            kind=abs(record.whole("ide", 1)),  # -2 is a plant at its MVAr limit
            area=record.whole("area", 1),
            zone=record.whole("zone", 1),
            owner=record.whole("owner", 1),
            base_kv=record.number("baskv"),
            vm=record.number("vm", 1),
            va_deg=record.number("va"),
            band=band,
            emergency_band=_band(record, "evlo", "evhi", band),
            shunt=record.pair("gl", "bl"),
        )
    )


def _band(record: Record, low: str, high: str, absent: tuple[float, float]) -> tuple[float, float]:
    band = (record.number(low, absent[0]), record.number(high, absent[1]))
    return band if any(band) else absent  # some exporters write zeros for no data


def add_load(draft: Draft, record: Record) -> None:
    bus = draft.bus(record)
    if not record.in_service:
        return
    current = record.pair("ip", "iq")
    power = record.pair("pl", "ql") + current
    admittance = record.pair("yp", "yq")  # YQ is positive for a capacitor, like BS
    bus.current_load += current
    bus.shunt += admittance
    if record.number("scale", 1):
        bus.load += power
        bus.admittance_load += admittance.conjugate()
    else:
        bus.draw_steadily(power)
    if record.number("dgenm"):
        bus.draw_steadily(-record.pair("dgenp", "dgenq"))
    draft.note(
        "loads of another area or zone than their bus count in the bus's",
        (record.whole("area", bus.area), record.whole("zone", bus.zone)) != (bus.area, bus.zone),
    )


def add_fixed_shunt(draft: Draft, record: Record) -> None:
    draft.bus(record).shunt += record.pair("gl", "bl") * record.in_service


def add_switched_shunt(draft: Draft, record: Record) -> None:
    bus = draft.bus(record)
    if not record.in_service or bus.kind == ISOLATED:
        return
    present = record.number("binit")
    bus.shunt += 1j * present
    mode = record.whole("modsw", IN_STEPS)
    if mode not in (IN_STEPS, CONTINUOUS):
        draft.note("switched shunts that follow another device stay as they are", mode != LOCKED)
        return
    steps = _steps(draft, record)
    if len(steps) > 1:
        low, high = sorted((record.number("vswlo", 1), record.number("vswhi", 1)))
        regulated = draft.regulated(record, "swreg", bus)
        draft.switched_shunts.append(
            SwitchedShunt(bus.at, present, steps, mode == CONTINUOUS, regulated.at, (low, high))
        )
        draft.note("switched shunts stay as they are, unless --adjust shunts is given")


def _steps(draft: Draft, record: Record) -> tuple[float, ...]:
    sizes: list[float] = []
    for block in range(1, SHUNT_BLOCKS + 1):
        count = record.code(f"n{block}", 0, 0, MOST_STEPS)
        mvar = record.number(f"b{block}")
        if not count or not mvar:
            break
        if record.number(f"s{block}", 1):
            sizes += [mvar] * count
    if record.number("adjm"):  # any combination of the blocks
        sums = {0.0}
        for size in sizes:
            sums |= {round(total + size, STEP_DECIMALS) for total in sums}
            if len(sums) > MOST_STEPS:
                draft.note("switched shunts with very many combinations switch in input order")
                break
        else:
            return tuple(sorted(sums))
    reactors = accumulate(size for size in sizes if size < 0)
    capacitors = accumulate(size for size in sizes if size > 0)
    return tuple(sorted({round(total, STEP_DECIMALS) for total in (*reactors, 0.0, *capacitors)}))
