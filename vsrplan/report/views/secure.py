"""The view of a secure `loadability`, `dispatch`, `allocate`, `operate` or on-line answer."""

from dataclasses import replace

from vsrplan.records.choosing import CHOOSING
from vsrplan.records.secure import SecureRecord
from vsrplan.report.blocks import Column, Row, Table, facts, number
from vsrplan.report.charts import Chart, SweepChart
from vsrplan.report.parts import security, words
from vsrplan.report.parts.charts import (
    convergence_chart,
    costs_chart,
    limits_chart,
    quantity,
    settings_chart,
)
from vsrplan.report.parts.comparison import allocation_tables
from vsrplan.report.parts.devices import settings_table, site_cost, sites_table
from vsrplan.report.parts.each_state import Measure
from vsrplan.report.parts.network import network_chart
from vsrplan.report.parts.tables import BRANCH, KINDS, SITES, STATE, STATUS, candidates_table
from vsrplan.report.view import Banner, View

LOADABILITY = Measure("loadability", ".4f", "")
MEASURES = {"cost": Measure("cost", ",.2f", " $/h"), "losses": Measure("loss_mw", ",.3f", " MW")}
NAMES = {"loadability": "loadability", "cost": "cost", "loss_mw": "loss"}
AIMS = {
    "loadability": "the greatest load with a dispatch",
    "cost": "the cheapest dispatch",
    "loss_mw": "the dispatch with the least losses",
}
LEAST_MOVE_MW = 0.005  # less would be written as 0.00


