"""The view of `expand`."""

from typing import cast

from vsrplan.records.common import DeviceRecord
from vsrplan.records.expand import ExpandRecord
from vsrplan.records.secure import SecurityRecord
from vsrplan.report.blocks import Column, Row, Table, number, plural, text
from vsrplan.report.charts import Chart
from vsrplan.report.names import Names
from vsrplan.report.parts import security, words
from vsrplan.report.parts.charts import convergence_chart, costs_chart, settings_chart
from vsrplan.report.parts.devices import set_value, sites_table, terms_of
from vsrplan.report.parts.network import network_chart
from vsrplan.report.parts.tables import BRANCH, STATE
from vsrplan.report.view import Banner, View

CANDIDATE_ROWS = "the candidate circuits are numbered after the case's branches"
STAGE = Column("Stage", "stage", "d")
COST = Column("Cost", "cost", ",.3f")
GROWTH = Column("Modules added, by stage", "modules_by_stage", "d")
LINES = [*BRANCH, STAGE, Column("x pu", "x_pu", ".4f"), Column("Rating", "rating_mw", ",.0f"), COST]
BANKS = [
    Column("Bus", "bus", holds="bus"),
    STAGE,
    Column("MVAr a step", "mvar", "+g"),
    Column("Steps", "steps", "d"),
    Column("Cost a step", "cost", ",.3f"),
]
CORRIDORS = [
    Column("From", "from_bus", holds="bus"),
    Column("To", "to_bus", holds="bus"),
    Column("Circuits", "circuits", "d"),
]
COSTS = {
    "line_cost": "Lines",
    "device_cost": "Devices",
    "bank_cost": "Shunt banks",
    "operating_cost": "Generation",
    "loss_cost": "Losses",
    "shed_cost": "Shed load",
    "overload_charge": "Overloads",
    "total_cost": "Total",
    "bound": "Proven bound",
}


