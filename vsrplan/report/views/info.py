"""The view of `info`."""

from vsrplan.records.info import InfoRecord
from vsrplan.report.blocks import Column, Table, facts, plural
from vsrplan.report.view import Banner, View

CONTENTS = [
    Column("Generators in service", "generators_in_service", ",d"),
    Column("Branches in service", "branches_in_service", ",d"),
    Column("Transformers", "transformers", ",d"),
    Column("DC lines", "dc_lines", "d"),
    Column("Candidate lines", "candidate_lines", "d"),
    Column("Islands", "islands", "d"),
    Column("Load, MW", "load_mw", ",.2f"),
    Column("Load, MVAr", "load_mvar", ",.2f"),
    Column("Capacity in service, MW", "capacity_mw", ",.2f"),
    Column("Voltage levels, kV", "voltage_levels_kv", "g"),
    Column("Areas", "areas", "d"),
]


class InfoView(View[InfoRecord]):
    title = "Case summary"
    record = InfoRecord
    solves = False

    def question(self) -> str:
        return "What does the case hold, and is anything wrong with its data?"

    def findings(self) -> list[str]:
        r = self.result
        problems = plural(len(r["problems"]), "problem") if r["problems"] else "no problem"
        return [
            f"{plural(r['buses'], 'bus')}, {plural(r['generators'], 'generator')}, "
            f"{plural(r['branches'], 'branch')} and {r['load_mw']:,.1f} MW of load.",
            f"The check of the data found {problems}.",
        ]

    def banner(self, unchecked: str) -> Banner:
        return Banner("open", "Nothing was solved.")

    def tables(self) -> list[Table]:
        return [
            facts("Contents", self.result, CONTENTS),
            Table("Problems", [Column("", "message")], self.result["problems"]),
        ]
