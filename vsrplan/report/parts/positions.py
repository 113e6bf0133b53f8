"""What every result says of the switched shunts and tap changers that it let move."""

from collections.abc import Mapping
from typing import Any

from vsrplan.report.blocks import Column, Table
from vsrplan.report.names import Names
from vsrplan.report.parts.tables import IN_STATE, WHERE

NOUNS = {"shunts": "switched shunts", "taps": "tap changers"}


def let_move(result: Mapping[str, Any]) -> list[str]:
    if not result.get("adjusted"):
        return []
    which = " and ".join(NOUNS[name] for name in result["adjusted"]).capitalize()
    how = "were let move in each state, and rounded to real steps"
    if result["command"] in ("powerflow", "validate", "expand"):
        how = "were let move in each state, on real steps"
    return [f"{which} {how}."]


def unsettled(result: Mapping[str, Any], names: Names) -> list[str]:
    states = result.get("states", []) if result.get("adjusted") else []
    hunting = names.states(state["name"] for state in states if state.get("unsettled"))
    return [f"Switched shunts or taps DID NOT SETTLE in state {hunting}."] if hunting else []


def positions_table(result: Mapping[str, Any]) -> Table:
    states = result.get("states", [result]) if result.get("adjusted") else []
    records = []
    for state in states:
        name = state.get("name", result.get("state"))
        for bus, mvar in state.get("switched_shunts_mvar", {}).items():
            records.append({"state": name, "where": f"bus {bus}", "mvar": mvar, "tap": None})
        for row, tap in state.get("taps", {}).items():
            records.append({"state": name, "where": f"branch {row}", "mvar": None, "tap": tap})
    columns = [
        IN_STATE,
        WHERE,
        Column("MVAr at 1 pu", "mvar", ",.2f"),
        Column("Tap", "tap", ".5f"),
    ]
    return Table("Switched shunts and taps", columns, records)
