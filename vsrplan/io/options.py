"""Everything a flag, a keyword argument or a study file can say."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from vsrplan.io.entries import (
    BankEntry,
    Degrees,
    DeviceEntry,
    Hours,
    LevelEntry,
    LineEntry,
    ListFile,
    Modules,
    OutageEntry,
    Profile,
    ProfileList,
    ScenarioEntry,
    StageEntry,
)
from vsrplan.io.schema import (
    Count,
    List,
    Name,
    Number,
    Ordinal,
    Positive,
    Range,
    Rating,
    Record,
    Share,
    Size,
    Whole,
    Word,
)
from vsrplan.records.common import CostUnit, DeviceKind, Model, NetworkModel


class Options(Record):
    out: Path | None = None
    model: Word[Model] | None = None
    objective: Word[str] | None = None
    method: Word[str] | None = None
    csv: Path | None = None
    # Solving
    time_limit: Positive = 3600.0
    gap: Share = 1e-4
    solver: Word[str] = "highs"
    edit_model: Callable[[Any], object] | None = None
    jobs: Ordinal | None = None
    scheduler: str | None = None
    checkpoint: Path | None = None
    # Devices
    sites: List[DeviceEntry] | None = None
    candidates: List[DeviceEntry] | None = None
    candidate_kv: List[Positive] | None = None
    candidate_areas: List[Whole] | None = None
    range: Range = (0.0, 0.2)
    range_unit: Word[Literal["fraction", "ohm", "pu"]] = "fraction"
    device: Word[DeviceKind] = "reactor"
    voltage_kv: Positive | None = None
    modules: Modules = 1
    total_modules: Count | None = None
    shift_range: Degrees | None = None
    least_current: Size = 100.0
    budget: Share | None = None
    count: Count | None = None
    sweep: List[Size] | None = None
    exact_gains: bool = False
    # States
    outages: List[OutageEntry] | None = None
    subsystems: ListFile | None = None
    monitor: ListFile | None = None
    screen: Count | None = None
    weights: List[Size] | None = None
    base_weight: Size | None = None
    rating: Rating = "A"
    rating_factor: Positive | dict[float, Positive] = 1.0  # one, or one for each voltage level
    emergency_rating: Rating | None = None
    emergency_factor: Positive = 1.0
    load_scale: Positive = 1.0
    # Secure operation
    secure: bool = False
    overload_cost: Positive | None = None
    skip_insecure: bool = False
    # What may move
    growth_buses: List[Whole] | None = None
    growth_areas: List[Whole] | None = None
    redispatch: List[Name] | None = None
    ramp: Size | None = None
    hold_reactive: bool = False
    voltage_band: Share | None = None
    adjust: List[Word[Literal["shunts", "taps"]]] | None = None
    start: Any = "cold"
    # Planning
    levels: List[LevelEntry] | None = None
    stages: List[StageEntry] | None = None
    scenario: List[ScenarioEntry] | None = None
    scenarios: List[Name] | None = None
    outage_share: Share = 0.002
    shed_cost: Positive | None = None
    cost_unit: CostUnit = "M$"
    discount_rate: Share = 0.05
    device_cost: Size | None = None
    device_cost_per_kva: Size | None = None
    device_cost_curve: Word[Literal["tcsc"]] | None = None
    device_annual_cost: Size | None = None
    site_cost: Size | None = None
    device_life: Positive = 20.0
    redispatch_cost: Size = 10.0
    # A year of hours
    load_profile: Profile | None = None
    generation_profile: ProfileList | None = None
    rating_profile: Profile | None = None
    hours: Hours | None = None
    hourly_tables: bool = False
    saving_gap: Share | None = None
    commitment: Word[Literal["relaxed", "case"]] = "relaxed"
    # Expansion
    lines: List[LineEntry] | None = None
    network_model: Word[NetworkModel] = "disjunctive"
    new_outages: bool = True
    critical: Count = 2
    compare: bool = False
    save_case: Path | None = None
    banks: List[BankEntry] | None = None
    loss_cost: Size | None = None
    rounds: Ordinal = 12
    # Transfer
    source: List[Name] | None = None
    sink: List[Name] | None = None
    cutoff: Share = 0.03
    hosting_areas: List[Whole] | None = None
    hosting_kv: List[Positive] | None = None
    # Validation
    plan: Any = None
    flows_only: bool = False
    margins: bool | None = None
    save_points: Path | None = None
    # Power flow
    reactive_limits: bool = False
    distributed_slack: bool = False
    dc_lines: bool = False


class ReportOptions(Record):
    out: Path | None = None
    validation: Any = None
    case: Any = None
    coordinates: Any = None
    time_limit: Positive = 120.0


class InitOptions(Record):
    out: Path = Path("study.toml")


class BusPlace(Record):
    bus: Whole
    x: Number
    y: Number


class Conditions(Record):
    """What the on-line operator is told."""

    outages: List[Name] = Field(default_factory=list)
    failed: List[Name] = Field(default_factory=list)
    load_scale: Positive = 1.0
    load_mw: Any = None
    load_mvar: Any = None
    ratings: Any = None
    unit_status: Any = None
    deadline: Size | None = None


PROFILE_KEYS = ("load_profile", "generation_profile", "rating_profile")
# Options that are files, and the words they take instead.
PATH_KEYS: dict[str, tuple[str, ...]] = {
    "out": (),
    "csv": (),
    "save_case": (),
    "checkpoint": (),
    "save_points": (),
    "plan": (),
    "start": ("cold", "hot", "base"),
}
# Options that may stand in a table of their own, and its columns.
TABLE_COLUMNS: dict[str, tuple[str, ...]] = {
    "sites": tuple(DeviceEntry.model_fields),
    "candidates": tuple(DeviceEntry.model_fields),
    "outages": ("outage", "weight"),
    "lines": tuple(LineEntry.model_fields),
    "levels": tuple(LevelEntry.model_fields),
    "stages": tuple(StageEntry.model_fields),
    "banks": tuple(BankEntry.model_fields),
    "growth_buses": ("bus",),
    "redispatch": ("generator",),
}
