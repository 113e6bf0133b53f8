"""Any result through its command's view: question, answer, assumptions, banner, tables, charts."""

from collections.abc import Mapping
from typing import Any, cast

from vsrplan.records.invest_year import YearInvestRecord
from vsrplan.records.validate import ValidateRecord
from vsrplan.report.blocks import Column, Table
from vsrplan.report.charts import Chart
from vsrplan.report.named import named
from vsrplan.report.parts import left_out
from vsrplan.report.parts.assumptions import assumed
from vsrplan.report.parts.charts import named_chart
from vsrplan.report.parts.devices import duty_table
from vsrplan.report.parts.positions import let_move, positions_table, unsettled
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


def question(result: AnyResult) -> str:
    return view_of(result).question()


def answer(result: AnyResult) -> str:
    """One sentence, which must never be shown without its `caveats`."""
    return view_of(result).findings()[0]


def alarms(result: AnyResult) -> list[str]:
    """The first of the caveats: what is not served. Running text has them before the answer."""
    return _unserved(view_of(result))


def caveats(result: AnyResult) -> list[str]:
    """What the answer does not serve, takes for granted, lets move or leaves out."""
    view = view_of(result)
    return [*_unserved(view), *_following(view)]


def headline(result: AnyResult) -> str:
    view = view_of(result)
    return " ".join([*_unserved(view), view.findings()[0], *_following(view)])


def assumptions(result: AnyResult) -> Table:
    """Empty for a command that solves nothing."""
    view = view_of(result)
    lines = assumed(result, view.names) if view.solves else {}
    records = [{"name": name, "value": value} for name, value in lines.items() if value]
    return Table("Assumptions", [Column("", "name"), Column("", "value")], records)


def ac_verdict(result: AnyResult, validation: AnyResult | None, unchecked: str) -> Banner:
    """Green only if nothing is left out. `unchecked` says why there is no validation."""
    view = view_of(result)
    checked = ValidateView(cast(ValidateRecord, validation)) if validation else None
    banner = checked.banner_of_plan() if checked else view.banner(unchecked)
    if not view.has_findings():
        return banner
    unserved = view.unserved()
    omissions = _omissions(view)
    if checked:
        omissions += [*_omissions(checked), *left_out.fewer_outages(result, checked.result)]
    omissions = list(dict.fromkeys(omissions))
    tone = banner.tone
    if unserved:
        tone = "bad"
    elif omissions and tone == "good":
        tone = "open"
    words = f"{banner.words.removesuffix('.')}." if omissions else banner.words
    return Banner(tone, " ".join([*unserved, words, *omissions]))


def tables(result: AnyResult, brief: bool = False) -> list[Table]:
    """With `brief`, only the rows that a terminal shows get their names: there may be a million."""
    view = view_of(result)
    shared = [duty_table(result, view.names), positions_table(result), left_out.table(result)]
    found = [table for table in [*view.tables(), *shared] if table.records]
    return [named(table, view.names, table.brief if brief else None) for table in found]


def charts(result: AnyResult) -> list[Chart]:
    view = view_of(result)
    return [named_chart(chart, view.names) for chart in view.charts() if chart is not None]


def _unserved(view: View[Any]) -> list[str]:
    return view.unserved() if view.has_findings() else []


def _following(view: View[Any]) -> list[str]:
    result = view.result
    found = view.findings()[1:]
    if view.has_findings():
        return [*found, *view.premises(), *let_move(result), *_omissions(view)]
    return [*found, *let_move(result), *unsettled(result, view.names), *left_out.unwatched(result)]


def _omissions(view: View[Any]) -> list[str]:
    result = view.result
    return [
        *unsettled(result, view.names),
        *view.omissions(),
        *left_out.outages(result, view.names),
        *left_out.unwatched(result),
    ]
