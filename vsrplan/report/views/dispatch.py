"""The view of `dispatch`."""

from vsrplan.records.dispatch import DispatchRecord
from vsrplan.report.blocks import Column, Table, facts
from vsrplan.report.charts import Chart
from vsrplan.report.parts.each_state import EachStateView, Measure

COST = Measure("cost", ",.2f", " $/h")
LOSSES = Measure("loss_mw", ",.3f", " MW")
FACTS = [
    Column("Cost, $/h", "cost", ",.2f"),
    Column("With no devices, $/h", "baseline_cost", ",.2f"),
    Column("With the installed devices alone, $/h", "installed_cost", ",.2f"),
    Column("If every flow could be steered, $/h", "transport_cost", ",.2f"),
    Column("Proven bound, $/h", "bound", ",.2f"),
    Column("Losses, MW", "loss_mw", ",.3f"),
    Column("Lowest price, $/MWh", "lowest", ",.2f"),
    Column("Highest price, $/MWh", "highest", ",.2f"),
]


class DispatchView(EachStateView[DispatchRecord]):
    title = "Dispatch"
    record = DispatchRecord

    def measure(self) -> Measure:
        return LOSSES if "baseline_loss_mw" in self.result else COST

    def question(self) -> str:
        aim = "has the least losses" if self.measure() is LOSSES else "is the cheapest"
        return f"Which dispatch {aim} within the grid's limits{self.with_devices()}"

    def sentence(self, value: str) -> str:
        if self.measure() is LOSSES:
            return f"The least loss is {value}"
        return f"The dispatch costs {value}"

    def tables(self) -> list[Table]:
        r = self.result
        by_bus = [bus.get("price") for bus in r.get("buses", [])]
        prices = [price for price in by_bus if price is not None]
        values = {**r, "lowest": min(prices, default=None), "highest": max(prices, default=None)}
        return [
            facts("Dispatch", values, FACTS),
            self.devices_table(",.2f"),
            self.states_table(",.2f"),
            self.limits_table(",.2f"),
        ]

    def charts(self) -> list[Chart | None]:
        costs = self.states_chart() if self.measure() is COST else None
        return [self.network_chart(), costs, self.settings_chart()]
