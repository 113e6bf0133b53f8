"""A result as one self-contained HTML page, and as a fragment for notebooks."""

import io
import json
import re
from html import escape
from importlib.resources import files
from typing import Any

from vsrplan._version import __version__
from vsrplan.report.blocks import Data, Table, printable, text
from vsrplan.report.summary import ac_verdict, headline
from vsrplan.report.tables import tables

MOST_ROWS = 60
OFFLINE = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"
TITLES = {
    "info": "Case summary",
    "powerflow": "Power flow",
    "loadability": "Loadability",
    "dispatch": "Dispatch",
    "allocate": "Device allocation",
    "operate": "Device settings",
    "operator": "On-line settings",
    "invest": "Device investment",
    "expand": "Expansion plan",
    "validate": "AC validation",
}


def fragment(r: Data) -> str:
    warnings = "".join(f"<p>Warning: {escape(warning)}</p>" for warning in r["warnings"][:10])
    body = "".join(_table(table, 15) for table in tables(r))
    return f"<div><p><b>{escape(r['case'])}: {escape(headline(r))}</b></p>{warnings}{body}</div>"


def page(r: Data, validation: Data | None, unchecked: str, coordinates: Any) -> str:
    """`unchecked` says why there is no validation, if there is none."""
    title = escape(printable(f"{TITLES[r['command']]}: {r['case']}"))
    tone, verdict = ac_verdict(r, validation, unchecked)
    warnings = dict.fromkeys([*r["warnings"], *(validation["warnings"] if validation else [])])
    own = tables(r)
    parts = [
        f"<header><h1>{title}</h1><p class=answer>{escape(headline(r))}</p>",
        f'<p class="verdict {tone}">{escape(verdict)}</p></header>',
        _list("Warnings", list(warnings)),
        *(_table(table, MOST_ROWS) for table in own[:2]),
        *_figures(
            r, coordinates, skip=("states",) if validation and validation["comparison"] else ()
        ),
        *(_table(table, MOST_ROWS) for table in own[2:]),
    ]
    if validation:
        parts += [
            "<h2>The plan in AC</h2>",
            *_figures(validation, None, skip=("network", "settings")),
        ]
        parts += [_table(table, MOST_ROWS) for table in tables(validation)]
    style = files("vsrplan.report").joinpath("page.css").read_text(encoding="utf-8")
    return "\n".join(
        [
            '<!doctype html><html lang="en"><head><meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f'<meta http-equiv="Content-Security-Policy" content="{OFFLINE}">',
            f"<title>{title}</title><style>{style}</style></head><body>",
            *parts,
            "<h2>To reproduce this</h2>",
            _table(_inputs(r), 1000),
            "</body></html>\n",
        ]
    )


def _list(title: str, items: list[str]) -> str:
    more = [f"and {len(items) - 12} more"] * (len(items) > 12)
    lines = "".join(f"<li>{escape(printable(item))}</li>" for item in items[:12] + more)
    return f"<section class=warnings><h3>{title}</h3><ul>{lines}</ul></section>" if items else ""


def _table(table: Table, most: int) -> str:
    columns = table.filled()

    def row(tag: str, cells: list[str]) -> str:
        kinds = [" class=number" if style else "" for _, _, style in columns]
        return (
            "<tr>"
            + "".join(
                f"<{tag}{kind}>{escape(cell)}</{tag}>"
                for kind, cell in zip(kinds, cells, strict=True)
            )
            + "</tr>"
        )

    headings = [printable(heading) for heading, _, _ in columns]
    head = f"<thead>{row('th', headings)}</thead>" if any(headings) else ""
    more = f"{len(table.records) - most} more rows are in the result and its Excel export. " * (
        len(table.records) > most
    )
    note = f"<p class=note>{escape(more + table.note)}</p>" if more or table.note else ""
    title = f"<h3>{escape(printable(table.title))}</h3>" if table.title else ""
    body = "".join(row("td", cells) for cells in table.cells(most))
    return f"<section>{title}<div class=wide><table>{head}<tbody>{body}</tbody></table></div>{note}</section>"


def _figures(r: Data, coordinates: Any, skip: tuple[str, ...]) -> list[str]:
    import matplotlib

    from vsrplan.report.plots import CHARTS, STYLE, draw

    found = []
    for kind in CHARTS:
        if kind not in skip and (figure := draw(r, kind, coordinates)) is not None:
            with matplotlib.rc_context(STYLE):
                figure.savefig(
                    svg := io.StringIO(),
                    format="svg",
                    metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")),
                )
            drawing = re.sub(
                r"<style.*?</style>", "", svg.getvalue().partition("<svg")[2], flags=re.S
            )
            found.append(
                f'<figure class="{kind}"><svg role="img" aria-label="{kind} chart"{drawing}</figure>'
            )
    return found


def _inputs(r: Data) -> Table:
    lines = {
        "Command": r["command"],
        "Input": r.get("input") or r["case"],
        "Case": f"{r['case']}, fingerprint {r['fingerprint']}",
        "Computed with": ", ".join(
            f"{name} {version}"
            for name, version in ({"vsrplan": r["vsrplan"]} | r.get("libraries", {})).items()
        ),
        "Report written with": f"vsrplan {__version__}",
        "Run time": f"{text(r.get('seconds'), '.1f')} s",
    }
    lines |= {key: _written(value) for key, value in r["options"].items()}
    return Table(
        "",
        [("", "name", ""), ("", "value", "")],
        [{"name": name, "value": value} for name, value in lines.items()],
    )


def _written(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(_written(item) for item in value)
    if (
        isinstance(value, dict)
        and len(value) == 1
        and isinstance(only := next(iter(value.values())), str)
    ):
        return only
    if isinstance(value, dict) and ("format" in value or "bus" in value) and "version" in value:
        return "given as data; the result file holds it"
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
