"""Lines, switching devices, and lines of several sections."""

from collections import defaultdict
from itertools import pairwise

from vsrplan.io.psse.draft import Branch, Draft
from vsrplan.io.psse.layouts import DUMMY_BUSES, RATINGS
from vsrplan.io.psse.records import Record

KEPT_RATINGS = 3  # MATPOWER's A, B and C


def ratings(draft: Draft, record: Record, prefix: str, unit_flag: str) -> tuple[float, ...]:
    """`unit_flag` is the field of the header that says whether they are currents."""
    count = RATINGS if f"{prefix}{KEPT_RATINGS + 1}" in record.places else KEPT_RATINGS
    values = tuple(record.number(f"{prefix}{n + 1}") for n in range(count))
    draft.note("ratings after a branch's third are left out", any(values[KEPT_RATINGS:]))
    draft.note(
        f"ratings that are currents at 1 pu ({unit_flag.upper()}) count as MVA at any voltage",
        any(values) and draft.header.number(unit_flag) > 0,
    )
    return values[:KEPT_RATINGS]


def _plain_branch(draft: Draft, record: Record, impedance: complex) -> Branch:
    branch = Branch(
        line=record.lines[0],
        start=draft.bus(record),
        end=draft.bus(record, "jbus"),
        circuit=record.identifier("ckt"),
        name=record.text("name"),
        impedance=impedance,
        in_service=record.in_service,
        ratings=ratings(draft, record, "rate", "nxfrat"),
    )
    draft.branches.append(branch)
    return branch


def add_line(draft: Draft, record: Record) -> None:
    line = _plain_branch(draft, record, complex(record.number("rpu"), record.number("xpu", None)))
    line.charging = record.number("bpu")
    base = draft.base_mva
    line.add_shunts(record.pair("gi", "bi") * base, record.pair("gj", "bj") * base)


def add_switch(draft: Draft, record: Record) -> None:
    switch = _plain_branch(draft, record, complex(0, record.number("xpu")))
    switch.tap = 1.0  # not a line, so no site for a series device


def group_sections(draft: Draft, records: list[Record]) -> None:
    """A dummy bus has two branches only, so the buses along a line tell its sections."""
    if not records:
        return
    between = defaultdict(list)
    for row, branch in enumerate(draft.branches):
        between[frozenset((branch.start.number, branch.end.number))].append(row)
    for record in records:
        dummies = [record.whole(f"dum{n + 1}") for n in range(DUMMY_BUSES)]
        route = [record.whole("ibus", None), *filter(None, dummies), record.whole("jbus", None)]
        sections = [between[frozenset(ends)] for ends in pairwise(map(abs, route))]
        if all(len(rows) == 1 for rows in sections):
            draft.switched_together.append(tuple(sorted({rows[0] for rows in sections})))
        else:
            draft.note("multi-section lines that do not match the branches go out by sections")
