"""Any result through its command's view: the headline, the AC banner, the tables and charts."""

from collections.abc import Mapping
from typing import Any, cast

from vsrplan.records.invest_year import YearInvestRecord
from vsrplan.records.validate import ValidateRecord
from vsrplan.report.blocks import Table
from vsrplan.report.charts import Chart
from vsrplan.report.parts.devices import duty_table
from vsrplan.report.parts.positions import let_move, positions_table
from vsrplan.report.view import Banner, View
from vsrplan.report.views import SECURE_VIEWS, VIEWS
from vsrplan.report.views.invest_year import YearInvestView
from vsrplan.report.views.validate import ValidateView

AnyResult = Mapping[str, Any]  # JSON, whose `command` says which record it is


def view_of(result: AnyResult) -> View[Any]:
    command = result["command"]
    if command == "invest" and "hour_count" in result:
        return YearInvestView(cast(YearInvestRecord, result))
    views = SECURE_VIEWS if result.get("secure") is True and command in SECURE_VIEWS else VIEWS
    return views[command](result)


def is_answer(result: AnyResult) -> bool:
    return view_of(result).is_answer()


def headline(result: AnyResult) -> str:
    view = view_of(result)
    if not view.is_answer():
        return " ".join([view.headline(), *let_move(result), *_unwatched(result)])
    premises = [*view.premises(), *let_move(result)]
    return " ".join([*view.unserved(), view.headline(), *premises, *_omissions(view)])


def ac_verdict(result: AnyResult, validation: AnyResult | None, unchecked: str) -> Banner:
    """`unchecked` says why there is no validation, if there is none."""
    view = view_of(result)
    checked = ValidateView(cast(ValidateRecord, validation)) if validation else None
    banner = checked.banner_of_plan() if checked else view.banner(unchecked)
    if not view.is_answer():
        return banner
    unserved = view.unserved()
    omissions = _omissions(view)
    tone = banner.tone
    if unserved:
        tone = "bad"
    elif omissions and tone == "good":
        tone = "open"
    words = f"{banner.words.removesuffix('.')}." if omissions else banner.words
    return Banner(tone, " ".join([*unserved, words, *omissions]))


def tables(result: AnyResult) -> list[Table]:
    every = [*view_of(result).tables(), duty_table(result), positions_table(result)]
    return [table for table in every if table.records]


def charts(result: AnyResult) -> list[Chart]:
    return [chart for chart in view_of(result).charts() if chart is not None]


def _omissions(view: View[Any]) -> list[str]:
    return [*view.omissions(), *_unwatched(view.result)]


def _unwatched(result: AnyResult) -> list[str]:
    monitored = result.get("monitored")
    if not monitored or not monitored["unwatched_branches"]:
        return []
    return [
        f"Not watched: {monitored['unwatched_branches']:,} of {monitored['branches']:,} branches, "
        f"which {monitored['file']} does not monitor."
    ]
