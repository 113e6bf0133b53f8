"""The tables that show each kind of result."""

from vsrplan.report.blocks import Data, Table
from vsrplan.report.tables.money import expand, invest
from vsrplan.report.tables.one_state import dispatch, info, loadability, powerflow
from vsrplan.report.tables.siting import allocate, operate, operator
from vsrplan.report.tables.verdicts import validate

_BY_COMMAND = {
    make.__name__: make
    for make in (
        info,
        powerflow,
        loadability,
        dispatch,
        allocate,
        operate,
        operator,
        invest,
        expand,
        validate,
    )
}


def tables(r: Data) -> list[Table]:
    make = _BY_COMMAND.get(r["command"])
    return [table for table in make(r) if table.records] if make else []