class SecureView(View[SecureRecord]):
    title = "Secure operation"
    record = SecureRecord

    def required_keys(self) -> list[str]:
        return [self._measure().key] if self.is_answer() else []

    def is_answer(self) -> bool:
        return words.answers(self.result["status"], self.result["objective"])

    def question(self) -> str:
        r = self.result
        aim = AIMS[self._measure().key]
        if "new_devices" in r or any(self.options().get(key) is not None for key in CHOOSING):
            return f"Which sites for new devices give {aim} that survives every outage?"
        devices = ", with these devices" if r["sites"] else ""
        return f"What is {aim} that survives every outage{devices}?"

    def findings(self) -> list[str]:
        r = self.result
        if not self.is_answer():
            why = security.no_dispatch(self.names, r) if r["status"] == "infeasible" else []
            if why and r["model"] == "ac":
                why.append("In AC this is a local finding, and not a proof.")
            return why or words.no_answer(self.names, r["status"], r["message"])
        quality = words.quality(r["model"], r["status"], r.get("gap"))
        sentences = [f"{self._answer()} {quality}.", security.survives(r)]
        if (extra := r.get("cost_of_security")) is not None:
            sentences.insert(1, f"The cost of security is {extra:,.2f} $/h.")
        return sentences

    def unserved(self) -> list[str]:
        r = self.result
        if r.get("serves_own_load") is False and (r.get("loadability") or 0) > 1:
            return ["THE LOAD AS IT STANDS CANNOT BE SERVED SECURELY."]
        return []

    def omissions(self) -> list[str]:
        r = self.result
        charge = r.get("overload_charge")
        charged = "" if charge is None else f"{charge:,.2f} $/h"
        cut_off = words.load_cut_off(self.names, r["states"])
        return [*cut_off, *security.omissions(self.names, r, charged)]

    def banner(self, unchecked: str) -> Banner:
        r = self.result
        if not self.is_answer():
            return words.NO_ANSWER
        if r["model"] == "dc":
            return words.unchecked_banner(unchecked)
        if (r.get("loadability") or 1) < 1:
            return Banner("bad", "Solved in AC, but the study's own load is not carried securely.")
        if r["overloads"] or r["insecure_skipped"]:
            return Banner("bad", "Solved with the full AC equations, but not within all limits.")
        return words.solved_banner(self.names, "ac", unchecked)

    def tables(self) -> list[Table]:
        r = self.result
        measure = self._measure()
        gain_style = ".5f" if measure is LOADABILITY else measure.style
        shortlisted = r.get("candidates_chosen") and r["model"] == "dc"
        return [
            sites_table("New devices", r.get("new_devices", []), site_cost(r)),
            self._values(),
            *allocation_tables(r, r.get("comparison", []), measure.style),
            *security.tables(r, gain_style, measure.unit.strip() or "loadability"),
            settings_table(
                f"Settings in state {self.names.state(r['state'])}",
                r.get("settings", []),
                [*BRANCH, Column("On", "on")],
            ),
            self._unit_moves(),
            self._sweep_table(),
            candidates_table(r.get("candidates", []) if shortlisted else []),
        ]

    def charts(self) -> list[Chart | None]:
        r = self.result
        measure = self._measure()
        state = r["state"] + (", at its greatest secure load" if measure is LOADABILITY else "")
        return [
            network_chart(r, state, r["plan"], r["binding"], [*r["insecure"], *r["overloads"]]),
            self._excess_chart(),
            self._worth_chart(),
            self._sweep_chart(),
            self._security_chart(),
            settings_chart(r["plan"], r["states"]),
            convergence_chart(r.get("history", []), quantity(measure.key)),
        ]

    def _measure(self) -> Measure:
        return MEASURES.get(self.result["objective_kind"], LOADABILITY)

    def _answer(self) -> str:
        r = self.result
        name = NAMES[self._measure().key]
        value = self._value(r["objective"])
        if r["overloads"]:
            name = "total cost"
            value += f" ({self._value(r.get('cost'))} of it for generation)"
        if "new_devices" in r:
            chosen = words.new_devices_give(self.names, r["sites"])
            return f"{chosen} a secure {name} of {value}{self._against()}"
        subject = (
            f"State {self.names.state(r['state'])}: the"
            if r["outage"] or r["generator_outage"]
            else "The"
        )
        devices = f" with {words.devices_on(self.names, r['sites'])}" if r["sites"] else ""
        return f"{subject} secure {name} is {value}{devices}{self._against()}"

    def _against(self) -> str:
        r = self.result
        compared = f"baseline_{self._measure().key}" in r  # on-line nothing is
        if not compared or not (r["sites"] or r.get("installed")):
            return ""
        without = f"{self._value(r['baseline_objective'])} with no devices"
        if "installed_objective" in r:
            installed = self._value(r["installed_objective"])
            without = f"{installed} with the installed devices alone and {without}"
        return f", against {without}"

    def _value(self, value: float | None) -> str:
        measure = self._measure()
        return words.reference(value, self.result["status"], measure.style, measure.unit)

    def _values(self) -> Table:
        r = self.result
        if not self.is_answer():
            return Table("", [], [])
        measure = self._measure()
        unit = f",{measure.unit}" if measure.unit else ""
        style = measure.style
        name = "Total cost" if r["overloads"] else NAMES[measure.key].capitalize()
        lines = [Column(f"{name}{unit}", "objective", style)]
        if r["overloads"]:
            lines.append(Column("Generation, $/h", "cost", ",.2f"))
            lines.append(Column("Charge for overloads, $/h", "overload_charge", ",.2f"))
        if r["sites"] or r.get("installed"):
            lines.append(
                Column(f"With the installed devices alone{unit}", "installed_objective", style)
            )
            lines.append(Column(f"With no devices{unit}", "baseline_objective", style))
        lines += [
            Column("If no outage had to be survived, $/h", "unsecured_cost", ",.2f"),
            Column("Cost of security, $/h", "cost_of_security", ",.2f"),
            Column("Lowest nodal price, $/MWh", "lowest", ",.2f"),
            Column("Highest nodal price, $/MWh", "highest", ",.2f"),
            Column("Load, MW", "load", ",.1f"),
            Column("Margin, MW", "margin", "+,.1f"),
        ]
        if measure.key != "loss_mw":
            lines.append(Column("Losses, MW", "loss_mw", ",.3f"))
        if "candidates" in r or r["status"] != "optimal":
            lines += [Column(f"Proven bound{unit}", "bound", style), Column("Gap", "gap", ".4%")]
        notes = [words.LOADABILITY] if measure is LOADABILITY else []
        if r.get("cost_of_security") is not None:
            notes.append("Cost of security: what surviving the outages adds to the cost.")
        if "candidates" in r:
            notes.append(words.BOUND)
        return replace(
            facts("The secure answer", {**r, **self._derived()}, lines), note=" ".join(notes)
        )

    def _derived(self) -> Row:
        r = self.result
        if "growing_load_mw" in r:
            factor = r["objective"] or 0
            load = r["growing_load_mw"]
            return {"load": factor * load, "margin": (factor - 1) * load}
        by_bus = [bus.get("price") for bus in r.get("buses", [])]
        prices = [price for price in by_bus if price is not None]
        return {"lowest": min(prices, default=None), "highest": max(prices, default=None)}

    def _unit_moves(self) -> Table:
        moved = [s for s in self.result["states"] if s["redispatch_mw"] >= LEAST_MOVE_MW]
        return Table(
            "How far the units move",
            [STATE, Column("MW, up and down", "redispatch_mw", ",.2f")],
            sorted(moved, key=lambda state: -state["redispatch_mw"]),
            "In the listed states: by the ramp, or to make up for lost units, load or losses.",
        )

    def _sweep_table(self) -> Table:
        style = self._measure().style
        columns = [
            Column("Count", "count", "d"),
            Column("Budget", "budget", "g"),
            STATUS,
            Column(NAMES[self._measure().key].capitalize(), "objective", style),
            Column("Loadability", "loadability", style),
            Column("Proven bound", "bound", style),
            SITES,
            KINDS,
            Column("Modules", "modules"),
        ]
        return Table("Sweep", columns, self.result.get("sweep", []))

    def _sweep_chart(self) -> Chart | None:
        r = self.result
        by_count = "new_devices" in r
        x_key, y_key = ("count", "objective") if by_count else ("budget", "loadability")
        points = [(number(point, x_key), number(point, y_key)) for point in r.get("sweep", [])]
        placed = [(x, y) for x, y in points if x is not None]  # an unlimited budget has no place
        if not placed:
            return None
        name = quantity(self._measure().key)
        return SweepChart(
            r["model"], name, by_count, [x for x, _ in placed], [y for _, y in placed]
        )

    def _excess_chart(self) -> Chart | None:
        r = self.result
        passed = [*r["insecure"], *r["overloads"]]
        return limits_chart("Limits that are passed", "MW over", ",.2f", passed, "excess_mw")

    def _worth_chart(self) -> Chart | None:
        measure = self._measure()
        limits = [limit for limit in self.result["binding"] if "generator" not in limit]
        limits.sort(key=lambda limit: -abs(limit["gain_per_percent"]))
        gain = f"Gain from 1% more of the limit, {measure.unit.strip() or 'loadability'}"
        style = ".5f" if measure is LOADABILITY else measure.style
        return limits_chart("What binds, by its worth", gain, style, limits, "gain_per_percent")

    def _security_chart(self) -> Chart | None:
        """The totals would dwarf what the devices change, so this shows the differences."""
        r = self.result
        unsecured = r.get("unsecured_cost")
        if unsecured is None or not (r["sites"] or r.get("installed")):
            return None
        totals = {
            "No devices": r["baseline_objective"],
            "Installed devices alone": r.get("installed_objective"),
            "With the devices": r["objective"],
        }
        extra = {name: total - unsecured for name, total in totals.items() if total is not None}
        return costs_chart(
            "What security adds, $/h, to the cost with the devices and no outages", extra
        )
