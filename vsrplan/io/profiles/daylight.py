"""Whether a missing or doubled hour is one at which clocks were changed."""

from datetime import datetime, timedelta
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from vsrplan.io.profiles.stamps import DAY, HOUR

# One place for each set of rules in use since 2000 on a grid of some size.
ZONES = (
    *("America/New_York", "America/Mexico_City", "America/Havana", "America/Santiago"),
    *("America/Sao_Paulo", "America/Asuncion", "America/Montevideo", "Europe/London"),
    *("Europe/Berlin", "Europe/Helsinki", "Europe/Moscow", "Africa/Cairo", "Africa/Casablanca"),
    *("Asia/Beirut", "Asia/Jerusalem", "Asia/Tehran", "Australia/Sydney", "Pacific/Auckland"),
)
_NEAR = 2 * HOUR  # files name the hour by its start or its end, in the old time or the new


def zones_changing(minute: int, shift: int, near: int = _NEAR) -> set[str]:
    """The zones whose clocks move by `shift` minutes near this local time."""
    found = set()
    for name in ZONES:
        try:
            start = datetime(1970, 1, 1, tzinfo=ZoneInfo(name))
            before, after = (start + timedelta(minutes=minute + side) for side in (-near, near))
        except (ZoneInfoNotFoundError, OverflowError):
            continue
        moved = (after.utcoffset() or timedelta()) - (before.utcoffset() or timedelta())
        if moved == timedelta(minutes=shift):
            found.add(name)
    return found


def changes_on(day: int, shift: int) -> bool:
    return bool(zones_changing(day * DAY + DAY // 2, shift, DAY // 2))
