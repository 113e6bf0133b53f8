"""Tables and charts of a run of hours."""

import re
from collections.abc import Sequence

from vsrplan.records.simulate import HourRow, MonthRow, YearPair
from vsrplan.report.blocks import Column, Row, Table, number
from vsrplan.report.charts import CongestionChart, DurationChart, LimitsChart, MonthsChart
from vsrplan.report.parts.charts import limits_chart
from vsrplan.report.parts.tables import IN_STATE, LIMIT_KIND, WHERE

HOURS_A_DAY = 24
MOST_PAIRS = 10  # in each ranking; the result has them all
_TIME = re.compile(r"(.*-\d\d) ([01]\d|2[0-3]):\d\d.*")


def pair_tables(pairs: Sequence[YearPair], unit: str) -> list[Table]:
    columns = [
        WHERE,
        LIMIT_KIND,
        IN_STATE,
        Column("Hours", "hours", ",d"),
        Column(f"Rent, {unit}", "rent", ",.4f"),
        Column("Highest $/MWh", "max_price", ",.2f"),
    ]
    note = "Rent: what one more MW of the limit would save, times its flow, summed over the hours."
    # The limit of an overload is a rating, and here it is reached, not passed.
    rows: list[Row] = [{**p, "kind": "rating"} if p["kind"] == "overload" else p for p in pairs]
    by_rent = Table("Binding limits, by rent", columns, rows, note, MOST_PAIRS)
    if len(pairs) <= MOST_PAIRS:
        return [by_rent]
    longest = sorted(rows, key=lambda row: number(row, "rank_by_hours") or 0)[:MOST_PAIRS]
    return [by_rent, Table("Binding limits, by hours", columns, longest)]


def months_table(months: Sequence[MonthRow], unit: str) -> Table:
    columns = [
        Column("Month", "month"),
        Column("Hours", "hours", ",d"),
        Column(f"Total, {unit}", "total_cost", ",.4f"),
        Column("Congestion", "congestion_cost", ",.4f"),
        Column("Saving", "saving", "z,.4f"),
        Column("Curtailed MWh", "curtailed_mwh", ",.0f"),
    ]
    return Table("Months", columns, months if len(months) > 1 else [])


def rent_chart(pairs: Sequence[YearPair], unit: str) -> LimitsChart | None:
    return limits_chart("Binding limits, by congestion rent", unit, ",.4f", pairs, "rent")


def duration_chart(hours: Sequence[HourRow]) -> DurationChart | None:
    def falling(key: str) -> list[float]:
        return sorted((v for hour in hours if (v := number(hour, key)) is not None), reverse=True)

    panels = {
        "Congestion cost, $/h": {
            "no devices": falling("baseline_congestion_cost"),
            "as studied": falling("congestion_cost"),
        },
        "MW": {"load": falling("load_mw"), "curtailed": falling("curtailed_mw")},
    }
    return DurationChart(panels) if falling("total_cost") else None


def congestion_chart(hours: Sequence[HourRow]) -> CongestionChart | None:
    """Of the doubled hour of daylight saving, the later one shows."""
    days: dict[str, list[float | None]] = {}
    for hour in hours:
        count, at = divmod(hour["hour"] - 1, HOURS_A_DAY)
        day = f"day {count + 1}"
        if dated := _TIME.fullmatch(hour["time"] or ""):
            day = dated[1]
            at = int(dated[2])
        days.setdefault(day, [None] * HOURS_A_DAY)[at] = hour["congestion_cost"]
    known = any(hour["congestion_cost"] is not None for hour in hours)
    return CongestionChart(list(days), list(days.values())) if known else None


def months_chart(months: Sequence[MonthRow], unit: str) -> MonthsChart | None:
    savings = [month["saving"] for month in months]
    if len(months) < 2 or all(saving is None for saving in savings):
        return None
    return MonthsChart(f"Saving, {unit}", [month["month"] for month in months], savings)
