"""The spellings of a date and of a time of day. Each reader raises ValueError for others."""

import re
from datetime import date
from typing import Literal

Order = Literal["day first", "month first", "year first"]
ORDERS: tuple[Order, ...] = ("day first", "month first", "year first")
DAY = 1440  # minutes
HOUR = 60
EPOCH = date(1970, 1, 1).toordinal()

_MONTHS = "january february march april may june july august september october november december"
_EXCEL_EPOCH = 25569  # Excel's number for 1 January 1970
_EXCEL_DATE = re.compile(r"[2-7]\d{4}(?:[.,]\d+)?")  # 1954 to 2119
_COMPACT = re.compile(r"(\d{8})[T :]?(\d\d)(\d\d)?(\d\d)?(Z|[-+]\d\d:?\d\d)?", re.IGNORECASE)
_STAMP = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
    r"(\d{8}|(?:\d{1,4}|[a-z]{3,9})[-/., ]{1,2}(?:\d{1,2}|[a-z]{3,9})[-/., ]{1,2}\d{1,4})"
    r"\.?(?:(?:T|,? |_)(.+))?",
    re.IGNORECASE,
)
_CLOCK = re.compile(
    r"(\d{1,2})(?:[:.h]?(\d\d)(?:[:.](\d\d)(?:[.,](\d+))?)?)? ?(?:([ap])\.?m\.?)? ?"
    r"(z|utc|gmt)? ?(?:([-+])(\d{1,2})(?::?(\d\d))?)?",
    re.IGNORECASE,
)


def split_stamp(text: str) -> tuple[str, str]:
    """The date and the time of day, which is empty where there is none."""
    if _EXCEL_DATE.fullmatch(text):
        day, minute = divmod(round((float(text.replace(",", ".")) - _EXCEL_EPOCH) * DAY), DAY)
        return date.fromordinal(EPOCH + day).isoformat(), f"{minute // HOUR}:{minute % HOUR:02}"
    if compact := _COMPACT.fullmatch(text):
        day_text, hour, minutes, seconds, offset = compact.groups("")
        return day_text, f"{hour}:{minutes or '00'}:{seconds or '00'}{offset}"
    if stamp := _STAMP.fullmatch(text):
        return stamp[1], stamp[2] or ""
    raise ValueError(text)


def read_date(text: str, order: Order) -> int:
    """In days since 1970. `order` counts only where the spelling leaves it open."""
    compact = len(text) == 8 and text.isdecimal()
    one, two, three = (text[:4], text[4:6], text[6:]) if compact else re.split(r"[-/., ]+", text)
    if one.isalpha():
        order = "month first"
    elif len(one) == 4:
        order = "year first"
    elif two.isalpha() or (order == "year first" and len(three) == 4):
        order = "day first"
    year, month, day = {
        "day first": (three, two, one),
        "month first": (three, one, two),
        "year first": (one, two, three),
    }[order]
    if len(year) not in (2, 4):
        raise ValueError(text)
    century = 0 if len(year) == 4 else 1900 if int(year) >= 69 else 2000  # as POSIX has it
    return date(century + int(year), _month(month), int(day)).toordinal() - EPOCH


def _month(text: str) -> int:
    for number, name in enumerate(_MONTHS.split(), 1):
        if len(text) >= 3 and name.startswith(text.lower()):
            return number
    return int(text)


def read_clock(text: str) -> tuple[int, int | None]:
    """Minutes since midnight, and the offset from UTC in minutes, if one is given."""
    parts = _CLOCK.fullmatch(text or "0")
    if not parts:
        raise ValueError(text)
    hours, minutes, seconds, fraction, half, utc, sign, zone_hours, zone_minutes = parts.groups("")
    hour = int(hours)
    if half:
        if not 1 <= hour <= 12:
            raise ValueError(text)
        hour = hour % 12 + 12 * (half.lower() == "p")
    second = float(f"{seconds or 0}.{fraction or 0}")
    if hour > 25 or int(minutes or 0) >= HOUR or second >= 60:  # a day may have 25 periods
        raise ValueError(text)
    minute = hour * HOUR + int(minutes or 0) + round(second / 60)
    if not sign:
        return minute, 0 if utc else None
    return minute, int(f"{sign}1") * (int(zone_hours) * HOUR + int(zone_minutes or 0))
