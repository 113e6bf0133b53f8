"""The result of `validate`."""

from typing import NotRequired

from typing_extensions import TypedDict

from vsrplan.records.common import GridTables, JudgedState, PlanRecord, Verdict


class Margins(TypedDict, total=False):
    dc_loadability: float | None
    dc_baseline_loadability: float | None
    dc_benefit: float | None
    ac_loadability: float | None
    ac_baseline_loadability: float | None
    ac_benefit: float | None


class Optima(Margins, total=False):
    dc_least_cost: float | None
    dc_baseline_least_cost: float | None
    ac_least_cost: float | None
    ac_baseline_least_cost: float | None


class FlowComparison(TypedDict, total=False):
    dc_max_loading: float | None
    largest_flow_error_mw: float | None
    largest_flow_error_branch: int | None
    dc_cost: float
    ac_cost: float


class ValidatedState(JudgedState, Optima, FlowComparison):
    weight: float | None
    case_file: NotRequired[str]


class ValidateRecord(GridTables):
    passed: bool
    verdicts: dict[Verdict, int]
    redispatch_mw: NotRequired[float]
    planned_shed_mw: NotRequired[float]
    violations_caused: int
    violations_existing: int
    made_by: str | None
    plan: PlanRecord
    comparison: Margins
    states: list[ValidatedState]
    state: str
