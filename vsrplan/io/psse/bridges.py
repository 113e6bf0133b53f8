"""What a line-commutated converter draws from its bus. In kV, kA, ohms and radians."""

import math
from dataclasses import dataclass

from vsrplan.io.psse.draft import Bus
from vsrplan.io.psse.records import Record

IDEAL_VOLTAGE = 3 * math.sqrt(2) / math.pi  # of a six-pulse bridge, over its AC line voltage
USUAL_TAPS = (0.51, 1.5)
NO_OVERLAP = 1e-6  # radians; below it the general formula is 0/0


@dataclass(frozen=True)
class Converter:
    bridges: float
    angles: tuple[float, float]  # the band of the firing or extinction angle
    resistance: float  # of one bridge
    reactance: float
    valve_kv: float  # at the bus's stored voltage and a tap of 1; 0 if the file does not say
    tap: float
    taps: tuple[float, float]

    def drawn(self, kv: float, ka: float) -> complex:
        """MW and MVAr. The current is positive for a rectifier and negative for an inverter."""
        if not ka:
            return 0j
        mw = kv * ka + 2 * self.bridges * self.resistance * ka * ka
        needed = self._needed(kv, ka)
        valve = self._valve_voltage(needed)
        start = math.acos(_cosine(needed / valve))
        end = math.acos(_cosine((needed - math.sqrt(2) * abs(ka) * self.reactance) / valve))
        if end - start < NO_OVERLAP:
            return complex(mw, abs(mw) * math.tan(start))
        reactive = 2 * (end - start) + math.sin(2 * start) - math.sin(2 * end)
        return complex(mw, abs(mw) * reactive / (math.cos(2 * start) - math.cos(2 * end)))

    def most_kv(self, ka: float) -> float:
        """The DC voltage at the least angle, with the tap as far as it goes."""
        if self.valve_kv <= 0:
            return math.inf
        valve = self.valve_kv / min(self.tap, self.taps[0])
        return self.bridges * (IDEAL_VOLTAGE * valve * math.cos(self.angles[0]) - self._drop(ka))

    def passes_its_band(self, kv: float, ka: float) -> bool:
        """No tap brings the angle down to its greatest, so it draws more MVAr than was meant."""
        needed = self._needed(kv, ka)
        return bool(ka) and self._valve_voltage(needed) > needed / math.cos(self.angles[1])

    def _needed(self, kv: float, ka: float) -> float:
        """The valve voltage times the cosine of the angle."""
        return (kv / self.bridges + self._drop(ka)) / IDEAL_VOLTAGE

    def _drop(self, ka: float) -> float:
        return 3 / math.pi * self.reactance * abs(ka) + 2 * self.resistance * ka

    def _valve_voltage(self, needed: float) -> float:
        """The tap stays if the angle is in its band, and otherwise moves as far as it can."""
        least, most = (needed / math.cos(angle) for angle in self.angles)
        if self.valve_kv <= 0:
            return least
        present = self.valve_kv / self.tap
        lowest = min(present, self.valve_kv / self.taps[1])
        return max(least, lowest, min(present, most))


def _cosine(value: float) -> float:
    return max(-1.0, min(value, 1.0))


def read_converter(record: Record, bus: Bus, fields: str) -> Converter:
    """`fields` are this kind of record's names for the ten values, in PSS/E's order."""
    bridges, widest, narrowest, r, x, kv, ratio, tap, highest, lowest = fields.split()
    number = record.number
    least, most = sorted((number(narrowest), number(widest)))
    if least < 0 or most > 90:
        record.fail("a converter's angles must be from 0 to 90 degrees", widest)
    return Converter(
        bridges=number(bridges) or 1,
        angles=(math.radians(least), math.radians(most)),
        resistance=number(r),
        reactance=number(x),
        valve_kv=abs(bus.voltage) * number(kv) * number(ratio, 1),
        tap=number(tap) or 1,
        taps=(number(lowest) or USUAL_TAPS[0], number(highest) or USUAL_TAPS[1]),
    )
