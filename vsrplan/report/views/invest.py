"""The view of `invest`."""

from dataclasses import replace
from typing import ClassVar, cast

from vsrplan.records.invest import InvestRecord
from vsrplan.records.secure import SecureInvestRecord, SecurityRecord
from vsrplan.report.blocks import Column, Table, facts
from vsrplan.report.charts import Chart
from vsrplan.report.parts import security, words
from vsrplan.report.parts.charts import convergence_chart, costs_chart, settings_chart, states_chart
from vsrplan.report.parts.comparison import comparison_table
from vsrplan.report.parts.devices import sites_table
from vsrplan.report.parts.network import network_chart
from vsrplan.report.parts.tables import candidates_table
from vsrplan.report.view import Banner, View

PRICES = [
    Column("Capital", "capital_cost", ",.3f"),
    Column("Cost a year", "annual_cost", ",.4f"),
    Column("Saving a year", "saving", ",.4f"),
    Column("Payback, years", "payback_years", ".1f"),
]
COMPARED = [
    Column("Total a year", "objective", ",.4f"),
    Column("Gap", "gap", ".3%"),
    Column("Saving a year", "gain", ",.4f"),
    Column("Devices' cost a year", "annual_cost", ",.4f"),
]
SAVING = "Saving: the operating cost that this site saves beside the others, installed or new."


class InvestView(View[InvestRecord]):
    title = "Device investment"
    record: ClassVar[type] = InvestRecord

    def required_keys(self) -> list[str]:
        if self.result["total_cost"] is None:
            return []
        return [
            "saving",
            "new_devices",
            "costs",
            "outages",
            "curtailed_mwh",
            "baseline_curtailed_mwh",
        ]

    def is_answer(self) -> bool:
        return words.answers(self.result["status"], self.result["total_cost"])

    def question(self) -> str:
        return "Which new devices pay for themselves in a year of operation, and what do they save?"

    def findings(self) -> list[str]:
        r = self.result
        if not self.is_answer():
            return words.no_answer(self.names, r["status"], r["message"], r["states"])
        unit = f"{r['cost_unit']} a year"
        total = f"{r['total_cost']:,.4f} {unit} {words.quality(r['model'], r['status'], r['gap'])}"
        if not r["sites"]:
            return [f"No new device was found to pay for itself; the cost is {total}."]
        s, their = ("s", "its") if len(r["sites"]) == 1 else ("", "their")
        if r["saving"] is None:
            gain = f"make{s} the grid operable"
        else:
            gain = f"save{s} {r['saving']:,.4f} {unit} after {their} own cost"
        devices = words.capital(words.devices_on(self.names, r["sites"], "new"))
        return [f"{devices} {gain}; the total is {total}."]

    def omissions(self) -> list[str]:
        states = self.result["states"]
        return [*words.load_shed(self.names, states), *words.load_cut_off(self.names, states)]

    def premises(self) -> list[str]:
        return security.own_dispatch(self.options(), self.result["states"])

    def banner(self, unchecked: str) -> Banner:
        if not self.is_answer():
            return words.NO_ANSWER
        return words.solved_banner(self.names, self.result["model"], unchecked)

    def tables(self) -> list[Table]:
        r = self.result
        if r["total_cost"] is None:
            return self._kinds()
        return [
            self._devices(),
            *self._kinds(),
            self._costs(),
            self._quality(),
            self._outages(),
            self._shortlist(),
        ]

    def charts(self) -> list[Chart | None]:
        r = self.result
        return [
            network_chart(r, r.get("state", "base"), r["plan"]),
            states_chart(r["states"], "cost", {r["model"]: ""}, self.baseline_name()),
            settings_chart(r["plan"], r["states"]),
            self._changes(),
            convergence_chart(r["history"], r["cost_unit"]),
        ]

    def baseline_name(self) -> str:
        """A result with no `installed_cost` counts the installed devices in its baseline."""
        counted = self._has_installed() and "installed_cost" not in self.result
        return "no new devices" if counted else "no devices"

    def _has_installed(self) -> bool:
        plan = self.result["plan"]
        return plan is not None and len(plan["sites"]) > len(self.result["sites"])

    def _if_installed(self, column: Column) -> list[Column]:
        return [column] if self._has_installed() and "installed_cost" in self.result else []

    def _devices(self) -> Table:
        r = self.result
        return replace(
            sites_table(f"New devices, {r['cost_unit']}", r["new_devices"], *PRICES), note=SAVING
        )

    def _kinds(self) -> list[Table]:
        r = self.result
        if "comparison" not in r:
            return []
        return [comparison_table(r["comparison"], COMPARED, r["cost_unit"])]

    def _costs(self) -> Table:
        columns = [
            Column("", "item"),
            Column(self.baseline_name().capitalize(), "without_devices", ",.4f"),
            *self._if_installed(Column("Installed devices only", "installed_only", ",.4f")),
            Column("With the new devices", "with_devices", ",.4f"),
        ]
        return Table(f"Costs, {self.result['cost_unit']} a year", columns, self.result["costs"])

    def _quality(self) -> Table:
        r = self.result
        lines = [
            Column("Proven bound", "bound", ",.4f"),
            Column("Gap", "gap", ".4%"),
            Column("Gap as a share of the saving", "gap_share_of_saving", ".1%"),
        ]
        if r["curtailed_mwh"] or r["baseline_curtailed_mwh"]:
            installed = Column("Curtailed with installed only", "installed_curtailed_mwh", ",.0f")
            lines += [
                Column("Curtailed, MWh a year", "curtailed_mwh", ",.0f"),
                Column(f"Curtailed with {self.baseline_name()}", "baseline_curtailed_mwh", ",.0f"),
                *self._if_installed(installed),
            ]
        return replace(facts("Quality", r, lines), note=words.BOUND)

    def _shortlist(self) -> Table:
        r = self.result
        return candidates_table(r["candidates"] if r["candidates_chosen"] else [])

    def _outages(self) -> Table:
        columns = [Column("Outage", "outage", holds="outage"), Column("Hours", "hours", ",.1f")]
        for name, key in (("Shed", "shed_mwh"), ("Moved", "redispatch_mwh")):
            columns += [
                Column(name, key, ",.1f"),
                Column(f"{name}, {self.baseline_name()}", f"baseline_{key}", ",.1f"),
                *self._if_installed(Column(f"{name}, installed only", f"installed_{key}", ",.1f")),
            ]
        rows = sorted(
            self.result["outages"], key=lambda row: (-row["shed_mwh"], -row["redispatch_mwh"])
        )
        return Table("Shedding and redispatch, MWh a year", columns, rows)

    def _changes(self) -> Chart | None:
        """The totals would dwarf what the plan changes, so this shows the differences."""
        r = self.result
        changes = {}
        for row in r.get("costs", []):
            before = row.get("installed_only", row["without_devices"])
            if before is None:
                return None
            changes[row["item"]] = row["with_devices"] - before
        return costs_chart(f"What the new devices change, {r['cost_unit']} a year", changes)


