"""The result of `powerflow`."""

from typing import NotRequired

from vsrplan.records.common import (
    CutOffRecord,
    GridTables,
    Model,
    Positions,
    StateRecord,
    ViolationRecord,
)


class FlowRecord(Positions):
    converged: bool
    loss_mw: float | None
    vmin_pu: float | None
    vmax_pu: float | None
    violations: NotRequired[list[ViolationRecord]]
    limits_broken: NotRequired[int]
    message: NotRequired[str]
    iterations: NotRequired[int]
    mismatch_mva: NotRequired[float | None]
    islands: NotRequired[int]
    unsettled: NotRequired[list[str]]  # regulators that are neither in band nor at an end
    buses_at_reactive_limit: NotRequired[list[int]]


class FlowState(StateRecord, FlowRecord):
    pass


class PowerflowRecord(CutOffRecord, FlowRecord, GridTables):
    model: Model
    states: list[FlowState]
