"""DC lines with two terminals, at their set points. In kV, kA and ohms."""

import math

from vsrplan.io.psse.bridges import read_converter
from vsrplan.io.psse.draft import UNLIMITED, Bus, Draft, Link, Terminal
from vsrplan.io.psse.machines import mvar_at
from vsrplan.io.psse.records import Record

KILO = 1000
_CONVERTER = "nb# anmx# anmn# rc# xc# ebas# tr# tap# tmx# tmn#"
_LOSS_ROUNDS = 10  # losses are a few percent, and each round gains that factor
_LEAST_VOLTAGE = 0.5  # of the schedule; converter data that give less are placeholders

# MDC
BLOCKED = 0
BY_CURRENT = 2
# A voltage source converter's TYPE and MODE
HOLDS_KV = 1
HOLDS_MW = 2
HOLDS_AC_VOLTAGE = 1


def _current(record: Record, mw: float, kv: float, ohms: float) -> float:
    """It solves mw = (kv + ohms × current) × current."""
    square = kv * kv + 4 * ohms * mw
    if square < 0:
        record.fail("the DC line cannot carry its set point at its voltage")
    return 2 * mw / (kv + math.sqrt(square))


def _fixed(bus: Bus, injected: complex) -> Terminal:
    return Terminal(bus, injected, (injected.imag, injected.imag), bus.vm)


def add_two_terminal(draft: Draft, record: Record) -> None:
    mode = record.code("mdc", BLOCKED, 0, 2)
    buses = (draft.bus(record, "ipr"), draft.bus(record, "ipi"))
    kv = record.number("vschd")
    wanted = record.number("setvl")
    if mode == BLOCKED:
        drawn = [complex(abs(wanted)), complex(-abs(wanted))]
    elif kv <= 0:
        drawn = [complex(sign * abs(wanted) * (mode != BY_CURRENT)) for sign in (1, -1)]
        draft.note("DC lines with no scheduled voltage have no losses, and draw no MVAr")
    else:
        drawn = _line_commutated(draft, record, buses, kv, wanted)
        draft.note("DC lines keep their set point, and the MVAr that they draw at it")
        draft.note(
            "converters' commutating capacitors (XCAP) and measuring buses (IC) are left out",
            any(record.number(name) for name in ("xcapr", "xcapi", "icr", "ici")),
        )
    sending, receiving = (_fixed(bus, -power) for bus, power in zip(buses, drawn, strict=True))
    draft.links.append(Link(record.lines[0], sending, receiving, mode != BLOCKED))


def _line_commutated(
    draft: Draft, record: Record, buses: tuple[Bus, Bus], kv: float, wanted: float
) -> list[complex]:
    ohms = record.number("rdc")
    compounding = record.number("rcomp")  # the schedule holds this far from the inverter
    if record.whole("mdc") == BY_CURRENT:
        ka = abs(wanted) / KILO
    else:  # a negative set point holds at the inverter
        ka = _current(record, abs(wanted), kv, ohms * (wanted > 0) - compounding)
    inverter_kv = kv - compounding * ka
    rectifier = read_converter(record, buses[0], _CONVERTER.replace("#", "r"))
    inverter = read_converter(record, buses[1], _CONVERTER.replace("#", "i"))
    scheduled_kv = inverter_kv
    for _ in range(_LOSS_ROUNDS):
        reach = min(rectifier.most_kv(ka) - ohms * ka, inverter.most_kv(-ka))
        if not _LEAST_VOLTAGE * scheduled_kv < reach < scheduled_kv:
            break
        inverter_kv = reach
        if record.whole("mdc") != BY_CURRENT:
            ka = _current(record, abs(wanted), inverter_kv, ohms * (wanted > 0))
    draft.note(
        "DC lines cannot reach VSCHD at the stored voltages, and carry their set point below it, "
        "whatever DELTI and VCMOD say",
        reach < scheduled_kv,
    )
    rectifier_kv = inverter_kv + ohms * ka
    draft.note(
        "DC lines need an angle above ANMX at every tap, and draw more MVAr for it",
        rectifier.passes_its_band(rectifier_kv, ka) or inverter.passes_its_band(inverter_kv, -ka),
    )
    return [rectifier.drawn(rectifier_kv, ka), inverter.drawn(inverter_kv, -ka)]


def add_vsc(draft: Draft, record: Record) -> None:
    types = {end: record.code(f"type{end}", 0, 0, 2) for end in "12"}
    working = record.number("mdc", 1) != BLOCKED and all(types.values())
    if working:
        if types["1"] == types["2"]:
            record.fail("one converter must hold the DC voltage (TYPE 1), and the other the MW")
        injected = _vsc_powers(record, *sorted(types, key=types.__getitem__))
        ends = [_vsc_terminal(draft, record, end, injected[end]) for end in types]
        ends.sort(key=lambda terminal: terminal.injected.real)
        draft.note("VSC DC lines keep their set point")
    else:
        ends = [_fixed(draft.bus(record, f"ibus{end}"), 0j) for end in types]
    draft.links.append(Link(record.lines[0], ends[0], ends[1], working))


def _vsc_powers(record: Record, voltage_end: str, power_end: str) -> dict[str, float]:
    """The MW that each converter feeds into its bus."""

    def loss(end: str, ka: float) -> float:
        kw = record.number(f"aloss{end}") + record.number(f"bloss{end}") * abs(ka) * KILO
        return max(kw, record.number(f"minloss{end}")) / KILO

    kv = record.number(f"dcset{voltage_end}", None)
    if kv <= 0:
        record.fail("the DC voltage must be positive", f"dcset{voltage_end}")
    mw = record.number(f"dcset{power_end}", None)
    ka = 0.0  # towards the end that holds the MW
    for _ in range(_LOSS_ROUNDS):
        ka = _current(record, mw + loss(power_end, ka), kv, -record.number("rdc"))
    return {power_end: mw, voltage_end: -kv * ka - loss(voltage_end, ka)}


def _vsc_terminal(draft: Draft, record: Record, end: str, mw: float) -> Terminal:
    bus = draft.bus(record, f"ibus{end}")
    if record.whole(f"mode{end}", HOLDS_AC_VOLTAGE) != HOLDS_AC_VOLTAGE:
        return _fixed(bus, complex(mw, mvar_at(record, f"acset{end}", mw)))
    low = record.number(f"minq{end}", -UNLIMITED)
    high = record.number(f"maxq{end}", UNLIMITED)
    draft.note(
        "VSC converters are held to MINQ and MAXQ, not to SMAX or IMAX",
        record.number(f"smax{end}") or record.number(f"imax{end}"),
    )
    setpoint = record.number(f"acset{end}", 1)
    if record.whole(f"vsreg{end}") not in (0, bus.number):
        setpoint = abs(bus.voltage)
        draft.note("VSC converters that regulate a remote bus hold their own at its stored voltage")
    bus.hold_voltage()
    return Terminal(bus, complex(mw, max(low, min(0.0, high))), (low, high), setpoint)
