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

    def headline(self) -> str:
        r = self.result
        if not self.is_answer():
            return words.no_answer(r["status"], r["message"])
        devices = plural(len(r["devices"]), "device")
        quality = words.quality(r["model"], r["status"], r.get("gap"))
        return f"State {r['state']}: {self._value()} with {devices} on {quality}."

    def unserved(self) -> list[str]:
        return words.own_load_unserved(self._named())

    def omissions(self) -> list[str]:
        return [*words.load_cut_off(self._named()), *words.settings_unknown(self._named())]

    def banner(self, unchecked: str) -> Banner:
        if not self.is_answer():
            return words.NO_ANSWER
        return words.solved_banner(self.result["model"], unchecked, self._named())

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
