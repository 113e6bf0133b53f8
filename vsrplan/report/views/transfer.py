"""The view of `transfer`."""

from dataclasses import replace

from vsrplan.records.transfer import TransferLimit, TransferRecord
from vsrplan.report.blocks import Column, Table, facts, plural, text
from vsrplan.report.charts import Chart
from vsrplan.report.names import Names
from vsrplan.report.parts import security, words
from vsrplan.report.parts.charts import hosting_chart, limits_chart
from vsrplan.report.parts.devices import settings_table, sites_table
from vsrplan.report.parts.network import network_chart, with_hosting
from vsrplan.report.parts.tables import BRANCH, IN_STATE, LIMIT_KIND, WHERE, candidates_table
from vsrplan.report.view import Banner, View

MOST_MARKED = 5  # limits on the diagram
TRANSFER = Column("Transfer MW", "transfer_mw", ",.1f")
FACTOR = Column("Factor", "factor", "+.3f")
PLACE = [WHERE, IN_STATE]
BEFORE = [Column("Flow before, MW", "flow_mw", ",.1f"), Column("Limit", "limit", ",.5g")]
LIMITS = [TRANSFER, LIMIT_KIND, *PLACE, FACTOR, *BEFORE]
HOSTING = [
    Column("Name", "name"),
    Column("Bus", "bus", "d"),
    Column("Area", "area", "d"),
    Column("kV", "base_kv", "g"),
    Column("Fits, MW", "transfer_mw", ",.1f"),
    Column("Limited by", "limited_by", holds="term"),
    *PLACE,
    FACTOR,
]
FACTS = [
    Column("Transfer, MW", "transfer_mw", ",.2f"),
    Column("With no devices, MW", "baseline_transfer_mw", ",.2f"),
    Column("Proven bound, MW", "bound_mw", ",.2f"),
]
CAUSES = {
    "rating": "the rating of {where}",
    "interface": "{where}",
    "low_voltage": "low voltage at {where}",
    "high_voltage": "high voltage at {where}",
    "collapse": "{where}",
    "source": "{where}, which run out",
    "sink": "{where}, which run out",
}


