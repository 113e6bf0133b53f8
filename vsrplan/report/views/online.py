"""The view of the on-line operator's answer."""

from vsrplan.records.common import OptimumRecord
from vsrplan.records.online import OperatorRecord
from vsrplan.report.blocks import Column, Table, plural
from vsrplan.report.parts import words
from vsrplan.report.parts.devices import settings_table
from vsrplan.report.parts.tables import BRANCH
from vsrplan.report.view import Banner, View


class OperatorView(View[OperatorRecord]):
    title = "On-line settings"
    record = OperatorRecord

    def required_keys(self) -> list[str]:
        return ["devices"] if self.is_answer() else []

    def is_answer(self) -> bool:
        r = self.result
        return words.answers(r["status"], r.get("loadability", r.get("cost")))

    def question(self) -> str:
        return "How should the devices be set in the grid as it is now?"

    def findings(self) -> list[str]:
        r = self.result
        if not self.is_answer():
            return words.no_answer(self.names, r["status"], r["message"])
        devices = plural(len(r["devices"]), "device")
        quality = words.quality(r["model"], r["status"], r.get("gap"))
        state = self.names.state(r["state"])
        return [f"State {state}: {self._value()} with {devices} on {quality}."]

    def unserved(self) -> list[str]:
        return words.own_load_unserved(self.names, self._named())

    def omissions(self) -> list[str]:
        return [
            *words.load_cut_off(self.names, [{**self.result, "name": self.result["state"]}]),
            *words.settings_unknown(self.names, self._named()),
        ]

    def banner(self, unchecked: str) -> Banner:
        if not self.is_answer():
            return words.NO_ANSWER
        return words.solved_banner(self.names, self.result["model"], unchecked, self._named())

    def tables(self) -> list[Table]:
        places = [*BRANCH, Column("On", "on")]
        return [settings_table("Settings", self.result.get("settings", []), places)]

    def _value(self) -> str:
        r = self.result
        if "loadability" in r:
            return f"loadability {r['loadability']:.4f}"
        return f"cost {r['cost']:,.2f} $/h"

    def _named(self) -> list[tuple[str, OptimumRecord]]:
        return [(self.result["state"], self.result)]
