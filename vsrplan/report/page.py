"""A result as one self-contained HTML page, and as a fragment for notebooks."""

import json
from base64 import b64encode
from collections.abc import Sequence
from hashlib import sha256
from importlib.resources import files
from itertools import takewhile

from vsrplan._version import __version__
from vsrplan.report import summary
from vsrplan.report.appendix import appendix
from vsrplan.report.blocks import Column, Table, text
from vsrplan.report.charts import Chart, Coordinates, NetworkChart
from vsrplan.report.html_tables import LONG, fitted, safe, section
from vsrplan.report.summary import AnyResult, charts, tables
from vsrplan.run.clock import interrupted

MOST_BYTES = 4_900_000  # under the 5 MB that any mail server passes
MOST_WARNINGS = 12  # they stand above the answer's tables, and must not bury them
NOTEBOOK_ROWS = 15  # a notebook's output should fit in a window
NOTEBOOK_WARNINGS = 10
LEADING_TABLES = 2  # these come before the figures, if they are short
# Nothing is fetched, and only page.js runs. matplotlib's drawings need the inline styles.
POLICY = (
    "default-src 'none'; script-src 'sha256-{script}'; style-src 'unsafe-inline'; img-src data:; "
    "base-uri 'none'; form-action 'none'; require-trusted-types-for 'script'"
)
INTERRUPTED = "stopped by Ctrl-C: figures may be missing, and the check in AC unfinished"

Part = str | Table  # a table is written last, when the room for it is known


def fragment(result: AnyResult) -> str:
    answer = f"<p><b>{safe(result['case'])}: {safe(summary.headline(result))}</b></p>"
    warnings = "".join(
        f"<p>Warning: {safe(warning)}</p>" for warning in result["warnings"][:NOTEBOOK_WARNINGS]
    )
    body = "".join(section(table, NOTEBOOK_ROWS, plain=True) for table in tables(result))
    return f"<div>{answer}{warnings}{body}</div>"


def page(
    result: AnyResult,
    validation: AnyResult | None,
    unchecked: str,
    coordinates: Coordinates | None,
) -> str:
    """`unchecked` says why there is no validation, if there is none."""
    title = safe(f"{summary.view_of(result).title}: {result['case']}")
    chapters: dict[str, Sequence[Part]] = {
        "Findings": _findings(result, validation, coordinates),
        "The plan in AC": _plan_in_ac(validation) if validation else [],
        "To look up": appendix(result),
        "To reproduce this": [_inputs(result)],
    }
    filled = [(heading, parts) for heading, parts in chapters.items() if parts]
    links = "".join(f'<a href="#part{at}">{name}</a> ' for at, (name, _) in enumerate(filled))
    warnings = [*result["warnings"], *(validation["warnings"] if validation else [])]
    if interrupted():
        warnings.insert(0, INTERRUPTED)
    assumed = summary.assumptions(result)
    script = _resource("page.js")
    policy = POLICY.format(script=b64encode(sha256(script.encode()).digest()).decode())
    parts: list[Part] = [
        '<!doctype html><html lang="en"><head><meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{title}</title><style>{_resource('page.css')}</style></head><body>",
        f"<header><h1>{title}</h1>{_opening(result, validation, unchecked)}</header>",
        section(assumed) if assumed.records else "",
        _warnings(list(dict.fromkeys(warnings))),
        f"<nav>{links}</nav>",
    ]
    for at, (heading, content) in enumerate(filled):
        parts += [f'<h2 id="part{at}">{heading}</h2>', *content]
    return _written([*parts, f"<script>{script}</script></body></html>\n"])


def _resource(name: str) -> str:
    return files("vsrplan.report").joinpath(name).read_text(encoding="utf-8")


def _written(parts: Sequence[Part]) -> str:
    room = MOST_BYTES - sum(len(part.encode()) for part in parts if isinstance(part, str))
    written = iter(fitted([part for part in parts if isinstance(part, Table)], room))
    return "\n".join(part if isinstance(part, str) else next(written) for part in parts)


def _opening(result: AnyResult, validation: AnyResult | None, unchecked: str) -> str:
    banner = summary.ac_verdict(result, validation, unchecked)
    caveats = [caveat for caveat in summary.caveats(result) if caveat not in banner.words]
    verdict = safe(banner.words)
    every = [*summary.caveats(result), *(summary.caveats(validation) if validation else [])]
    for caveat in dict.fromkeys(map(safe, every)):
        verdict = verdict.replace(f" {caveat}", f" <span>{caveat}</span>")  # a line each
    return (
        f"<p class=question>{safe(summary.question(result))}</p>\n"
        f"<p class=answer>{safe(summary.answer(result))}</p>\n"
        f"<p class=caveats>{safe(' '.join(caveats))}</p>\n"
        f'<p class="verdict {banner.tone}">{verdict}</p>'
    )


def _findings(
    result: AnyResult, validation: AnyResult | None, coordinates: Coordinates | None
) -> list[Part]:
    own = tables(result)
    # The validation's chart of the states has DC beside AC, and so replaces the result's own.
    skip = ["states"] if validation and validation["comparison"] else []
    figures = _figures(result, coordinates, skip)
    leading = list(takewhile(lambda table: len(table.records) <= LONG, own[:LEADING_TABLES]))
    return [*leading, *figures, *own[len(leading) :]]


def _plan_in_ac(validation: AnyResult) -> list[Part]:
    return [*_figures(validation, None, skip=["network", "settings"]), *tables(validation)]


def _list(items: Sequence[str]) -> str:
    return f"<ul>{''.join(f'<li>{safe(item)}</li>' for item in items)}</ul>" if items else ""


def _warnings(warnings: list[str]) -> str:
    if not warnings:
        return ""
    rest = warnings[MOST_WARNINGS:]
    more = f"<details><summary>and {len(rest):,} more</summary>{_list(rest)}</details>"
    first = _list(warnings[:MOST_WARNINGS])
    return f"<section class=warnings><h3>Warnings</h3>{first}{more if rest else ''}</section>"


def _figures(result: AnyResult, coordinates: Coordinates | None, skip: list[str]) -> list[str]:
    """Drawing is the slow part of a page, so Ctrl-C ends it."""
    return [
        figure
        for chart in charts(result)
        if chart.kind not in skip and not interrupted()
        for figure in _drawn(chart, coordinates)
    ]


def _drawn(chart: Chart, coordinates: Coordinates | None) -> list[str]:
    """Imports late: SciPy and matplotlib each take a second to load."""
    if isinstance(chart, NetworkChart):
        from vsrplan.report.svg_diagram import figures

        return figures(chart, coordinates)
    from vsrplan.report.plots import svg_of

    return [f'<figure class="{chart.kind}">{svg_of(chart)}</figure>']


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
