"""The view of `simulate`."""

from collections.abc import Sequence

from vsrplan.records.simulate import SimulateRecord
from vsrplan.report.blocks import Column, Table, number, plural, text
from vsrplan.report.charts import Chart
from vsrplan.report.parts import words, year
from vsrplan.report.parts.devices import KIND
from vsrplan.report.parts.tables import BRANCH
from vsrplan.report.view import Banner, View

HOURS_NAMED = 3  # in a sentence; the result has the rest
MOST_UNITS = 10
LEAST_MWH = 1e-3  # less is the solver's rounding


class SimulateView(View[SimulateRecord]):
    title = "Hour by hour"
    record = SimulateRecord

    def is_answer(self) -> bool:
        return words.answers(self.result["status"], self.result["total_cost"])

    def question(self) -> str:
        devices = ", and what do the devices save" if self.result["sites"] else ""
        return f"What does it cost to run the grid through these hours{devices}?"

    def findings(self) -> list[str]:
        r = self.result
        if not self.is_answer():
            return [*words.no_answer(self.names, r["status"], None), *self.unserved()]
        served = _hours(r["hours_served"])
        if r["hours_served"] < len(r["hours"]):
            served = f"{r['hours_served']:,} of {_hours(len(r['hours']))}"
        quality = words.quality(r["model"], r["status"], r["gap"])
        total = self._money(r["total_cost"])
        congestion = f"of which congestion is {self._money(r['congestion_cost'])}"
        cost = f"The cost of {served} is {total} {quality}, {congestion}."
        if not r["sites"]:
            return [cost]
        if r["hours_compared"] == r["hours_served"] == r["baseline_hours_served"]:
            against = f"against a cost of {self._money(r['baseline_cost'])} with none"
            left = f"The cost with devices is {total}, {congestion}."
            return [f"{self._saves()} in {served}, {against} {quality}.", left]
        return [cost, *self._partial_saving()]

    def unserved(self) -> list[str]:
        r = self.result
        sentences = [
            f"{cause} in {_hours(len(hours))}, not counted: {self._named(hours)}."
            for cause, hours in (
                ("NO FEASIBLE DISPATCH", r["infeasible_hours"]),
                ("NO ANSWER WAS REACHED", r["unsolved_hours"]),
            )
            if hours
        ]
        if (r["shed_mwh"] or 0) > LEAST_MWH:
            sentences.append(
                f"LOAD IS SHED: {r['shed_mwh']:,.1f} MWh in {self._hours_with('shed_mw')}, "
                f"charged {self._money(r['shed_charge'])}."
            )
        if names := r["states_cutting_load"]:
            sentences.append(
                f"LOAD IS CUT OFF, and not counted, in state {self.names.states(names)}."
            )
        return sentences

    def premises(self) -> list[str]:
        r = self.result
        outages = plural(r["outage_count"], "outage")
        but = ", but for what follows" if r["overload_mwh"] else ""
        if not r["outage_count"]:
            held = "NO OUTAGE IS STUDIED." if r["secure"] else "No outage is studied."
        elif r["secure"]:
            held = f"Each hour's dispatch survives {outages}{but}."
        else:
            held = f"Units may be redispatched after each of {outages}; --secure holds them."
        return [held, "Any unit may run from 0 MW."] if r["commitment"] == "relaxed" else [held]

    def omissions(self) -> list[str]:
        r = self.result
        sentences = []
        if r["overload_mwh"]:
            sentences.append(
                f"OVERLOADED AT A PRICE in {self._hours_with('overload_mw')}: "
                f"{r['overload_mwh']:,.1f} MWh over all states, "
                f"charged {self._money(r['overload_charge'])}."
            )
        if r["ramp"] and r["outage_count"]:
            sentences.append(
                f"After an outage a unit may move by {100 * r['ramp']:g}% of its Pmax."
            )
        return sentences

    def banner(self, unchecked: str) -> Banner:
        if not self.is_answer():
            return words.NO_ANSWER
        return words.unchecked_banner("the hours are dispatched in DC")

    def tables(self) -> list[Table]:
        r = self.result
        if not r["hours_served"]:
            return []
        use = [*BRANCH, KIND, Column("Hours in use", "hours_in_use", ",d")]
        return [
            self._totals(),
            *year.pair_tables(r["binding_pairs"], r["cost_unit"]),
            self._curtailment(),
            year.months_table(r["months"], r["cost_unit"]),
            Table("Devices", use, r["device_use"], "In use: in the base state or after an outage."),
        ]

    def charts(self) -> list[Chart | None]:
        r = self.result
        return [
            year.rent_chart(r["binding_pairs"], r["cost_unit"]),
            year.duration_chart(r["hours"]),
            year.congestion_chart(r["hours"]),
            year.months_chart(r["months"], r["cost_unit"]),
        ]

    def _money(self, value: float | None) -> str:
        return "unknown" if value is None else f"{value:z,.4f} {self.result['cost_unit']}"

    def _hours_with(self, key: str) -> str:
        return _hours(sum((number(hour, key) or 0) > 0 for hour in self.result["hours"]))

    def _named(self, hours: Sequence[int]) -> str:
        times = {hour["hour"]: hour["time"] for hour in self.result["hours"]}
        names = [f"{n} ({times[n]})" if times.get(n) else str(n) for n in hours[:HOURS_NAMED]]
        more = f" and {len(hours) - HOURS_NAMED:,} more" if len(hours) > HOURS_NAMED else ""
        return f"hour {', '.join(names)}{more}"

    def _saves(self) -> str:
        rows = self.result["sites"]
        devices = words.capital(words.devices_on(self.names, rows))
        return f"{devices} {'saves' if len(rows) == 1 else 'save'} {self._money(self.result['saving'])}"

    def _partial_saving(self) -> list[str]:
        r = self.result
        sentences = ["No hour is served both with the devices and without, so there is no saving."]
        if r["hours_compared"]:
            sentences = [
                f"{self._saves()} in the {_hours(r['hours_compared'])} served without devices too."
            ]
        if lost := r["baseline_infeasible_hours"]:
            sentences.append(f"Without them there is no feasible dispatch in {_hours(len(lost))}.")
        return sentences

    def _totals(self) -> Table:
        r = self.result
        unit = r["cost_unit"]
        lines = [
            ("Hours served", "hours_served", ",d"),
            (f"Total cost, {unit}", "total_cost", ",.4f"),
            ("  generation", "generation_cost", ",.4f"),
            ("  overloads", "overload_charge", ",.4f"),
            ("  shed load", "shed_charge", ",.4f"),
            (f"Congestion cost, {unit}", "congestion_cost", ",.4f"),
            ("Curtailed, MWh", "curtailed_mwh", ",.1f"),
            ("Overloads, MWh", "overload_mwh", ",.1f"),
            ("Shed load, MWh", "shed_mwh", ",.1f"),
        ]
        rows = []
        for name, key, style in lines:
            now = number(r, key)
            before = number(r, f"baseline_{key.removeprefix('total_')}")
            if now or before:
                rows.append({"name": name, "now": text(now, style), "before": text(before, style)})
        columns = [Column("", "name"), Column("No devices", "before", "s")]
        if r["sites"]:
            columns.append(Column("With devices", "now", "s"))
        return Table(
            "Totals",
            columns,
            rows,
            "Congestion cost: the total, less the cost with no grid limits.",
        )

    def _curtailment(self) -> Table:
        r = self.result
        units = [unit for unit in r["units"] if (unit["curtailed_mwh"] or 0) > LEAST_MWH]
        units.sort(key=lambda unit: -(unit["curtailed_mwh"] or 0))
        columns = [
            Column("Generator", "generator", holds="unit"),
            Column("Made, MWh", "energy_mwh", ",.0f"),
            Column("Curtailed, MWh", "curtailed_mwh", ",.1f"),
        ]
        if r["sites"]:
            columns.append(Column("With no devices", "baseline_curtailed_mwh", ",.1f"))
        return Table("Curtailment", columns, units, brief=MOST_UNITS)


def _hours(count: int) -> str:
    return "1 hour" if count == 1 else f"{count:,} hours"
