"""Generator rows, and DC lines."""

from dataclasses import dataclass

import numpy as np

from vsrplan.arrays import Floats, Ints, Mask
from vsrplan.io import columns as col
from vsrplan.io.from_pandapower.branches import UNLIMITED
from vsrplan.io.from_pandapower.loads import PERCENT, power
from vsrplan.io.from_pandapower.source import Element, Frame, Source, flags, names, numbers

KINDS = ("ext_grid", "gen", "sgen", "load", "storage", "xward", "asymmetric_sgen")  # in row order
CONSUMERS = ("load", "storage")  # their power counts as drawn
_HOLD_VOLTAGE = ("ext_grid", "gen", "xward")


@dataclass(frozen=True, eq=False)
class UnitRows:
    matrix: Floats  # MATPOWER's, with bus positions
    elements: list[Element]
    names: list[str]
    holds_voltage: Mask
    slack: Mask
    priced: Mask  # pandapower ignores the cost of what it does not dispatch

    @property
    def bus(self) -> Ints:
        return self.matrix[:, col.GEN_BUS].astype(np.int64)

    @property
    def running(self) -> Mask:
        on: Mask = self.matrix[:, col.GEN_STATUS] > 0
        return on


def unit_rows(source: Source) -> UnitRows:
    blocks = []
    elements: list[Element] = []
    labels = []
    slack = []
    priced = []
    for kind, whole in source.tables(*KINDS):
        table = whole[flags(whole, "controllable")] if kind == "load" else whole
        blocks.append(_block(source, kind, table))
        elements += [(kind, index) for index in table.index.tolist()]
        labels += names(table)
        slack.append(flags(table, "slack") | (kind == "ext_grid"))
        priced.append(flags(table, "controllable") | (kind in _HOLD_VOLTAGE))
    return UnitRows(
        matrix=np.vstack(blocks),
        elements=elements,
        names=labels,
        holds_voltage=np.array([kind in _HOLD_VOLTAGE for kind, _ in elements]),
        slack=np.concatenate(slack),
        priced=np.concatenate(priced),
    )


def _limit(table: Frame, column: str) -> Floats:
    values = numbers(table, column, -np.inf if column.startswith("min") else np.inf)
    return np.where(np.abs(values) > UNLIMITED, np.copysign(np.inf, values), values)


def _block(source: Source, kind: str, table: Frame) -> Floats:
    on = source.running(table)
    bus = source.at(table.bus)
    mva = np.zeros(len(table), dtype=complex)
    if kind == "xward":  # its source stands behind its impedance
        bus = source.branch[slice(*source.spans[kind]), col.T_BUS].astype(np.int64)
    elif kind != "ext_grid":
        mva = power(kind, table)
    p = np.array([_limit(table, "min_p_mw"), _limit(table, "max_p_mw")])
    q = np.array([_limit(table, "min_q_mvar"), _limit(table, "max_q_mvar")])
    slack = flags(table, "slack") | (kind == "ext_grid")
    free = (flags(table, "controllable", kind == "gen") | slack) & (kind != "xward")
    if unlimited := table.index[on & free & ~slack & np.isinf(p[1])].tolist():
        source.note(source.net[kind].index.isin(unlimited), kind, "no max_p_mw, so no upper limit")
    if kind != "storage":  # with no lower limit a generator stops at zero, and a load likewise
        p[0] = np.where(np.isinf(p[0]) & ~slack, np.minimum(mva.real, 0), p[0])
    p = np.where(free, p, mva.real)
    if kind not in _HOLD_VOLTAGE:
        q = np.where(free, q, mva.imag)
    if kind in CONSUMERS:
        mva, p, q = -mva, -p[::-1], -q[::-1]
    setpoint = numbers(table, "vm_pu", 1.0)
    size = numbers(table, "sn_mva", source.base_mva)
    return np.column_stack([bus, mva.real, mva.imag, q[1], q[0], setpoint, size, on, p[1], p[0]])


def dc_line_rows(source: Source) -> Floats:
    """MATPOWER's, with bus positions. A line that is set to run backwards is turned round."""
    table = source.net.dcline
    backwards = numbers(table, "p_mw") < 0

    def ends(at_from: Floats | Ints, at_to: Floats | Ints) -> Floats:
        return np.where(backwards, [at_to, at_from], [at_from, at_to]).astype(float)

    sent = np.abs(numbers(table, "p_mw"))
    fixed_loss = numbers(table, "loss_mw", 0.0)
    loss_factor = numbers(table, "loss_percent", 0.0) / PERCENT
    least = ends(_limit(table, "min_q_from_mvar"), _limit(table, "min_q_to_mvar"))
    most = ends(_limit(table, "max_q_from_mvar"), _limit(table, "max_q_to_mvar"))
    zero = np.zeros(len(table))
    return np.column_stack(
        [
            *ends(source.at(table.from_bus), source.at(table.to_bus)),
            source.running(table, "from_bus") & source.running(table, "to_bus"),
            *(sent, sent * (1 - loss_factor) - fixed_loss, zero, zero),
            *ends(numbers(table, "vm_from_pu"), numbers(table, "vm_to_pu")),
            *(zero, _limit(table, "max_p_mw")),
            *(least[0], most[0], least[1], most[1], fixed_loss, loss_factor),
        ]
    )
