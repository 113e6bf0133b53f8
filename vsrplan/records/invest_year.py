"""The result of `invest` with profiles."""

from typing import NotRequired

from vsrplan.records.common import DutyRecord
from vsrplan.records.hours import HardHour
from vsrplan.records.invest import InvestRecord
from vsrplan.records.simulate import DeviceUse, HourRow, MonthRow, YearPair


class YearInvestRecord(InvestRecord):
    """It has no `states`. Costs and energies are a year's, without the unservable hours."""

    hour_count: int
    year_scale: float  # from those hours to a year
    secure: bool
    commitment: str
    states_cutting_load: list[str]
    outage_count: int
    splitting_outages: list[int]  # branches that "all" leaves out
    unservable_hours: list[str]  # even with every candidate
    # Only with a plan
    overload_mwh: NotRequired[float]
    shed_mwh: NotRequired[float]
    hardest_hours: NotRequired[list[HardHour]]
    # Of the plan in the hours studied, and not scaled
    binding_pairs: NotRequired[list[YearPair]]
    device_use: NotRequired[list[DeviceUse]]
    months: NotRequired[list[MonthRow]]
    hours: NotRequired[list[HourRow]]


class YearInvestFindings(YearInvestRecord):
    """With the part of the stamp that the study works out itself."""

    duty: NotRequired[list[DutyRecord]]
