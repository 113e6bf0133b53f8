"""The hours of a year that are kept whole, so that they can be judged in AC."""

from typing_extensions import TypedDict

from vsrplan.records.common import PlannedState
from vsrplan.records.secure import ExcessRecord


class ChosenHour(TypedDict):
    hour: int  # its row in the profiles
    name: str
    reasons: list[str]


class HardHour(ChosenHour):
    """What the profiles say of it: by bus number, unit row and branch row."""

    load_mw: dict[str, float]
    available_mw: dict[str, float]
    rating_mw: dict[str, float | None]
    states: list[PlannedState]  # the base state, and the outages after which something moves
    overloads: list[ExcessRecord]  # that are paid for
