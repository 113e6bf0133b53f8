"""Writes the invented year of the corridor case: cases/corridor_load.csv and corridor_wind.csv.

Run: python validation/make_year.py
"""

from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

CASES = Path(__file__).parents[1] / "cases"
START = datetime(2030, 1, 1)
HOURS = 8760
PEAK_MW = {"1": 120, "2": 590, "bus:8": 85}
WIND_UNIT = 3
WIND_MW = 150


def weather(rng, memory_hours):
    """Noise of unit variance that forgets its past in about this time."""
    kept = np.exp(-1 / memory_hours)
    values = rng.standard_normal(HOURS)
    for hour in range(1, HOURS):
        values[hour] = kept * values[hour - 1] + np.sqrt(1 - kept**2) * values[hour]
    return values


def year():
    """The north peaks on winter evenings, the city on summer afternoons; winters are windy."""
    rng = np.random.default_rng(2030)
    hour = np.arange(HOURS)
    clock = hour % 24
    winter = np.cos(2 * np.pi * (hour / 24 - 20) / 365)
    weekend = (hour // 24 + START.weekday()) % 7 >= 5

    def around(peak, width):
        return np.exp(-(((clock - peak) / width) ** 2))

    north = (0.6 + 0.2 * around(9, 3) + 0.3 * around(18, 3.5)) * (1 + 0.15 * winter)
    city = (0.6 + 0.15 * around(10, 3) + 0.35 * around(16, 4.5)) * (
        1 - 0.08 * winter + 0.1 * winter**2
    )
    harbour = 0.8 + 0.2 * around(12, 6)
    loads = {}
    for column, shape in zip(PEAK_MW, (north, city, harbour), strict=True):
        load = shape * (1 - 0.08 * weekend) * (1 + 0.04 * weather(rng, 48))
        loads[column] = load / load.max() * PEAK_MW[column]
    speed = 8.5 + 1.2 * winter + 3 * weather(rng, 20)  # m/s
    return loads, {WIND_UNIT: WIND_MW * np.clip((speed - 3) / 9, 0, 1) ** 2}


def write(name, columns):
    lines = [",".join(["time", *map(str, columns)])]
    for hour, values in enumerate(zip(*columns.values(), strict=True)):
        time = f"{START + timedelta(hours=hour):%Y-%m-%d %H:%M}"
        lines.append(",".join([time, *(f"{value:.0f}" for value in values)]))
    (CASES / name).write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    loads, wind = year()
    write("corridor_load.csv", loads)
    write("corridor_wind.csv", wind)
