"""The view of `validate`."""

from vsrplan.errors import listing
from vsrplan.records.common import SiteRecord
from vsrplan.records.secure import ExcessRecord
from vsrplan.records.validate import ValidatedState, ValidateRecord
from vsrplan.report.blocks import Column, Row, Table, plural
from vsrplan.report.charts import MOST_STATES, Chart, LoadingsChart
from vsrplan.report.names import Names
from vsrplan.report.parts import words
from vsrplan.report.parts.charts import settings_chart, states_chart
from vsrplan.report.parts.devices import DEFAULT_KIND, kind_of
from vsrplan.report.parts.network import network_chart
from vsrplan.report.parts.tables import IN_STATE, LOST, STATE, WHERE, violations_table
from vsrplan.report.view import Banner, View

MOST_FAILING = 5  # states that the banner names; the table has them all
MOST_PAIRS = 3  # that the headline names
SHOWN_MW = 0.05  # less would be printed as 0.0
CORRECTIVE_MARGINS = "Corrective loadability: each state with its own dispatch, not secure"
WORST_FIRST = ("fails", "undetermined", "holds_with_adjustment", "holds")
COUNTED_AS = {"holds": "as planned", "holds_with_adjustment": "with adjustment", "fails": "failing"}
ORIGINS = {True: "the case", False: "the plan", None: None}  # by a violation's `existing`
VERDICTS = [
    STATE,
    LOST,
    Column("Verdict", "verdict", holds="term"),
    Column("Cause", "cause", holds="term"),
    Column("To shed MW", "shed", ",.2f"),
    Column("DC loading", "dc_max_loading", ".1%"),
    Column("AC loading", "max_loading", ".1%"),
    Column("V min", "vmin_pu", ".3f"),
    Column("DC $/h", "dc_cost", ",.0f"),
    Column("AC $/h", "ac_cost", ",.0f"),
]
ADJUSTMENTS = [
    IN_STATE,
    Column("Control", "kind", holds="term"),
    WHERE,
    Column("Planned", "planned", ".4g"),
    Column("Adjusted", "adjusted", ".4g"),
    Column("Unit", "unit"),
]