class TransferView(View[TransferRecord]):
    title = "Transfer capability"
    record = TransferRecord

    def is_answer(self) -> bool:
        r = self.result
        return "hosting" in r or words.answers(r["status"], r["transfer_mw"])

    def question(self) -> str:
        r = self.result
        outages = ", with the grid intact and after each outage" if r["outage_count"] else ""
        if "hosting" in r:
            return f"How much {self._what()} can connect at each bus{outages}?"
        sites = ", and where do new devices raise that most" if "new_devices" in r else ""
        return f"How many more MW can move from {self._ends()}{outages}{sites}?"

    def findings(self) -> list[str]:
        r = self.result
        if not self.is_answer():
            return words.no_answer(self.names, r["status"], r["message"])
        outages = plural(r["outage_count"], "outage")
        if "hosting" in r:
            return [f"{self._hosting()}, with {outages} respected (DC)."]
        how = f"({r['model'].upper()})"
        devices = ""
        if "baseline_transfer_mw" in r:
            how = words.quality(r["model"], r["status"], r.get("gap"))
            new = "new" if "new_devices" in r else ""
            placed = (
                words.devices_on(self.names, r["sites"], new) if r["sites"] else "no new device"
            )
            devices = (
                f" with {placed}, against {text(r['baseline_transfer_mw'], ',.1f')} MW with none"
            )
        return [
            f"{r['transfer_mw']:,.1f} MW more can move from {self._ends()}{devices}, "
            f"with {outages} respected {how}.",
            *(f"The limit is {_cause(self.names, limit)}." for limit in r["limits"][:1]),
        ]

    def unserved(self) -> list[str]:
        negative = (self.result["transfer_mw"] or 0) < 0
        return ["A LIMIT IS PASSED ALREADY, so the transfer must fall."] if negative else []

    def premises(self) -> list[str]:
        return [] if self.result["model"] == "ac" else self._cutoff()

    def omissions(self) -> list[str]:
        r = self.result
        # A DC answer turns green only by a validation, which knows no cutoff.
        sentences = self._cutoff() if r["model"] == "ac" else []
        if r["existing_overloads"]:
            count = plural(len(r["existing_overloads"]), "limit")
            sentences.append(f"OVERLOADED BEFORE THE TRANSFER, in DC: {count}.")
        if unsolved := r.get("unsolved_states"):
            sentences.append(
                f"NO POWER FLOW EVEN BEFORE THE TRANSFER, and left out: state {self.names.states(unsolved)}."
            )
        return sentences

    def banner(self, unchecked: str) -> Banner:
        if not self.is_answer():
            return words.NO_ANSWER
        if self.result["model"] == "dc":
            return words.unchecked_banner(unchecked)
        return Banner("good", "Found by AC power flows, with reactive limits, in every state.")

    def tables(self) -> list[Table]:
        r = self.result
        note = "Each branch stands once, in its worst state. Factor: its share of the transfer."
        with_devices = "baseline_limits" in r
        overloads = [*PLACE, *BEFORE, FACTOR, Column("In states", "states", "d")]
        return [
            facts("Transfer", r if with_devices else {}, FACTS),
            sites_table("New devices", r.get("new_devices", [])),
            Table(
                "What limits it with the devices" if with_devices else "Limits, in order",
                LIMITS,
                r["limits"],
                "" if with_devices else note,
            ),
            Table("Limits with no devices, in order", LIMITS, r.get("baseline_limits", []), note),
            settings_table(
                "Settings", r["states"][0].get("settings", []) if r["states"] else [], BRANCH
            ),
            security.moves_table(r["device_moves"]),
            Table(
                "Hosting capacity",
                HOSTING,
                r.get("hosting", []),
                "A negative figure: a branch is overloaded already.",
            ),
            Table("Overloaded before the transfer", overloads, r["existing_overloads"]),
            candidates_table(r.get("candidates", []) if r.get("candidates_chosen") else []),
        ]

    def charts(self) -> list[Chart | None]:
        r = self.result
        if "hosting" in r:
            chart = network_chart(r, "base")
            return [
                chart and with_hosting(chart, r["hosting"], self.names),
                hosting_chart(r["hosting"]),
            ]
        first = [limit for limit in r["limits"] if limit["transfer_mw"] is not None][:MOST_MARKED]
        chart = network_chart(
            r, "base, at the transfer", r["plan"], first, binds="Reaches its limit"
        )
        return [
            chart and replace(chart, binding_means="among the first limits"),
            self._limits_chart(),
        ]

    def _limits_chart(self) -> Chart | None:
        """With devices, the limits all bind at once; those without them have an order."""
        r = self.result
        devices = "baseline_limits" in r
        chart = limits_chart(
            f"Limits{' with no devices' if devices else ''}, in the order in which they are reached",
            "Transfer, MW",
            ",.1f",
            r.get("baseline_limits", r["limits"]),
            "transfer_mw",
        )
        if chart and devices and r["transfer_mw"] is not None:
            return replace(chart, line=("with the devices", r["transfer_mw"]))
        return chart

    def _cutoff(self) -> list[str]:
        percent = 100 * self.result["cutoff"]
        return (
            [f"A branch limits only if it carries {percent:g}% of the transfer."] if percent else []
        )

    def _ends(self) -> str:
        return f"{self.names.end(self.result['source'])} to {self.names.end(self.result['sink'])}"

    def _what(self) -> str:
        return "new generation" if self.result["source"] == "each" else "new load"

    def _hosting(self) -> str:
        r = self.result
        what = self._what()
        fits = sorted(
            (row["transfer_mw"], row["bus"])
            for row in r["hosting"]
            if row["transfer_mw"] is not None
        )
        buses = plural(len(r["hosting"]), "bus")
        if not fits:
            return f"No rating limits {what} at any of {buses}"
        unlimited = len(r["hosting"]) - len(fits)
        more = f" and without limit at {unlimited}" if unlimited else ""
        least, most = (f"{mw:,.1f} MW at {self.names.bus(bus)}" for mw, bus in (fits[0], fits[-1]))
        return f"At one of {buses} at a time, {what} fits from {least} to {most}{more}"


def _cause(names: Names, limit: TransferLimit) -> str:
    cause = CAUSES[limit["kind"]].format(where=names.where(limit["where"]))
    if limit["kind"] in ("source", "sink"):
        return cause
    factor = (
        ""
        if limit["factor"] is None
        else f", where it takes {abs(limit['factor']):.1%} of the transfer"
    )
    return f"{cause} in state {names.state(limit['state'])}{factor}"
