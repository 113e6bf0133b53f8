"""The result of `validate`."""

from typing import NotRequired

from typing_extensions import TypedDict

from vsrplan.records.common import GridTables, JudgedState, PlanRecord, Verdict
from vsrplan.records.hours import ChosenHour
from vsrplan.records.secure import ExcessRecord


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


class Declared(TypedDict, total=False):
    """The limits that a secure plan skipped, or paid to pass."""

    insecure: list[ExcessRecord]
    insecure_skipped: bool
    overloads: list[ExcessRecord]


class Rules(Declared, total=False):
    """What the states were held to. Results of the first release have none of these."""

    secure: bool
    load_factor: float
    splitting_outages: list[int]  # branches that "all" leaves out
    base_redispatch_mw: float
    outage_redispatch_mw: float  # from the base state's dispatch


class Coverage(TypedDict, total=False):
    inherited: list[str]  # the options that came from the plan
    # By name: the states of the plan's own study that are not among `states`.
    plan_outages_not_judged: list[str]
    plan_bases_not_judged: list[str]


class SavedAs(TypedDict):
    """A plan in the terms of vsrplan 0.1.0, which read its case differently."""

    fingerprint: str
    plan: PlanRecord


class Upgraded(TypedDict, total=False):
    saved_as: SavedAs


class OfAYear(TypedDict, total=False):
    chosen_hours: list[ChosenHour]


class ValidateRecord(GridTables, Rules, Coverage, Upgraded, OfAYear):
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
