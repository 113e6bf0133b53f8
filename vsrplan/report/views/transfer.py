"""The view of `transfer`."""

from collections import Counter
from dataclasses import replace

from vsrplan.records.transfer import TransferLimit, TransferRecord
from vsrplan.report.blocks import Column, Table, facts, plural, text
from vsrplan.report.charts import Chart
from vsrplan.report.parts import security, words
from vsrplan.report.parts.charts import network_chart
from vsrplan.report.parts.devices import settings_table, sites_table
from vsrplan.report.parts.tables import BRANCH
from vsrplan.report.view import Banner, View

TRANSFER = Column("Transfer MW", "transfer_mw", ",.1f")
FACTOR = Column("Factor", "factor", "+.3f")
PLACE = [Column("Where", "where"), Column("State", "state")]
BEFORE = [Column("Flow before, MW", "flow_mw", ",.1f"), Column("Limit", "limit", ",.5g")]
LIMITS = [TRANSFER, Column("Kind", "kind"), *PLACE, FACTOR, *BEFORE]
HOSTING = [
    Column("Bus", "bus", "d"),
    Column("Name", "name"),
    Column("Area", "area", "d"),
    Column("kV", "base_kv", "g"),
    Column("Fits, MW", "transfer_mw", ",.1f"),
    Column("Limited by", "limited_by"),
    *PLACE,
    FACTOR,
]
FACTS = [
    Column("Transfer, MW", "transfer_mw", ",.2f"),
    Column("With no devices, MW", "baseline_transfer_mw", ",.2f"),
    Column("Proven bound, MW", "bound_mw", ",.2f"),
    Column("Least factor that counts", "cutoff", "g"),
    Column("Candidates", "candidates", "d"),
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

    def headline(self) -> str:
        r = self.result
        if not self.is_answer():
            return words.no_answer(r["status"], r["message"])
        outages = plural(r["outage_count"], "outage")
        if "hosting" in r:
            return f"{self._hosting()}, with {outages} respected (DC)."
        how = f"({r['model'].upper()})"
        devices = ""
        if "baseline_transfer_mw" in r:
            how = words.quality(r["model"], r["status"], r.get("gap"))
            new = "new " if "new_devices" in r else ""
            placed = (
                f"{new}devices on branch rows {text(r['sites'])}" if r["sites"] else "no new device"
            )
            devices = (
                f" with {placed}, against {text(r['baseline_transfer_mw'], ',.1f')} MW with none"
            )
        limit = f" The limit is {_cause(r['limits'][0])}." if r["limits"] else ""
        return (
            f"{r['transfer_mw']:,.1f} MW more can move from {r['source']} to {r['sink']}{devices}, "
            f"with {outages} respected {how}.{limit}"
        )

    def unserved(self) -> list[str]:
        negative = (self.result["transfer_mw"] or 0) < 0
        return ["A LIMIT IS PASSED ALREADY, so the transfer must fall."] if negative else []

    def premises(self) -> list[str]:
        cutoff = self.result["cutoff"]
        return (
            [f"A branch limits only if it carries {100 * cutoff:g}% of the transfer."]
            if cutoff
            else []
        )

    def omissions(self) -> list[str]:
        r = self.result
        sentences = security.splitting(r["splitting_outages"])
        if r["existing_overloads"]:
            count = plural(len(r["existing_overloads"]), "limit")
            sentences.append(f"OVERLOADED BEFORE THE TRANSFER, in DC: {count}.")
        if unsolved := r.get("unsolved_states"):
            sentences.append(
                f"NO POWER FLOW EVEN BEFORE THE TRANSFER, and left out: state {text(unsolved)}."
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
        ]

    def charts(self) -> list[Chart | None]:
        r = self.result
        chart = network_chart(r, "base" if "hosting" in r else "base, at the transfer", r["plan"])
        if chart is None:
            return []
        limiting = r.get("hosting") or r["limits"]
        rows = [limit["branch"] for limit in limiting if limit["branch"]]
        fits = {row["bus"]: row["transfer_mw"] for row in r.get("hosting", [])}
        if fits:
            rows = [row for row, _ in Counter(rows).most_common()]
        return [replace(chart, binding=rows, hosting_mw=fits)]

    def _hosting(self) -> str:
        r = self.result
        what = "new generation" if r["source"] == "each" else "new load"
        fits = sorted(row["transfer_mw"] for row in r["hosting"] if row["transfer_mw"] is not None)
        buses = plural(len(r["hosting"]), "bus")
        if not fits:
            return f"No rating limits {what} at any of {buses}"
        unlimited = len(r["hosting"]) - len(fits)
        more = f" and without limit at {unlimited}" if unlimited else ""
        return f"At one of {buses} at a time, {what} fits from {fits[0]:,.1f} to {fits[-1]:,.1f} MW{more}"


def _cause(limit: TransferLimit) -> str:
    cause = CAUSES[limit["kind"]].format(where=limit["where"])
    if limit["kind"] in ("source", "sink"):
        return cause
    factor = "" if limit["factor"] is None else f", with a factor of {abs(limit['factor']):.3f}"
    return f"{cause} in state {limit['state']}{factor}"
