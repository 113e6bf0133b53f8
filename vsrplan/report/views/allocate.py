"""The view of `allocate`."""

from vsrplan.records.allocate import AllocateRecord
from vsrplan.report.blocks import Column, Row, Table, facts, text
from vsrplan.report.charts import Chart, SweepChart
from vsrplan.report.parts import words
from vsrplan.report.parts.charts import convergence_chart, quantity
from vsrplan.report.parts.comparison import allocation_tables
from vsrplan.report.parts.devices import site_cost, sites_table
from vsrplan.report.parts.tables import STATUS
from vsrplan.report.parts.weighted import WeightedView

CHOICES = [
    Column("Candidates, by sensitivity", "candidates", "d"),
    Column("Outages, the worst of N-1", "kept", "d"),
    Column("Not taken: they split the grid", "islanding", "d"),
    Column("Infeasible with no devices", "infeasible", "d"),
    Column("Of those, beyond the number screened", "dropped", "d"),
]


class AllocateView(WeightedView[AllocateRecord]):
    title = "Device allocation"
    record = AllocateRecord

    def headline(self) -> str:
        r = self.result
        if not self.is_answer():
            message = r.get("message")  # it names the states that matter
            return words.no_answer(r["status"], message, [] if message else r["states"])
        if not r["sites"]:
            return f"No new device is chosen, which gives {self.objective(r['gap'])}"
        return f"New devices on branch rows {text(r['sites'])} give {self.objective(r['gap'])}"

    def remedy(self) -> str:
        return "candidates" if self.result.get("hopeless_states") else "settings"

    def tables(self) -> list[Table]:
        r = self.result
        style = ",.2f" if r["objective_kind"] == "cost" else ".6f"
        objective = Column("Objective", "objective", style)
        bound = Column("Proven bound", "bound", style)
        quality = [
            objective,
            bound,
            Column("Gap", "gap", ".4%"),
            Column("With the installed devices alone", "installed_objective", style),
            Column("With no devices", "baseline_objective", style),
        ]
        dc_choice = [
            Column("Sites", "sites", "d"),
            Column("In DC", "dc_objective", style),
            Column("In AC", "ac_objective", style),
        ]
        sweep = [
            Column("Count", "count", "d"),
            STATUS,
            objective,
            bound,
            Column("Sites", "sites"),
            Column("Kinds", "kinds"),
            Column("Modules", "modules"),
        ]
        return [
            sites_table("New devices", r["new_devices"], site_cost(r)),
            facts("Quality", r, quality),
            *allocation_tables(r, r.get("comparison", []), style),
            facts("Chosen by the program (the bound holds for these)", self._chosen(), CHOICES),
            facts("The DC choice", r.get("dc_choice") or {}, dc_choice),
            Table("Sweep", sweep, r.get("sweep", [])),
            *self.state_tables(),
        ]

    def charts(self) -> list[Chart | None]:
        return [
            self.network_chart(),
            self._sweep(),
            *self.state_charts(),
            convergence_chart(self.result["history"], quantity(self.measure().key)),
        ]

    def _chosen(self) -> Row:
        r = self.result
        chosen: dict[str, list[int] | None] = {}
        if r["candidates_chosen"] and r["model"] == "dc":
            chosen["candidates"] = r["candidates"]
        if "screening" in r:
            screening = r["screening"]
            chosen["kept"] = screening["kept"]
            chosen["islanding"] = screening["islanding"] or None
            chosen["infeasible"] = screening["infeasible"] or None
            chosen["dropped"] = sorted({*screening["infeasible"]} - {*screening["kept"]}) or None
        return chosen

    def _sweep(self) -> Chart | None:
        points = self.result.get("sweep")
        if not points:
            return None
        return SweepChart(
            self.result["model"],
            quantity(self.measure().key),
            by_count=True,
            x=[point["count"] for point in points],
            y=[point["objective"] for point in points],
        )
