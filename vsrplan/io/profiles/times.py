"""A profile's time columns: when each hour starts, and that none is lost or repeated."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from vsrplan.arrays import Ints
from vsrplan.errors import InputError
from vsrplan.io.profiles.daylight import ZONES, changes_on, zones_changing
from vsrplan.io.profiles.stamps import DAY, HOUR, ORDERS, Order, read_clock, read_date, split_stamp
from vsrplan.io.profiles.table import Times, cell_place
from vsrplan.io.tables import tidy

T = TypeVar("T")

_EDGE = r"(?:end(?:ing)?|start(?:ing)?|begin(?:ning)?)"
_ROLES = {
    "year": re.compile(r"year|yr"),
    "month": re.compile(r"month"),
    "day": re.compile(r"day"),
    "minute": re.compile(r"minute"),
    "date": re.compile(r"(?:delivery|operating)?date|datum"),
    "hour": re.compile(
        rf"(?:hours?|hr|period|interval|time|timestamp|datetime|snapshots?){_EDGE}?"
        rf"|{_EDGE}(?:time)?|he|hourofyear"
    ),
}
_QUOTED_LENGTH = 40


@dataclass(frozen=True)
class TimeColumn:
    name: str
    role: str  # a key of _ROLES, or "index" for a first column with no heading
    cells: list[str]


class _RowError(Exception):
    def __init__(self, row: int, column: TimeColumn, cause: str) -> None:
        super().__init__(cause)
        self.row = row
        self.column = column


def _letters(heading: str) -> str:
    return re.sub(r"\(.*\)|\[.*\]|utc|gmt|local|[\W_]", "", heading.lower())


def time_role(heading: str) -> str | None:
    letters = _letters(heading)
    return next((role for role, form in _ROLES.items() if form.fullmatch(letters)), None)


def time_labels(minutes: Ints) -> tuple[str, ...]:
    texts = np.datetime_as_string(minutes.astype("datetime64[m]")).tolist()
    return tuple(text.replace("T", " ") for text in texts)


def read_times(
    columns: list[TimeColumn], place: str, header_line: int, lines: list[int]
) -> Times | None:
    """None if the columns only count the hours, or give no year."""
    by_role: dict[str, TimeColumn] = {}
    for column in columns:
        role = column.role
        if role in ("day", "hour", "index") and _is_stamp(column.cells[0]):
            role = "date"
        if role in by_role:
            raise InputError(
                f"{cell_place(place, header_line, column.name)}: "
                f"the column '{by_role[role].name}' gives the time already; keep one of them"
            )
        by_role[role] = column
    try:
        if "date" in by_role:
            return _from_stamps(by_role)
        if {"month", "day"} <= by_role.keys():
            return _from_parts(by_role)
        if counter := by_role.get("hour") or by_role.get("index"):
            _require_counting(counter)
        elif columns:
            raise _RowError(0, columns[0], "it needs Year, Month, Day and Period, or a timestamp")
    except _RowError as error:
        where = cell_place(place, lines[error.row], error.column.name)
        raise InputError(f"{where}: {error}") from None
    return None


def _is_stamp(cell: str) -> bool:
    try:
        split_stamp(_tidied(cell))
    except ValueError:
        return False
    return True


def _tidied(cell: str) -> str:
    return " ".join(tidy(cell).lstrip("'").split())


def _each(column: TimeColumn, cells: list[str], read: Callable[[str], T], what: str) -> list[T]:
    """Most cells repeat, and are read once."""
    values = {}
    for cell in dict.fromkeys(cells):
        try:
            values[cell] = read(cell)
        except (ValueError, OverflowError):
            row = cells.index(cell)
            shown = _tidied(column.cells[row] if what != "date" else cell)[:_QUOTED_LENGTH]
            cause = f"'{shown}' is not a {what}" if shown else "the cell is empty"
            raise _RowError(row, column, cause) from None
    return [values[cell] for cell in cells]


def _whole(cell: str) -> int:
    digits = re.fullmatch(r"(\d{1,9})(?:[.,]0*)?", _tidied(cell))
    if not digits:
        raise ValueError(cell)
    return int(digits[1])


def _clock(cell: str) -> tuple[int, int | None]:
    text = _tidied(cell)
    if not text:
        raise ValueError(cell)
    return read_clock(re.sub(r"^(\d+)[.,]0$", r"\1", text))


def _require_counting(column: TimeColumn) -> None:
    """Through the file, or through each day."""
    if ":" in column.cells[0]:
        clocks = _each(column, column.cells, _clock, "time of day")
        hours = np.array([minute for minute, _ in clocks]) / HOUR
    else:
        hours = np.array(_each(column, column.cells, _whole, "whole number or a timestamp"))
    steps = np.diff(hours)
    wrong = (steps != 1) & ~((steps == -23) & (hours[1:] <= 1))
    if wrong.any():
        row = int(wrong.argmax()) + 1
        kind = "a gap" if steps[row - 1] > 1 else "not the next hour"
        before, after = (_tidied(cell) for cell in column.cells[row - 1 : row + 1])
        raise _RowError(row, column, f"{kind}: {after} follows {before}")


def _from_parts(by_role: dict[str, TimeColumn]) -> Times | None:
    day = by_role["day"]
    if "hour" not in by_role:
        raise _RowError(0, day, "a column Period or Hour must give the hour of the day")
    days = _each(day, day.cells, _whole, "whole number")
    month = by_role["month"]
    months = _each(month, month.cells, _tidied, "month")
    if year := by_role.get("year"):
        years = _each(year, year.cells, _whole, "whole number")
    else:  # a typical year: any calendar with the right February checks its steps
        leap = any(
            d == 29 and m.lower()[:3] in ("2", "02", "feb")
            for m, d in zip(months, days, strict=True)
        )
        years = [2000 if leap else 2001] * len(days)
    texts = [f"{y:02}-{m}-{d}" for y, m, d in zip(years, months, days, strict=True)]
    dates = _each(day, texts, lambda text: read_date(text, "year first"), "date")
    hour = by_role["hour"]
    times = _times(np.array(dates), _each(hour, hour.cells, _clock, "time of day"), hour, by_role)
    return times if year else None


def _from_stamps(by_role: dict[str, TimeColumn]) -> Times:
    """Day first or month first: the reading under which the whole file runs hour by hour."""
    column = by_role["date"]
    stamps = _each(column, column.cells, lambda cell: split_stamp(_tidied(cell)), "timestamp")
    clocks = _each(column, [clock for _, clock in stamps], read_clock, "timestamp")
    hour = column
    if "hour" in by_role and not any(minute for minute, _ in clocks):
        hour = by_role["hour"]
        clocks = _each(hour, hour.cells, _clock, "time of day")
    texts = [day for day, _ in stamps]

    def read(order: Order) -> Times:
        days = _each(column, texts, lambda text: read_date(text, order), "date")
        return _times(np.array(days), clocks, hour, by_role)

    readings: dict[str, Times] = {}
    errors = []
    for order in ORDERS:
        try:
            times = read(order)
            readings[time_labels(times.local[:1])[0]] = times
        except _RowError as error:
            errors.append(error)
    if not readings:
        raise max(errors, key=lambda error: error.row)
    if len(readings) > 1:
        options = " or ".join(label[:10] for label in readings)
        raise _RowError(0, column, f"'{texts[0]}' could be {options}; write dates as YYYY-MM-DD")
    return next(iter(readings.values()))


def _times(
    days: Ints,
    clocks: list[tuple[int, int | None]],
    column: TimeColumn,
    by_role: dict[str, TimeColumn],
) -> Times:
    minutes = np.array([minute for minute, _ in clocks])
    if _names_the_end(column, minutes):
        minutes -= HOUR
    if ":" not in column.cells[-1]:
        minutes = _by_the_clock(days, minutes)
    if (late := minutes >= DAY).any():
        row = int(late.argmax())
        raise _RowError(row, column, f"'{_tidied(column.cells[row])}' is past the end of its day")
    if past := by_role.get("minute"):
        minutes += _each(past, past.cells, _whole, "whole number")
    local = days * DAY + minutes
    offsets = [offset for _, offset in clocks if offset is not None]
    if 0 < len(offsets) < len(clocks):
        row = [(offset is None) == (clocks[0][1] is None) for _, offset in clocks].index(False)
        raise _RowError(row, column, "some times have an offset from UTC and some have none")
    times = Times(local, local - np.array(offsets) if offsets else None, column.name)
    _require_hourly(times, column)
    return times


def _names_the_end(column: TimeColumn, minutes: Ints) -> bool:
    heading = re.sub(r"[\W_]", "", column.name.lower())
    if "end" in heading or heading == "he":
        return True
    if "start" in heading or "begin" in heading or minutes.min() < HOUR:
        return False
    counts_from_one = _tidied(column.cells[0]) in ("1", "01")
    return bool(minutes.max() >= DAY) or heading == "period" or counts_from_one


def _by_the_clock(days: Ints, minutes: Ints) -> Ints:
    """Some markets count a day's 23 or 25 periods straight through a change of the clocks."""
    minutes = minutes.copy()
    starts = np.flatnonzero(np.diff(days, prepend=days[0] - 1))
    for start, end in zip(starts.tolist(), [*starts[1:].tolist(), len(days)], strict=True):
        shift = DAY - (end - start) * HOUR
        if (
            abs(shift) == HOUR
            and (shift < 0 or end < len(days))  # the last day may just be cut short
            and np.array_equal(minutes[start:end], np.arange(end - start) * HOUR)
            and changes_on(int(days[start]), shift)
        ):
            minutes[start + (2 if shift > 0 else 3) : end] += shift  # 02:00 is lost or doubled
    return minutes


def _require_hourly(times: Times, column: TimeColumn) -> None:
    local = times.local
    steps = np.diff(local if times.utc is None else times.utc)
    zones = set(ZONES)
    last_change = None
    for row in (np.flatnonzero(steps != HOUR) + 1).tolist():
        step = int(steps[row - 1])
        minute = int(local[row - 1]) + HOUR
        apart = last_change is None or minute - last_change > DAY
        if times.utc is None and step in (0, 2 * HOUR) and apart:
            zones &= zones_changing(minute, step - HOUR)
            last_change = minute
            if zones:
                continue
        before, after = time_labels(local[row - 1 : row + 1])
        if step == 0:
            cause = f"the hour from {after} is repeated, and not by daylight saving"
        elif step < 0:
            cause = f"the hours are out of order: {after} follows {before}"
        elif step % HOUR or (len(steps) > 1 and (steps == step).all()):
            cause = f"a step of {step} minutes, from {before} to {after}; each row must be one hour"
        else:
            cause = f"a gap: the hour from {after} follows the hour from {before}"
        raise _RowError(row, column, cause)
