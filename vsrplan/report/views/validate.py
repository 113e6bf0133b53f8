"""The view of `validate`."""

from vsrplan.records.validate import ValidatedState, ValidateRecord
from vsrplan.report.blocks import Column, Row, Table, plural
from vsrplan.report.charts import MOST_STATES, Chart, LoadingsChart
from vsrplan.report.parts.charts import network_chart, settings_chart, states_chart
from vsrplan.report.parts.tables import STATE, violations_table
from vsrplan.report.view import Banner, View

MOST_FAILING = 5  # states that the banner names; the table has them all
WORST_FIRST = ("fails", "undetermined", "holds_with_adjustment", "holds")
COUNTED_AS = {"holds": "as planned", "holds_with_adjustment": "with adjustment", "fails": "failing"}
ORIGINS = {True: "the case", False: "the plan", None: None}  # by a violation's `existing`
VERDICTS = [
    STATE,
    Column("Verdict", "verdict"),
    Column("Cause", "cause"),
    Column("To shed MW", "shed", ",.2f"),
    Column("DC loading", "dc_max_loading", ".1%"),
    Column("AC loading", "max_loading", ".1%"),
    Column("V min", "vmin_pu", ".3f"),
    Column("DC $/h", "dc_cost", ",.0f"),
    Column("AC $/h", "ac_cost", ",.0f"),
]
ADJUSTMENTS = [
    Column("State", "state"),
    Column("Control", "kind"),
    Column("Where", "where"),
    Column("Planned", "planned", ".4g"),
    Column("Adjusted", "adjusted", ".4g"),
    Column("Unit", "unit"),
]


class ValidateView(View[ValidateRecord]):
    title = "AC validation"
    record = ValidateRecord

    def is_answer(self) -> bool:
        return self.result["passed"]

    def headline(self) -> str:
        r = self.result
        counts = ", ".join(
            f"{count} {COUNTED_AS.get(verdict, verdict)}"
            for verdict, count in r["verdicts"].items()
            if count
        )
        outcome = "is NOT SHOWN to hold"
        if r["passed"]:
            outcome = "holds"
        elif r["verdicts"].get("fails"):
            outcome = "FAILS"
        sentence = f"The plan {outcome} in AC. Of {plural(len(r['states']), 'state')}: {counts}."
        if r.get("redispatch_mw"):
            sentence += f" Up to {r['redispatch_mw']:,.1f} MW is redispatched in a state."
        if r.get("planned_shed_mw"):
            sentence += f" The plan itself sheds up to {r['planned_shed_mw']:,.1f} MW of load."
        return sentence

    def banner(self, unchecked: str) -> Banner:
        if self.result["passed"]:
            return Banner("good", "Every state holds in AC.")
        failures = self._failures()
        return (
            Banner("bad", failures) if failures else Banner("open", "Some states are undetermined.")
        )

    def banner_of_plan(self) -> Banner:
        """For the page of the study that made the plan, whose headline is another."""
        return Banner(self.banner("").tone, f"{self.headline()} {self._failures()}".strip())

    def tables(self) -> list[Table]:
        r = self.result
        states = sorted(r["states"], key=lambda state: WORST_FIRST.index(state["verdict"]))
        broken = [
            {**violation, "state": state["name"], "origin": ORIGINS[violation.get("existing")]}
            for state in states
            for violation in state["violations"]
        ]
        adjustments = [
            {**adjustment, "state": state["name"]}
            for state in states
            if state["verdict"] != "fails"
            for adjustment in state["adjustments"]
        ]
        margins: list[Row] = [state for state in r["states"] if "ac_loadability" in state]
        if len(margins) > 1:
            margins.insert(0, {**r["comparison"], "name": "mean"})
        costs = [state for state in r["states"] if "ac_least_cost" in state]
        return [
            Table(
                "Verdicts",
                VERDICTS,
                [{**state, "shed": state.get("shed_mw") or None} for state in states],
                "Loadings, voltages and costs are those after any adjustment and shedding.",
            ),
            violations_table("Broken as planned", broken),
            Table("Adjustments", ADJUSTMENTS, adjustments),
            Table("Loadability", _dc_beside_ac("loadability", ".4f"), margins),
            Table("Least cost, $/h", _dc_beside_ac("least_cost", ",.0f"), costs),
        ]

    def charts(self) -> list[Chart | None]:
        r = self.result
        prefixes = {"dc": "dc_", "ac": "ac_"}
        margins = states_chart(r["states"], "loadability", prefixes)
        return [
            network_chart(r, r["state"], r["plan"]),
            margins or states_chart(r["states"], "least_cost", prefixes),
            _loadings_chart(r["states"]),
            settings_chart(r["plan"], r["states"]),
        ]

    def _failures(self) -> str:
        names = [state["name"] for state in self.result["states"] if state["verdict"] == "fails"]
        if not names:
            return ""
        more = " ..." if len(names) > MOST_FAILING else ""
        return f"It fails in: {'; '.join(names[:MOST_FAILING])}{more}"


def _dc_beside_ac(key: str, style: str) -> list[Column]:
    columns = [STATE]
    for model in ("dc", "ac"):
        name = model.upper()
        columns += [
            Column(f"{name}, no devices", f"{model}_baseline_{key}", style),
            Column(name, f"{model}_{key}", style),
            Column(f"{name} benefit", f"{model}_benefit", style),
        ]
    return columns


def _loadings_chart(states: list[ValidatedState]) -> Chart | None:
    known = [state for state in states if state.get("dc_max_loading") and state.get("max_loading")]
    if not known:
        return None
    known.sort(key=lambda state: -abs((state["max_loading"] or 0) - (state["dc_max_loading"] or 0)))
    furthest = known[:MOST_STATES]
    return LoadingsChart(
        names=[state["name"] for state in furthest],
        dc=[state["dc_max_loading"] for state in furthest],
        ac=[state["max_loading"] for state in furthest],
    )
