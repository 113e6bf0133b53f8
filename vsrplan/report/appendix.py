"""Tables of every branch, bus and hour. They are for looking up, so only the page has them."""

from vsrplan.report.blocks import Column, Table
from vsrplan.report.names import Names
from vsrplan.report.summary import AnyResult

BRANCHES = [
    Column("Branch", "circuit"),
    Column("Row", "branch", "d"),
    Column("MW", "p_mw", "z,.1f"),
    Column("MVAr", "q_mvar", "z,.1f"),
    Column("Rating, MVA", "rating_mva", ",.5g"),
    Column("Loading", "loading", ".1%"),
]
BUSES = [
    Column("Name", "name"),
    Column("Bus", "bus", "d"),
    Column("Load, MW", "load_mw", "z,.1f"),
    Column("Voltage, pu", "vm_pu", ".4f"),
    Column("Angle, deg", "va_deg", "z.2f"),
    Column("Price, $/MWh", "price", "z,.2f"),
]
HOURS = [
    Column("Hour", "hour", "d"),
    Column("Time", "time"),
    Column("Status", "status"),
    Column("Load, MW", "load_mw", ",.1f"),
    Column("Cost, $", "total_cost", "z,.0f"),
    Column("Congestion, $", "congestion_cost", "z,.0f"),
    Column("Saving, $", "saving", "z,.0f"),
    Column("Curtailed, MW", "curtailed_mw", "z,.1f"),
    Column("Overloads, MW", "overload_mw", "z,.1f"),
    Column("Shed, MW", "shed_mw", "z,.1f"),
]


def appendix(result: AnyResult) -> list[Table]:
    tables = []
    if isinstance(result.get("branches"), list):  # `info` has their count
        names = Names(result)
        rows = [row for row in result["branches"] if row["in_service"]]
        rows.sort(key=lambda row: -(row["loading"] or 0))
        branches = [row | {"circuit": names.circuit(row["branch"])} for row in rows]
        note = "In the state of the diagram. Flows are into the first end; the most loaded first."
        tables.append(Table("Branches in service", BRANCHES, branches, note))
        tables.append(Table("Buses", BUSES, result["buses"], "In the state of the diagram."))
    if isinstance(result.get("hours"), list):
        tables.append(Table("Hours", HOURS, result["hours"]))
    return [table for table in tables if table.records]
