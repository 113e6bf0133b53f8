"""The result of `powerflow`."""

from typing import NotRequired

from typing_extensions import TypedDict

from vsrplan.records.common import CutOffRecord, GridTables, Model, StateRecord, ViolationRecord


class FlowRecord(TypedDict):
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
    buses_at_reactive_limit: NotRequired[list[int]]


class FlowState(StateRecord, FlowRecord):
    pass


class PowerflowRecord(CutOffRecord, FlowRecord, GridTables):
    model: Model
    states: list[FlowState]
