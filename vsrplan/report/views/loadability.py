"""The view of `loadability`."""

from vsrplan.records.loadability import LoadabilityRecord
from vsrplan.report.blocks import Column, Table
from vsrplan.report.charts import Chart, SweepChart
from vsrplan.report.parts import words
from vsrplan.report.parts.each_state import EachStateView, Measure
from vsrplan.report.parts.tables import SITES, STATUS

SWEEP = [
    Column("Budget", "budget", "g"),
    STATUS,
    Column("Loadability", "loadability", ".4f"),
    SITES,
]


class LoadabilityView(EachStateView[LoadabilityRecord]):
    title = "Loadability"
    record = LoadabilityRecord

    def measure(self) -> Measure:
        return Measure("loadability", ".4f", "")

    def question(self) -> str:
        return f"How many times its present load can the grid carry{self.with_devices()}"

    def sentence(self, value: str) -> str:
        r = self.result
        where = (
            f" in the worst state, {self.names.state(r['state'])}" if len(r["states"]) > 1 else ""
        )
        return f"Loadability is {value}{where}"

    def tables(self) -> list[Table]:
        return [
            self._margins(),
            self.devices_table(".5f"),
            self.states_table(".4f"),
            Table("Sweep", SWEEP, self.result.get("sweep", [])),
            self.limits_table(".5f"),
        ]

    def charts(self) -> list[Chart | None]:
        return [self.network_chart(), self._sweep(), self.states_chart(), self.settings_chart()]

    def _margins(self) -> Table:
        r = self.result
        load = r["growing_load_mw"]
        values = {
            "Without devices": r.get("baseline_loadability"),
            "With the installed devices alone": r.get("installed_loadability"),
            "With devices": r.get("loadability") if r["devices"] else None,
        }
        records = [
            {"name": name, "value": value, "mw": value * load, "margin": (value - 1) * load}
            for name, value in values.items()
            if value is not None
        ]
        columns = [
            Column("", "name"),
            Column("Loadability", "value", ".4f"),
            Column("Load MW", "mw", ",.1f"),
            Column("Margin MW", "margin", "+,.1f"),
        ]
        return Table("Loadability", columns, records, words.LOADABILITY)

    def _sweep(self) -> Chart | None:
        # An unlimited budget has no place on the axis.
        points = [
            (point["budget"], point["loadability"])
            for point in self.result.get("sweep", [])
            if point["budget"] is not None
        ]
        if not points:
            return None
        return SweepChart(
            self.result["model"],
            "Loadability",
            by_count=False,
            x=[budget for budget, _ in points],
            y=[value for _, value in points],
        )
