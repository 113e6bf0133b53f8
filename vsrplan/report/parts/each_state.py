"""What `loadability` and `dispatch` share: states that are optimised each on its own."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import TypeVar

from vsrplan.records.choosing import CHOOSING
from vsrplan.records.common import BindingRecord, EachStateRecord, OptimumRecord
from vsrplan.report.blocks import Column, Row, Table, number
from vsrplan.report.charts import Chart
from vsrplan.report.parts import security, words
from vsrplan.report.parts.charts import drawn_state, settings_chart, states_chart
from vsrplan.report.parts.devices import settings_table
from vsrplan.report.parts.network import network_chart
from vsrplan.report.parts.tables import LIMIT_KIND, WHERE, states_table
from vsrplan.report.view import Banner, View

R = TypeVar("R", bound=EachStateRecord)
MOST_LIMITS = 10  # those after the strongest few change little
FEWEST_GROUPED = 3  # generators at full output that become one row
GAIN_NOTES = {
    "bypassed": "Gain: what is lost when this device alone is bypassed.",
    "estimated": "Gain: an estimated share of the total; --exact-gains measures it.",
}


@dataclass(frozen=True)
class Measure:
    """The goal's value, and how a sentence writes it."""

    key: str
    style: str
    unit: str


class EachStateView(View[R]):
    @abstractmethod
    def measure(self) -> Measure: ...

    @abstractmethod
    def sentence(self, value: str) -> str:
        """The answer, around its value and what that compares with."""

    def required_keys(self) -> list[str]:
        keys = ["devices", "states.devices"]
        if f"installed_{self.measure().key}" in self.result:
            keys.append("installed")
        return keys

    def is_answer(self) -> bool:
        return words.answers(self.result["status"], number(self.result, self.measure().key))

    def findings(self) -> list[str]:
        r: EachStateRecord = self.result
        if not self.is_answer():
            return words.no_answer(self.names, r["status"], r["message"], r["states"])
        quality = words.quality(r["model"], r["status"], r.get("gap"))
        return [f"{self.sentence(self._compared())} {quality}."]

    def unserved(self) -> list[str]:
        return words.own_load_unserved(self.names, self._named())

    def omissions(self) -> list[str]:
        return [
            *words.load_cut_off(self.names, self.result["states"]),
            *words.settings_unknown(self.names, self._named()),
        ]

    def premises(self) -> list[str]:
        return security.own_dispatch(self.options(), self.result["states"])

    def banner(self, unchecked: str) -> Banner:
        if not self.is_answer():
            return words.NO_ANSWER
        return words.solved_banner(self.names, self.result["model"], unchecked, self._named())

    def with_devices(self) -> str:
        """The end of the question."""
        options = self.options()
        states = words.in_states(self.result["states"])
        if any(options.get(key) is not None for key in CHOOSING):
            return f"{states}, and where do devices help most?"
        return (
            f"{states}, with these devices and without?" if options.get("sites") else f"{states}?"
        )

    def devices_table(self, gain_style: str) -> Table:
        r: EachStateRecord = self.result
        return settings_table(
            "Devices",
            sorted(r["devices"], key=lambda device: -(device.get("gain") or 0)),
            more=[Column("Gain", "gain", gain_style)],
            note=GAIN_NOTES.get(r.get("gain_method", ""), ""),
        )

    def states_table(self, style: str) -> Table:
        states = self.result["states"]
        return states_table(states if len(states) > 1 else [], self.measure().key, style)

    def limits_table(self, gain_style: str) -> Table:
        columns = [
            LIMIT_KIND,
            WHERE,
            Column("Limit", "limit", ".5g"),
            Column("Unit", "unit"),
            Column("Gain per unit", "multiplier", ".3g"),
            Column("Gain per 1%", "gain_per_percent", gain_style),
        ]
        return Table(
            "What limits the answer",
            columns,
            _grouped(self.result["binding"]),
            "Gain: how much better the answer gets if the limit is eased by one unit, or by 1%.",
            MOST_LIMITS,
        )

    def network_chart(self) -> Chart | None:
        r = self.result
        return network_chart(r, drawn_state(r["state"], r["states"]), r["plan"], r["binding"])

    def states_chart(self) -> Chart | None:
        return states_chart(self.result["states"], self.measure().key, {self.result["model"]: ""})

    def settings_chart(self) -> Chart | None:
        return settings_chart(self.result["plan"], self.result["states"])

    def _named(self) -> list[tuple[str, OptimumRecord]]:
        return [(state["name"], state) for state in self.result["states"]]

    def _compared(self) -> str:
        r = self.result
        value = self._value("")
        if "dispatch_mw" not in r and r["sites"]:
            return f"{value} with {words.devices_on(self.names, r['sites'])}"
        if not r["devices"]:
            return f"{value} with no device in use"
        without = self._value("baseline_")
        used = [device["branch"] for device in r["devices"]]
        if f"installed_{self.measure().key}" not in r:
            return f"{value} with {words.devices_on(self.names, used)}, against {without} without"
        rows = [row for row in used if row not in r["installed"]]
        new = words.devices_on(self.names, rows, "new") if rows else "no new device"
        return (
            f"{value} with {new}, against {self._value('installed_')} "
            f"with the installed ones alone and {without} with none"
        )

    def _value(self, prefix: str) -> str:
        measure = self.measure()
        value = number(self.result, prefix + measure.key)
        return words.reference(value, self.result["status"], measure.style, measure.unit)


def _grouped(binding: list[BindingRecord]) -> list[Row]:
    """Hundreds of units at full output would hide the few limits in the grid."""
    full = [limit for limit in binding if limit["kind"] == "output_max"]
    if len(full) < FEWEST_GROUPED:
        return list(binding)
    merged: Row = {
        "kind": "output_max",
        "where": f"{len(full)} generators",
        "unit": "MW",
        "limit": sum(limit["limit"] or 0 for limit in full),
        "gain_per_percent": sum(limit["gain_per_percent"] for limit in full),
    }
    rest = [limit for limit in binding if limit["kind"] != "output_max"]
    return sorted([merged, *rest], key=lambda limit: -(number(limit, "gain_per_percent") or 0))