class ExpandView(View[ExpandRecord]):
    title = "Expansion plan"
    record = ExpandRecord

    def required_keys(self) -> list[str]:
        keys = sorted(SecurityRecord.__required_keys__) if self._held_to() else []
        if self.result["total_cost"] is None:
            return keys
        keys += ["new_devices", "shed_mw", "states.shed_mw"]
        if self.result.get("ac_secure"):
            keys.append("extra_investment")
        return keys

    def is_answer(self) -> bool:
        r = self.result
        return words.answers(r["status"], r["total_cost"]) and r.get("ac_secure", True)

    def question(self) -> str:
        held = ", with one dispatch for all outages" if self._held_to() else ""
        return f"Which circuits and devices should be built to serve the load at least cost{held}?"

    def findings(self) -> list[str]:
        r = self.result
        if not self.is_answer():
            held = self._held_to()
            if (
                held
                and r["status"] == "infeasible"
                and (why := security.no_dispatch(self.names, held))
            ):
                return [*why, f"This is at the least insecure plan found; {CANDIDATE_ROWS}."]
            return words.no_answer(self.names, r["status"], r.get("message"), r["states"])
        parts = [plural(len(r["lines"]), "circuit"), plural(len(r["sites"]), "device")]
        if r.get("banks"):
            parts.append(plural(sum(bank["steps"] for bank in r["banks"]), "shunt step"))
        rows = [*dict.fromkeys([*(line["branch"] for line in r["lines"]), *r["sites"]])]
        where = f": {self.names.branches(rows)}" if rows else ""
        unit = r["cost_unit"]
        quality = words.quality(r["model"], r["status"], r["gap"])
        sentences = [
            f"Build {', '.join(parts[:-1])} and {parts[-1]}, "
            f"at a total cost of {r['total_cost']:,.3f} {unit} {quality}{where}."
        ]
        if held := self._held_to():
            sentences.append(security.survives(held, "In each base state, one dispatch"))
        if r.get("ac_secure"):
            extra = f"{r['extra_investment']:,.3f} {unit}"
            sentences.append(f"It holds in AC, for {extra} of equipment above the DC plan.")
        if r["heuristic"]:
            sentences.append("The method is heuristic: a cheaper plan may exist.")
        return sentences

    def omissions(self) -> list[str]:
        r = self.result
        sentences = words.load_shed(self.names, r["states"])
        sentences += words.load_cut_off(self.names, r["states"])
        held = self._held_to()
        if held:
            charge = f"{r.get('overload_charge', 0.0):,.3f} {r['cost_unit']}"
            sentences += security.omissions(self.names, held, charge)
        new_outages = r.get("new_outages", self.options().get("new_outages", True))
        if r["lines"] and not new_outages and (held or words.in_states(r["states"])):
            sentences.append("Not studied: the loss of a new circuit.")
        return sentences

    def premises(self) -> list[str]:
        if self._held_to() or not self.is_answer():
            return []
        return security.own_dispatch(self.options(), self.result["states"])

    def banner(self, unchecked: str) -> Banner:
        if not self.is_answer():
            return words.NO_ANSWER
        return words.solved_banner(self.names, self.result["model"], unchecked)

    def tables(self) -> list[Table]:
        r = self.result
        held = self._held_to()
        if r["total_cost"] is None:
            return security.excess_tables(held) if held else []
        return [
            Table("New circuits", LINES, r["lines"]),
            sites_table("New devices", r["new_devices"], STAGE, GROWTH, COST),
            self._costs(),
            Table("New shunt banks", BANKS, r.get("banks", [])),
            Table("Circuits that the new devices avoid", CORRIDORS, r.get("avoided_lines", [])),
            Table("Circuits built only with the new devices", CORRIDORS, r.get("extra_lines", [])),
            *(security.tables(held) if held else []),
            self._states(),
        ]

    def charts(self) -> list[Chart | None]:
        r = self.result
        keys = (
            "line_cost",
            "device_cost",
            "bank_cost",
            "loss_cost",
            "shed_cost",
            "overload_charge",
        )
        costs = {key.replace("_", " "): number(r, key) for key in keys if r.get(key)}
        return [
            network_chart(r, r.get("state", "base"), r["plan"]),
            settings_chart(r["plan"], r["states"]),
            costs_chart(f"Costs apart from generation, present value in {r['cost_unit']}", costs),
            convergence_chart(r["history"], r["cost_unit"]),
        ]

    def _held_to(self) -> SecurityRecord | None:
        return cast(SecurityRecord, self.result) if self.result.get("secure") else None

    def _costs(self) -> Table:
        r = self.result
        other: Row = r.get("without_devices") or r.get("dc_plan") or {}
        columns = [
            Column("", "name"),
            Column("Plan", "plan", ",.3f"),
            Column("DC plan" if "dc_plan" in r else "Without new devices", "other", ",.3f"),
        ]
        records = [
            {"name": name, "plan": r.get(key), "other": other.get(key)}
            for key, name in COSTS.items()
            if r.get(key) or other.get(key)
        ]
        return Table(f"Costs, present value in {r['cost_unit']}", columns, records)

    def _states(self) -> Table:
        columns = [
            STATE,
            Column("AC verdict", "verdict", holds="term"),
            Column("Highest loading", "max_loading", ".1%"),
            Column("Shed MW", "shed", ",.2f"),
            Column("Settings", "in_use"),
        ]
        records = [
            {
                **state,
                "in_use": [_in_use(self.names, device) for device in state.get("devices", [])],
                "shed": state["shed_mw"] or None,
            }
            for state in sorted(self.result["states"], key=lambda state: -(state["shed_mw"] or 0))
        ]
        return Table("States", columns, records)


def _in_use(names: Names, device: DeviceRecord) -> str:
    terms = terms_of(device)
    style = terms.style if terms.unit else "+.0%"
    return (
        f"{names.branch(device['branch'])}: {text(set_value(device), style)} {terms.unit}".strip()
    )