class SecureInvestView(InvestView):
    """Outages take no hours here: they are limits on the dispatch of each base state."""

    title = "Secure device investment"
    record = SecureInvestRecord

    def question(self) -> str:
        return "Which new devices pay for themselves in a year, if one dispatch must survive every outage?"

    def findings(self) -> list[str]:
        infeasible = self.result["status"] == "infeasible"
        return (
            security.no_dispatch(self.names, self._security()) if infeasible else []
        ) or super().findings()

    def premises(self) -> list[str]:
        return [security.survives(self._security(), "At each load level one dispatch")]

    def omissions(self) -> list[str]:
        r = self.result
        states = r["states"]
        bases = [state for state in states if not (state["outage"] or state["generator_outage"])]
        sentences = words.load_cut_off(self.names, states)
        sentences += words.load_shed(self.names, bases, ", before any outage,")
        costs = {row["item"]: row["with_devices"] for row in r.get("costs", [])}
        charge = (
            f"{costs['overloads']:,.4f} {r['cost_unit']} a year" if "overloads" in costs else ""
        )
        return [*sentences, *security.omissions(self.names, self._security(), charge)]

    def tables(self) -> list[Table]:
        r = self.result
        secure = security.tables(self._security())
        if r["total_cost"] is None:
            return [*self._kinds(), *secure]
        return [
            self._devices(),
            *self._kinds(),
            self._costs(),
            self._quality(),
            *secure,
            self._shortlist(),
        ]

    def _security(self) -> SecurityRecord:
        return cast(SecurityRecord, self.result)
