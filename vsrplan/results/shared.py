"""The attributes that the results of several commands share."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal

from vsrplan.records.common import (
    GainMethod,
    Json,
    Model,
    MonitoredRecord,
    NamesRecord,
    ObjectiveKind,
    PlanRecord,
    ScreeningRecord,
    Status,
)
from vsrplan.results.base import Result

if TYPE_CHECKING:
    from pandas import DataFrame


class Stamped(Result):
    """What made the result of a study."""

    format: str
    version: int
    vsrplan: str
    fingerprint: str
    options: Json
    adjusted: list[Literal["shunts", "taps"]]
    edited_by: str
    monitored: MonitoredRecord
    duty: DataFrame
    names: NamesRecord
    outages_not_taken: list[int]
    input: str | None
    libraries: dict[str, str]
    seconds: float


class WithGrid(Stamped):
    """The grid at one operating point, if there is one."""

    buses: DataFrame
    generators: DataFrame
    branches: DataFrame


class Secured(Stamped):
    """With `secure`: what one dispatch was held to, and what it leaves out."""

    secure: Literal[True]
    outage_count: int
    splitting_outages: list[int]
    ramp: float
    insecure: DataFrame
    insecure_skipped: bool
    overloads: DataFrame
    device_moves: DataFrame
    hardest_states: DataFrame
    binding: DataFrame


class Optimum(Stamped):
    """The optimum of one state."""

    splits_grid: bool | None
    load_cut_off_mw: float | None
    outage: list[int]
    generator_outage: list[int]
    outage_ids: list[str]
    devices: DataFrame
    dispatch_mw: list[float]
    dispatch_mvar: list[float]
    setpoints_pu: list[float]
    switched_shunts_mvar: dict[str, float]
    taps: dict[str, float]
    loadability: float | None
    baseline_loadability: float | None
    installed_loadability: float | None
    cost: float | None
    baseline_cost: float | None
    installed_cost: float | None
    loss_mw: float | None
    baseline_loss_mw: float | None
    installed_loss_mw: float | None
    bound: float | None
    gap: float | None
    serves_own_load: bool | None
    gain_method: GainMethod
    transport_cost: float | None
    candidates: list[int]
    status: Status
    message: str
    binding: DataFrame


class Operated(Optimum, Secured):
    """What every operating study gives with `secure`, and some without."""

    model: Model
    state: str
    sites: list[int]
    settings: DataFrame
    states: DataFrame
    plan: PlanRecord | None
    objective_kind: ObjectiveKind | Literal["losses"]
    objective: float | None
    baseline_objective: float | None
    installed_objective: float | None
    infeasible_states: list[str]
    growing_load_mw: float
    total_cost: float | None
    baseline_total_cost: float | None
    overload_charge: float | None
    unsecured_cost: float | None
    cost_of_security: float | None


class EachState(Operated, WithGrid):
    """Without `secure`, states that are optimised each on its own; the headline is of `state`."""

    installed: list[int]


class Weighted(Operated, WithGrid):
    """States that share their sites, and one objective over them."""

    screening: ScreeningRecord
