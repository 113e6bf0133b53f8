"""The view of `invest` with profiles."""

from dataclasses import replace
from typing import cast

from vsrplan.records.invest_year import YearInvestRecord
from vsrplan.report.blocks import Column, Table, plural
from vsrplan.report.charts import Chart
from vsrplan.report.parts import year
from vsrplan.report.parts.charts import convergence_chart
from vsrplan.report.parts.devices import KIND
from vsrplan.report.parts.tables import BRANCH
from vsrplan.report.views.invest import InvestView

HOURS_NAMED = 3  # in a sentence; the result has the rest
LEAST_MWH = 1e-3  # less is the solver's rounding
LEAST_SHARE = 1e-3  # of the saving: a smaller gap is not worth a sentence
MONTHS = "Operation alone, in the hours studied; the saving is against the installed devices."


class YearInvestView(InvestView):
    title = "Device investment, hour by hour"
    record = YearInvestRecord

    def required_keys(self) -> list[str]:
        keys = super().required_keys()
        own = ["overload_mwh", "shed_mwh", "binding_pairs", "device_use", "months", "hours"]
        return keys and [*keys, *own]

    def question(self) -> str:
        return "Which new devices pay for themselves over these hours, and what do they save?"

    def findings(self) -> list[str]:
        return [*super().findings(), *([] if self.is_answer() else self._unservable())]

    def unserved(self) -> list[str]:
        r = self._year()
        sentences = self._unservable()
        if r.get("shed_mwh", 0.0) > LEAST_MWH:
            sentences.append(f"LOAD IS SHED: {r['shed_mwh']:,.1f} MWh a year.")
        if names := r["states_cutting_load"]:
            sentences.append(
                f"LOAD IS CUT OFF, and not counted, in state {self.names.states(names)}."
            )
        return sentences

    def premises(self) -> list[str]:
        r = self._year()
        scaled = "" if r["year_scale"] == 1 else ", SCALED to a year"
        sentences = [f"The cost is that of {plural(r['hour_count'], 'hour')}{scaled}."]
        if (share := r.get("gap_share_of_saving") or 0.0) >= LEAST_SHARE:
            sentences.append(f"No plan can add more than {share:.1%} to the saving.")
        outages = plural(r["outage_count"], "outage")
        if not r["outage_count"]:
            sentences.append("NO OUTAGE IS STUDIED." if r["secure"] else "No outage is studied.")
        elif r["secure"]:
            but = ", but for what follows" if r.get("overload_mwh") else ""
            sentences.append(f"Each hour's dispatch survives {outages}{but}.")
        else:
            sentences.append(f"Units may be redispatched, at no cost, after each of {outages}.")
        if r["commitment"] == "relaxed":
            sentences.append("Any unit may run from 0 MW.")
        if r["candidates_chosen"]:
            sentences.append(f"The bound is for {plural(len(r['candidates']), 'candidate line')}.")
        return sentences

    def omissions(self) -> list[str]:
        r = self._year()
        sentences = []
        if r.get("overload_mwh"):
            sentences.append(
                f"OVERLOADED AT A PRICE: {r['overload_mwh']:,.1f} MWh a year, over all states."
            )
        if r["outage_count"] and (ramp := self.options().get("ramp")):
            sentences.append(f"After an outage a unit may move by {100 * ramp:g}% of its Pmax.")
        return sentences

    def tables(self) -> list[Table]:
        r = self._year()
        if r["total_cost"] is None:
            return super().tables()
        use = [*BRANCH, KIND, Column("Hours in use", "hours_in_use", ",d")]
        return [
            *super().tables(),
            *year.pair_tables(r["binding_pairs"], r["cost_unit"]),
            replace(year.months_table(r["months"], r["cost_unit"]), note=MONTHS),
            Table("Devices in use", use, r["device_use"]),
        ]

    def charts(self) -> list[Chart | None]:
        r = self._year()
        return [
            self._changes(),
            year.months_chart(r.get("months", []), r["cost_unit"]),
            year.rent_chart(r.get("binding_pairs", []), r["cost_unit"]),
            year.duration_chart(r.get("hours", [])),
            year.congestion_chart(r.get("hours", [])),
            convergence_chart(r["history"], r["cost_unit"]),
        ]

    def _unservable(self) -> list[str]:
        hours = self._year()["unservable_hours"]
        if not hours:
            return []
        more = f" and {len(hours) - HOURS_NAMED:,} more" if len(hours) > HOURS_NAMED else ""
        return [
            f"NO CANDIDATES CAN SERVE {plural(len(hours), 'hour')}, left out of every cost: "
            f"{', '.join(hours[:HOURS_NAMED])}{more}."
        ]

    def _year(self) -> YearInvestRecord:
        return cast(YearInvestRecord, self.result)
