"""The view of `operate`."""

from vsrplan.records.operate import OperateRecord
from vsrplan.report.blocks import Table
from vsrplan.report.charts import Chart
from vsrplan.report.parts import words
from vsrplan.report.parts.weighted import WeightedView


class OperateView(WeightedView[OperateRecord]):
    title = "Device settings"
    record = OperateRecord

    def question(self) -> str:
        return f"Which settings of these devices {self.aim()}"

    def findings(self) -> list[str]:
        r = self.result
        if not self.is_answer():
            return words.no_answer(self.names, r["status"], r.get("message"), r["states"])
        of = f" of {words.devices_on(self.names, r['sites'])}" if r["sites"] else ""
        return [f"The best settings{of} give {self.objective(gap=None)}"]

    def tables(self) -> list[Table]:
        return self.state_tables()

    def charts(self) -> list[Chart | None]:
        return [self.network_chart(), *self.state_charts()]
