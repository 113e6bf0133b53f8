"""A result as one self-contained HTML page, and as a fragment for notebooks."""

import json
from collections.abc import Sequence
from html import escape
from importlib.resources import files

from vsrplan._version import __version__
from vsrplan.report.blocks import Column, Table, printable, text
from vsrplan.report.charts import Chart, Coordinates
from vsrplan.report.summary import AnyResult, ac_verdict, charts, headline, tables, view_of
from vsrplan.run.clock import interrupted

MOST_ROWS = 60  # about a printed page
MOST_WARNINGS = 12  # they stand above the answer's tables, and must not bury them
NOTEBOOK_ROWS = 15  # a notebook's output should fit in a window
NOTEBOOK_WARNINGS = 10
LEADING_TABLES = 2  # these come before the figures
OFFLINE = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"
INTERRUPTED = "stopped by Ctrl-C: figures may be missing, and the check in AC unfinished"


def fragment(result: AnyResult) -> str:
    answer = f"<p><b>{escape(result['case'])}: {escape(headline(result))}</b></p>"
    warnings = "".join(
        f"<p>Warning: {escape(warning)}</p>" for warning in result["warnings"][:NOTEBOOK_WARNINGS]
    )
    body = "".join(_table(table, NOTEBOOK_ROWS) for table in tables(result))
    return f"<div>{answer}{warnings}{body}</div>"


def page(
    result: AnyResult,
    validation: AnyResult | None,
    unchecked: str,
    coordinates: Coordinates | None,
) -> str:
    """`unchecked` says why there is no validation, if there is none."""
    title = escape(printable(f"{view_of(result).title}: {result['case']}"))
    banner = ac_verdict(result, validation, unchecked)
    body = _answer(result, validation, coordinates)
    warnings = list(result["warnings"])
    if validation:
        body += _plan_in_ac(validation)
        warnings += validation["warnings"]
    if interrupted():
        warnings.insert(0, INTERRUPTED)
    inputs = _inputs(result)
    style = files("vsrplan.report").joinpath("page.css").read_text(encoding="utf-8")
    return "\n".join(
        [
            '<!doctype html><html lang="en"><head><meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f'<meta http-equiv="Content-Security-Policy" content="{OFFLINE}">',
            f"<title>{title}</title><style>{style}</style></head><body>",
            f"<header><h1>{title}</h1><p class=answer>{escape(headline(result))}</p>",
            f'<p class="verdict {banner.tone}">{escape(banner.words)}</p></header>',
            _warnings(list(dict.fromkeys(warnings))),
            *body,
            "<h2>To reproduce this</h2>",
            _table(inputs, len(inputs.records)),
            "</body></html>\n",
        ]
    )


def _answer(
    result: AnyResult, validation: AnyResult | None, coordinates: Coordinates | None
) -> list[str]:
    own = [_table(table, MOST_ROWS) for table in tables(result)]
    # The validation's chart of the states has DC beside AC, and so replaces the result's own.
    skip = ["states"] if validation and validation["comparison"] else []
    figures = _figures(charts(result), coordinates, skip)
    return [*own[:LEADING_TABLES], *figures, *own[LEADING_TABLES:]]


def _plan_in_ac(validation: AnyResult) -> list[str]:
    return [
        "<h2>The plan in AC</h2>",
        *_figures(charts(validation), None, skip=["network", "settings"]),
        *(_table(table, MOST_ROWS) for table in tables(validation)),
    ]


def _warnings(warnings: list[str]) -> str:
    if not warnings:
        return ""
    items = warnings[:MOST_WARNINGS]
    if len(warnings) > MOST_WARNINGS:
        items.append(f"and {len(warnings) - MOST_WARNINGS} more")
    lines = "".join(f"<li>{escape(printable(item))}</li>" for item in items)
    return f"<section class=warnings><h3>Warnings</h3><ul>{lines}</ul></section>"


def _table(table: Table, most: int) -> str:
    columns = table.filled()
    title = f"<h3>{escape(printable(table.title))}</h3>" if table.title else ""
    headings = [printable(column.heading) for column in columns]
    head = f"<thead>{_row('th', columns, headings)}</thead>" if any(headings) else ""
    body = "".join(_row("td", columns, cells) for cells in table.cells(most))
    words = table.note
    if len(table.records) > most:
        hidden = len(table.records) - most
        words = f"{hidden} more rows are in the result and its Excel export. {words}"
    note = f"<p class=note>{escape(words)}</p>" if words else ""
    grid = f"<div class=wide><table>{head}<tbody>{body}</tbody></table></div>"
    return f"<section>{title}{grid}{note}</section>"


def _row(tag: str, columns: list[Column], cells: list[str]) -> str:
    marked = [
        f"<{tag}{' class=number' if column.style else ''}>{escape(cell)}</{tag}>"
        for column, cell in zip(columns, cells, strict=True)
    ]
    return f"<tr>{''.join(marked)}</tr>"


def _figures(
    wanted: Sequence[Chart], coordinates: Coordinates | None, skip: list[str]
) -> list[str]:
    """Drawing is the slow part of a page, so Ctrl-C ends it."""
    drawn = [chart for chart in wanted if chart.kind not in skip]
    if not drawn or interrupted():
        return []
    from vsrplan.report.plots import svg_of  # matplotlib takes a second to load

    return [
        f'<figure class="{chart.kind}">{svg_of(chart, coordinates)}</figure>'
        for chart in drawn
        if not interrupted()
    ]


def _inputs(result: AnyResult) -> Table:
    versions = {"vsrplan": result["vsrplan"]} | result.get("libraries", {})
    lines = {
        "Command": result["command"],
        "Input": result.get("input") or result["case"],
        "Case": f"{result['case']}, fingerprint {result['fingerprint']}",
        "Computed with": ", ".join(f"{name} {version}" for name, version in versions.items()),
        "Report written with": f"vsrplan {__version__}",
        "Run time": f"{text(result.get('seconds'), '.1f')} s",
    }
    lines |= {key: _option(value) for key, value in result["options"].items()}
    return Table(
        "",
        [Column("", "name"), Column("", "value")],
        [{"name": name, "value": value} for name, value in lines.items()],
    )


def _option(value: object) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, list):
        return ", ".join(_option(item) for item in value)
    if isinstance(value, dict):
        first = next(iter(value.values()), None)
        if len(value) == 1 and isinstance(first, str):
            return first
        if "version" in value and ("format" in value or "bus" in value):
            return "given as data; the result file holds it"
    return json.dumps(value, ensure_ascii=False)
