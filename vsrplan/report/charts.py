"""What each kind of chart shows. Views fill these in, and plots.py draws them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import ClassVar

Coordinates = dict[int, tuple[float, float]]
Values = Sequence[float | None]  # None leaves a gap
MOST_STATES = 32  # rows of a chart that fit on a page


@dataclass(frozen=True)
class DrawnBranch:
    row: int
    from_bus: int
    to_bus: int
    loading: float | None
    in_service: bool


@dataclass(frozen=True)
class NetworkChart:
    kind: ClassVar[str] = "network"
    state: str
    buses: Sequence[int]
    generator_buses: set[int]
    branches: Sequence[DrawnBranch]
    sites: set[int]
    new_lines: set[int]
    binding: Sequence[int]  # rows of the branches that limit the answer, the strongest first
    hosting_mw: Mapping[int, float | None] = field(default_factory=dict)  # by bus; None: no limit


@dataclass(frozen=True)
class SweepChart:
    kind: ClassVar[str] = "sweep"
    model: str
    quantity: str
    by_count: bool  # else by reactance budget
    x: Sequence[float]
    y: Values


@dataclass(frozen=True)
class Gains:
    """Of each state in one model."""

    model: str
    before: Values
    after: Values


@dataclass(frozen=True)
class StatesChart:
    kind: ClassVar[str] = "states"
    quantity: str
    baseline: str
    names: Sequence[str]
    gains: Sequence[Gains]
    total: int  # states, of which the worst are named


@dataclass(frozen=True)
class LoadingsChart:
    kind: ClassVar[str] = "loadings"
    names: Sequence[str]
    dc: Values
    ac: Values


@dataclass(frozen=True)
class SettingsChart:
    kind: ClassVar[str] = "settings"
    names: Sequence[str]
    sites: Sequence[str]
    settings: Sequence[Values]  # by state, then by site
    total: int  # states, of which the first are named
    quantities: Sequence[tuple[str, float]]  # by site: its name, and the factor to its unit


@dataclass(frozen=True)
class CostsChart:
    kind: ClassVar[str] = "costs"
    title: str
    names: Sequence[str]
    values: Values


@dataclass(frozen=True)
class ConvergenceChart:
    kind: ClassVar[str] = "convergence"
    quantity: str
    objective: Values
    bound: Values


@dataclass(frozen=True)
class DurationChart:
    kind: ClassVar[str] = "duration"
    panels: Mapping[str, Mapping[str, Values]]  # by quantity, then by curve; the greatest first


@dataclass(frozen=True)
class CongestionChart:
    kind: ClassVar[str] = "congestion"
    days: Sequence[str]
    costs: Sequence[Values]  # by day, then by hour of the day


@dataclass(frozen=True)
class MonthsChart:
    kind: ClassVar[str] = "months"
    quantity: str
    months: Sequence[str]
    values: Values


Chart = (
    NetworkChart
    | SweepChart
    | StatesChart
    | LoadingsChart
    | SettingsChart
    | CostsChart
    | ConvergenceChart
    | DurationChart
    | CongestionChart
    | MonthsChart
)
