"""The view of `powerflow`."""

from vsrplan.records.powerflow import PowerflowRecord
from vsrplan.report.blocks import Column, Table, plural, text
from vsrplan.report.charts import Chart
from vsrplan.report.parts import words
from vsrplan.report.parts.network import network_chart
from vsrplan.report.parts.tables import BRANCH, LOST, STATE, violations_table
from vsrplan.report.view import Banner, View

MOST_LOADED = 10  # branches; the result has them all


class PowerflowView(View[PowerflowRecord]):
    title = "Power flow"
    record = PowerflowRecord

    def required_keys(self) -> list[str]:
        return ["violations", "states.violations"] if self.is_answer() else []

    def is_answer(self) -> bool:
        return self.result["converged"]

    def question(self) -> str:
        return f"What are the flows at the case's own dispatch{words.in_states(self.result['states'])}?"

    def findings(self) -> list[str]:
        r = self.result
        if not r["converged"]:
            names = [state["name"] for state in r["states"] if not state["converged"]]
            return [f"The power flow did not converge in state {self.names.states(names)}."]
        broken = plural(self._broken(), "limit")
        broken += (
            f" broken in {plural(len(r['states']), 'state')}" if len(r["states"]) > 1 else " broken"
        )
        if r["model"] == "dc":
            return [f"Solved in DC, with {broken}."]
        return [
            f"Converged, with {broken}: {text(r['loss_mw'], ',.3f')} MW of losses, and "
            f"voltages from {text(r['vmin_pu'], '.4f')} to {text(r['vmax_pu'], '.4f')} pu"
            f"{' in the base state' if len(r['states']) > 1 else ''}."
        ]

    def omissions(self) -> list[str]:
        return words.load_cut_off(self.names, self.result["states"])

    def banner(self, unchecked: str) -> Banner:
        r = self.result
        if not r["converged"]:
            return words.NO_ANSWER
        if r["model"] == "dc":
            return words.unchecked_banner(unchecked)
        broken = self._broken()
        return Banner(
            "bad" if broken else "good",
            f"In AC, {plural(broken, 'limit')} broken in {plural(len(r['states']), 'state')}.",
        )

    def tables(self) -> list[Table]:
        states = self.result["states"]
        broken = [
            {**violation, "state": state["name"]}
            for state in states
            for violation in state.get("violations", [])
        ]
        if len(states) == 1:
            return [violations_table("Broken limits", broken), self._most_loaded()]
        title = "Broken limits (after an outage, the new and the worsened)"
        return [self._states(), violations_table(title, broken), self._most_loaded()]

    def charts(self) -> list[Chart | None]:
        return [network_chart(self.result, "base")]

    def _broken(self) -> int:
        return sum(len(state["violations"]) for state in self.result["states"])

    def _states(self) -> Table:
        columns = [
            STATE,
            LOST,
            Column("Converged", "converged"),
            Column("Losses MW", "loss_mw", ",.2f"),
            Column("V min", "vmin_pu", ".4f"),
            Column("V max", "vmax_pu", ".4f"),
            Column("Cut off MW", "cut_off", ",.1f"),
            Column("Limits broken", "limits_broken"),
        ]
        records = [
            {**state, "cut_off": state["load_cut_off_mw"] or None}
            for state in self.result["states"]
        ]
        return Table("States", columns, records)

    def _most_loaded(self) -> Table:
        rated = [row for row in self.result.get("branches", []) if row["loading"] is not None]
        rated.sort(key=lambda row: -(row["loading"] or 0))
        columns = [
            *BRANCH,
            Column("MW", "p_mw", ",.1f"),
            Column("Rating", "rating_mva", ",.1f"),
            Column("Loading", "loading", ".1%"),
        ]
        return Table("Most loaded branches", columns, rated[:MOST_LOADED])
