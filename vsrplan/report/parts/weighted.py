"""What `operate` and `allocate` share: one objective over states with weights."""

from typing import TypeVar

from vsrplan.records.common import OptimumRecord
from vsrplan.records.operate import OperateRecord
from vsrplan.report.blocks import MOST_LISTED, Column, Row, Table, plural
from vsrplan.report.charts import Chart
from vsrplan.report.parts import security, words
from vsrplan.report.parts.charts import drawn_state, settings_chart, states_chart
from vsrplan.report.parts.devices import set_value, terms_of
from vsrplan.report.parts.each_state import Measure
from vsrplan.report.parts.network import network_chart
from vsrplan.report.parts.tables import STATE, states_table
from vsrplan.report.view import Banner, View

R = TypeVar("R", bound=OperateRecord)
MOST_SITES = 12  # columns of settings that fit across a page
OBJECTIVES = {"mean": "mean loadability", "worst": "worst loadability", "cost": "mean cost"}
AIMS = {
    "mean": "let the grid carry the most load on average",
    "worst": "let the grid carry the most load in its worst state",
    "cost": "give the lowest cost of generation on average",
}


class WeightedView(View[R]):
    def measure(self) -> Measure:
        if self.result["objective_kind"] == "cost":
            return Measure("cost", ",.2f", " $/h")
        return Measure("loadability", ".4f", "")

    def required_keys(self) -> list[str]:
        return ["states.devices"]

    def is_answer(self) -> bool:
        return words.answers(self.result["status"], self.result["objective"])

    def objective(self, gap: float | None) -> str:
        """The end of the headline: the value, and what it compares with."""
        r = self.result
        without = f"{self._value(r['baseline_objective'])} with no devices"
        if "installed_objective" in r:
            installed = self._value(r["installed_objective"])
            without = f"{installed} with the installed devices alone and {without}"
        counted = plural(len(r["states"]) - len(r["infeasible_states"]), "state")
        return (
            f"a {OBJECTIVES[r['objective_kind']]} of {self._value(r['objective'])} over {counted}, "
            f"against {without} {words.quality(r['model'], r['status'], gap)}."
        )

    def aim(self) -> str:
        """The end of the question."""
        return f"{AIMS[self.result['objective_kind']]}{words.in_states(self.result['states'])}?"

    def remedy(self) -> str:
        """What was tried on the states that are left out."""
        return "settings"

    def unserved(self) -> list[str]:
        sentences = words.own_load_unserved(self.names, self._named())
        if self.result["infeasible_states"]:
            names = self.names.states(self.result["infeasible_states"], MOST_LISTED)
            left_out = f"INFEASIBLE AND LEFT OUT: no {self.remedy()} can save state {names}."
            sentences.insert(0, left_out)
        return sentences

    def omissions(self) -> list[str]:
        sentences = words.load_cut_off(self.names, self.result["states"])
        return sentences + words.settings_unknown(self.names, self._named())

    def premises(self) -> list[str]:
        states = self.result["states"]
        short = self.names.states(s["name"] for s in states if (s.get("loadability") or 1) < 1)
        sentences = [f"Even the present load cannot be carried in state {short}."] if short else []
        return sentences + security.own_dispatch(self.options(), states)

    def banner(self, unchecked: str) -> Banner:
        r = self.result
        if not self.is_answer():
            return words.NO_ANSWER
        if r["model"] == "ac" and r["infeasible_states"]:
            names = self.names.states(r["infeasible_states"])
            return Banner("bad", f"In AC no operating point was found in: {names}")
        return words.solved_banner(self.names, r["model"], unchecked, self._named())

    def state_tables(self) -> list[Table]:
        measure = self.measure()
        return [states_table(self.result["states"], measure.key, measure.style), self._settings()]

    def network_chart(self) -> Chart | None:
        r = self.result
        return network_chart(r, drawn_state("base", r["states"]), r["plan"])

    def state_charts(self) -> list[Chart | None]:
        r = self.result
        return [
            states_chart(r["states"], self.measure().key, {r["model"]: ""}),
            settings_chart(r["plan"], r["states"]),
        ]

    def _named(self) -> list[tuple[str, OptimumRecord]]:
        return [(state["name"], state) for state in self.result["states"]]

    def _value(self, value: float | None) -> str:
        measure = self.measure()
        return words.reference(value, self.result["status"], measure.style, measure.unit)

    def _settings(self) -> Table:
        plan = self.result["plan"]
        sites = sorted(plan["sites"] if plan else [], key=lambda site: site["branch"])
        shown = [(site, terms_of(site)) for site in sites[:MOST_SITES]]
        columns = [
            Column(
                f"{self.names.branch(site['branch'])} {terms.unit}".strip(),
                str(site["branch"]),
                terms.style,
            )
            for site, terms in shown
        ]
        records: list[Row] = []
        for state in self.result["states"]:
            settings = {
                str(device["branch"]): set_value(device) if device["on"] else "off"
                for device in state.get("settings", [])
            }
            if settings:
                records.append({"name": state["name"], **settings})
        note = " ".join(dict.fromkeys(terms.note for _, terms in shown))
        return Table("Settings", [STATE, *columns], records, note)
