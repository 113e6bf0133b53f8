"""The kinds of device side by side."""

from collections.abc import Sequence

from vsrplan.report.blocks import Column, Row, Table, facts
from vsrplan.report.parts.tables import SITES, STATUS


def comparison_table(rows: Sequence[Row], values: Sequence[Column], cost_unit: str) -> Table:
    """`values` are the study's own measures."""
    columns = [
        Column("Kind", "kind", holds="term"),
        STATUS,
        *values,
        SITES,
        Column("Modules", "modules", "d"),
        Column("Size", "size"),
        Column(f"Capital cost, {cost_unit}", "capital_cost", ",.4f"),
    ]
    note = "The same study, once for each kind. A reactor or phase shifter counts as one module."
    return Table("The kinds compared", columns, rows, note)


def allocation_tables(result: Row, rows: Sequence[Row], style: str) -> list[Table]:
    """What an allocation costs, and what the other kinds would do."""
    unit = str(result.get("cost_unit", ""))
    values = [Column("Result", "objective", style), Column("Gain", "gain", style)]
    total = [Column(f"Capital cost of the new devices, {unit}", "capital_cost", ",.4f")]
    return [facts("Cost", result, total), comparison_table(rows, values, unit)]
