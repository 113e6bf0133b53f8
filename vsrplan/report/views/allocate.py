"""The view of `allocate`."""

from dataclasses import replace

from vsrplan.records.allocate import AllocateRecord
from vsrplan.report.blocks import Column, Row, Table, facts
from vsrplan.report.charts import Chart, SweepChart
from vsrplan.report.parts import words
from vsrplan.report.parts.charts import convergence_chart, quantity
from vsrplan.report.parts.comparison import allocation_tables
from vsrplan.report.parts.devices import site_cost, sites_table
from vsrplan.report.parts.tables import KINDS, SITES, STATUS, candidates_table
from vsrplan.report.parts.weighted import OBJECTIVES, WeightedView


class AllocateView(WeightedView[AllocateRecord]):
    title = "Device allocation"
    record = AllocateRecord

    def question(self) -> str:
        return f"Which sites for new devices {self.aim()}"

    def findings(self) -> list[str]:
        r = self.result
        if not self.is_answer():
            message = r.get("message")  # it names the states that matter
            return words.no_answer(self.names, r["status"], message, [] if message else r["states"])
        return [f"{words.new_devices_give(self.names, r['sites'])} {self.objective(r['gap'])}"]

    def remedy(self) -> str:
        return "candidates" if self.result.get("hopeless_states") else "settings"

    def tables(self) -> list[Table]:
        r = self.result
        style = ",.2f" if r["objective_kind"] == "cost" else ".6f"
        objective = Column(OBJECTIVES[r["objective_kind"]].capitalize(), "objective", style)
        bound = Column("Proven bound", "bound", style)
        quality = [
            objective,
            bound,
            Column("Gap", "gap", ".4%"),
            Column("With the installed devices alone", "installed_objective", style),
            Column("With no devices", "baseline_objective", style),
        ]
        shortlist = r["candidates"] if r["candidates_chosen"] and r["model"] == "dc" else []
        dc_choice = [
            Column("Sites", "sites", "s"),
            Column("In DC", "dc_objective", style),
            Column("In AC", "ac_objective", style),
        ]
        sweep = [
            Column("Count", "count", "d"),
            STATUS,
            objective,
            bound,
            SITES,
            KINDS,
            Column("Modules", "modules"),
        ]
        return [
            sites_table("New devices", r["new_devices"], site_cost(r)),
            replace(facts("Quality", r, quality), note=words.BOUND),
            *allocation_tables(r, r.get("comparison", []), style),
            candidates_table(shortlist),
            facts("The sites that DC would choose", self._dc_choice(), dc_choice),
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

    def _dc_choice(self) -> Row:
        choice = self.result.get("dc_choice")
        return {**choice, "sites": self.names.branches(choice["sites"])} if choice else {}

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
