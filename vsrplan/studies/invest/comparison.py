"""The same investment study for each kind of device, side by side."""

from collections.abc import Callable
from dataclasses import replace

from vsrplan.methods.comparison import comparison_row, in_turn, problems_by_kind
from vsrplan.problem.problem import Problem
from vsrplan.records.invest import InvestRecord, KindCompared
from vsrplan.run.context import Context, Warnings
from vsrplan.studies.invest.problem import priced_candidates

Study = Callable[[Problem, Context], InvestRecord]


def compared(problem: Problem, context: Context, study: Study) -> InvestRecord:
    """The study's own answer, with a row for each kind. Only that answer keeps a checkpoint."""
    problems = problems_by_kind(problem)
    for own in problems.values():  # a kind with no price is refused before any work
        priced_candidates(own, replace(context, warnings=Warnings(logged=False)))
    if problem.options.device_annual_cost is not None:
        context.warn(
            "device_annual_cost is one price for a device or module of every kind that is "
            "compared; give each kind its own cost in the entries of a study file"
        )
    others = {kind: own for kind, own in problems.items() if own is not problem}
    record = study(problem, context.share(1 / (len(others) + 1)))
    records = {
        kind: study(replace(own, options=own.options.model_copy(update={"checkpoint": None})), turn)
        for kind, own, turn in in_turn(others, context)
    }
    if any(
        own.get("unservable_hours") != record.get("unservable_hours") for own in records.values()
    ):
        context.warn(
            "the kinds' totals CANNOT BE COMPARED: each leaves out other hours that it cannot "
            "serve; --overload-cost or --shed-cost puts a price on those"
        )
    record["comparison"] = [_row(kind, records.get(kind, record)) for kind in problems]
    return record


def _row(kind: str, record: InvestRecord) -> KindCompared:
    total = record["total_cost"]
    devices = record.get("new_devices", [])
    capital = None if total is None else sum(site["capital_cost"] or 0.0 for site in devices)
    return {
        **comparison_row(kind, record["status"], total, record.get("saving"), devices, capital),
        "annual_cost": None if total is None else sum(site["annual_cost"] for site in devices),
        "gap": record["gap"],
    }