class ValidateView(View[ValidateRecord]):
    title = "AC validation"
    record = ValidateRecord

    def is_answer(self) -> bool:
        return self.result["passed"]

    def has_findings(self) -> bool:
        return True

    def question(self) -> str:
        r = self.result
        subject = "the plan" if r["made_by"] or self.options().get("plan") else "the grid"
        return f"Does {subject} keep every limit in AC{words.in_states(r['states'])}?"

    def findings(self) -> list[str]:
        r = self.result
        counts = ", ".join(
            f"{count:,} {COUNTED_AS.get(verdict, verdict)}"
            for verdict, count in r["verdicts"].items()
            if count
        )
        outcome = "is NOT SHOWN to hold"
        if r["passed"]:
            outcome = "holds"
        elif r["verdicts"].get("fails"):
            outcome = "FAILS"
        subject = "The plan's one dispatch" if r.get("secure") else "The plan"
        load = ""
        if r.get("load_factor", 1) != 1:
            load = f", at its loadability of {r['load_factor']:.4f}"
        states = plural(len(r["states"]), "state")
        sentences = [f"{subject} {outcome} in AC{load} (of {states}: {counts})."]
        sentences += [failures] if (failures := self._failures()) else []
        sentences += self._secure_moves() if r.get("secure") else self._corrective_moves()
        return sentences + ([] if "chosen_hours" in r else self._remedy())  # which knows no hours

    def omissions(self) -> list[str]:
        r = self.result
        sentences = []
        if hours := r.get("chosen_hours"):
            chosen = "; ".join(f"{hour['name']}: {', '.join(hour['reasons'])}" for hour in hours)
            sentences.append(f"Only the hardest hours are judged: {chosen}.")
        if bases := r.get("plan_bases_not_judged"):
            sentences.append(
                f"NOT JUDGED, though the plan has it: state {self.names.states(bases)}."
            )
        if r.get("planned_shed_mw"):
            sentences.append(f"The plan itself sheds up to {r['planned_shed_mw']:,.1f} MW of load.")
        passing = [state for state in r["states"] if state["verdict"].startswith("holds")]
        sentences += words.load_cut_off(self.names, passing)
        if open_states := [s["name"] for s in r["states"] if s["verdict"] == "undetermined"]:
            why = "no solver reached a verdict in the time given"
            if self.options().get("flows_only"):
                why = "--flows-only looks for no adjustment"
            sentences.append(f"UNDETERMINED, as {why}: state {self.names.states(open_states)}.")
        return sentences + self._exceptions()

    def banner(self, unchecked: str) -> Banner:
        if self.result["passed"] and self._exceptions():
            return Banner("open", "It holds in AC but for the limits that the plan does not keep.")
        if self.result["passed"]:
            which = " of the hardest hours" if "chosen_hours" in self.result else ""
            return Banner("good", f"Every state{which} holds in AC.")
        failures = self._failures()
        return (
            Banner("bad", failures) if failures else Banner("open", "Some states are undetermined.")
        )

    def banner_of_plan(self) -> Banner:
        """For the page of the study that made the plan, whose headline is another."""
        return Banner(self.banner("").tone, " ".join(self.findings()))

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
        margins_title = CORRECTIVE_MARGINS if r.get("secure") else "Loadability"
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
            Table(margins_title, _dc_beside_ac("loadability", ".4f"), margins),
            Table("Least cost, $/h", _dc_beside_ac("least_cost", ",.0f"), costs),
        ]

    def charts(self) -> list[Chart | None]:
        r = self.result
        prefixes = {"dc": "dc_", "ac": "ac_"}
        margins = None if r.get("secure") else states_chart(r["states"], "loadability", prefixes)
        return [
            network_chart(r, r["state"], r["plan"]),
            margins or states_chart(r["states"], "least_cost", prefixes),
            _loadings_chart(r["states"]),
            settings_chart(r["plan"], r["states"]),
        ]

    def _corrective_moves(self) -> list[str]:
        r = self.result
        sentences = []
        if r.get("redispatch_mw"):
            sentences.append(f"Up to {r['redispatch_mw']:,.1f} MW is redispatched in a state.")
        if any(state["outage"] or state["generator_outage"] for state in r["states"]):
            moved = r.get("outage_redispatch_mw", 0.0)
            away = f", up to {moved:,.1f} MW from the base state's" if moved >= SHOWN_MW else ""
            sentences.append(
                f"Each outage has its own dispatch{away}; --secure holds one dispatch to them all."
            )
        return sentences

    def _secure_moves(self) -> list[str]:
        r = self.result
        sentences = []
        bases = [s for s in r["states"] if not (s["outage"] or s["generator_outage"])]
        if any(state["verdict"] == "fails" for state in bases):
            sentences.append(
                "The base state itself fails; its outages are judged from the nearest dispatch found."
            )
        if mw := r.get("base_redispatch_mw"):
            sentences.append(
                f"THE BASE STATE IS REDISPATCHED by {mw:,.1f} MW, "
                "and the outages are judged from that dispatch."
            )
        if (mw := r.get("outage_redispatch_mw", 0.0)) >= SHOWN_MW:
            sentences.append(
                f"After an outage up to {mw:,.1f} MW moves, within the ramps or for what is lost."
            )
        if r["comparison"]:
            sentences.append("The loadabilities given are corrective, not secure.")
        return sentences

    def _exceptions(self) -> list[str]:
        r = self.result
        sentences = []
        skipped = r.get("insecure", [])
        judged = {state["name"] for state in r["states"]}
        if lifted := [pair for pair in skipped if pair["state"] in judged]:
            count = plural(len(lifted), "limit")
            sentences.append(
                f"NOT CHECKED, as the plan skips them: {count} ({_pairs(self.names, lifted)})."
            )
        if left := list(dict.fromkeys(p["state"] for p in skipped if p["state"] not in judged)):
            count = plural(len(left), "state")
            names = self.names.states(left)
            sentences.append(f"NOT JUDGED, as the plan skips them: {count} ({names}).")
        if priced := r.get("overloads"):
            most = max(pair["excess_mw"] or 0.0 for pair in priced)
            sentences.append(
                f"PLANNED, and allowed that far: {plural(len(priced), 'overload')} "
                f"of up to {most:,.1f} MW ({_pairs(self.names, priced)})."
            )
        return sentences

    def _remedy(self) -> list[str]:
        r = self.result
        if not r.get("secure") or not r["verdicts"].get("fails"):
            return []
        flags = _site_flags(r["plan"]["sites"])
        sites = flags or ""
        grid = ", on the grid as built," if r["plan"].get("lines") or r["plan"].get("banks") else ""
        if flags is None:
            grid += " with the plan's devices as the study's `sites`"
        return [f"`dispatch --secure --model ac{sites}`{grid} looks for a dispatch that holds."]

    def _failures(self) -> str:
        names = [state["name"] for state in self.result["states"] if state["verdict"] == "fails"]
        return f"It fails in: {self.names.states(names, MOST_FAILING)}." if names else ""


def _site_flags(sites: list[SiteRecord]) -> str | None:
    """None if the sites differ in kind or size, which flags cannot say."""
    rows = [str(site["branch"]) for site in sites]
    sizes = {_size_flags(site) for site in sites}
    if len(sizes) > 1 or len(set(rows)) < len(rows):
        return None
    return f" --sites {','.join(rows)}{sizes.pop()}" if sites else ""


def _size_flags(site: SiteRecord) -> str:
    from vsrplan.controls import series_kind  # loads NumPy, which --help does without

    kind = series_kind(kind_of(site))
    if kind.name == DEFAULT_KIND:
        return ""
    size = site.get(kind.size_option, site["high"])
    modules = f" --modules {site['modules']}" if kind.modular else ""
    return f" --device {kind.name} --{kind.size_option.replace('_', '-')} {size:g}{modules}"


def _pairs(names: Names, pairs: list[ExcessRecord]) -> str:
    return listing(
        (f"{names.where(pair['where'])} in state {names.state(pair['state'])}" for pair in pairs),
        MOST_PAIRS,
    )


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
