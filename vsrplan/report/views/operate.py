"""The view of `operate`."""

from vsrplan.records.operate import OperateRecord
from vsrplan.report.blocks import Table
from vsrplan.report.charts import Chart
from vsrplan.report.parts import words
from vsrplan.report.parts.weighted import WeightedView


class OperateView(WeightedView[OperateRecord]):
    title = "Device settings"
    record = OperateRecord

    def headline(self) -> str:
        r = self.result
        if not self.is_answer():
            return words.no_answer(r["status"], r.get("message"), r["states"])
        return f"The best settings give {self.objective(gap=None)}"

    def tables(self) -> list[Table]:
        return self.state_tables()

    def charts(self) -> list[Chart | None]:
        return [self.network_chart(), *self.state_charts()]
