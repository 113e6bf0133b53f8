"""What each kind of chart shows. Views fill these in, and plots.py draws them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import ClassVar

Coordinates = dict[int, tuple[float, float]]
Values = Sequence[float | None]  # None leaves a gap
MOST_STATES = 32  # rows of a chart that fit on a page
MOST_BARS = 12  # each has a name of two lines

# Both drawings of the network use these.
LOADING_STEPS = [0, 50, 75, 90, 99.5, 100.5, 120]  # % of rating; the narrow band is "at limit"
LOADING_COLOURS = ["#b8c4ce", "#6f9fc4", "#e9c46a", "#f08a3c", "#d1342f", "#7a0177"]
INK = "#333333"
NEW = "#2a9d6f"
BINDS = "#ffd21f"
PASSED = "#e57bd8"


@dataclass(frozen=True)
class DrawnBranch:
    row: int
    from_bus: int
    to_bus: int
    loading: float | None
    in_service: bool
    name: str
    facts: Sequence[str]  # a line each, under its name where it is pointed at


@dataclass(frozen=True)
class DrawnBus:
    label: str  # beside it
    name: str
    facts: Sequence[str]


@dataclass(frozen=True)
class NetworkChart:
    kind: ClassVar[str] = "network"
    state: str
    buses: Mapping[int, DrawnBus]
    generator_buses: set[int]
    branches: Sequence[DrawnBranch]
    sites: set[int]
    new_lines: set[int]
    binding: Sequence[int]  # rows of the branches that limit the answer, the strongest first
    hosting_mw: Mapping[int, float | None] = field(default_factory=dict)  # by bus; None: no limit
    binding_means: str = "limits the answer"
    passed: Sequence[int] = ()  # rows of the branches that some state overloads, the worst first
    outages: Sequence[int] = ()  # rows whose loss makes a branch bind or overloads it

    def halos(self) -> list[tuple[str, str, set[int]]]:
        """Each meaning, its colour and its rows."""
        passed = set(self.passed)
        binding = set(self.binding) - passed
        halos = [
            (self.binding_means, BINDS, binding),
            ("overloaded in some state", PASSED, passed),
            ("new circuit", NEW, self.new_lines),
        ]
        return [halo for halo in halos if halo[2]]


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


@dataclass(frozen=True)
class Bar:
    where: str
    state: str
    value: float


@dataclass(frozen=True)
class LimitsChart:
    kind: ClassVar[str] = "limits"
    title: str
    quantity: str
    style: str  # of the values
    bars: Sequence[Bar]
    total: int  # limits, of which the first are drawn
    line: tuple[str, float] | None = None  # a value to compare them with


@dataclass(frozen=True)
class HostingChart:
    kind: ClassVar[str] = "hosting"
    fits_mw: Mapping[float, Sequence[float]]  # by base kV; the greatest first
    unlimited: int  # buses


Chart = (
    NetworkChart
    | LimitsChart
    | HostingChart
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
