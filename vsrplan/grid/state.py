"""One condition in which the grid must work."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Outage:
    """Branches and generators lost together, by position."""

    branches: tuple[int, ...] = ()
    units: tuple[int, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.branches or self.units)

    def __str__(self) -> str:
        lost = [str(k + 1) for k in self.branches] + [f"gen:{g + 1}" for g in self.units]
        return "+".join(lost)


@dataclass(frozen=True)
class Scenario:
    """A pattern of generation, as (unit position, MW) pairs."""

    name: str = ""
    fixed_mw: tuple[tuple[int, float], ...] = ()
    available_mw: tuple[tuple[int, float], ...] = ()  # wind and solar: the rest is curtailed


@dataclass(frozen=True)
class State:
    outage: Outage = Outage()
    load_scale: float = 1.0
    scenario: Scenario = Scenario()
    level: str = ""
    stage: int = 0  # 0 where the study has no stages
    weight: float = 1.0  # a share, or hours, as the study says
    rating: Literal["A", "B", "C"] = "A"
    rating_scale: float = 1.0

    @property
    def condition(self) -> str:
        """What a base state and its outage states have in common."""
        parts = [f"stage {self.stage}" if self.stage else "", self.level, self.scenario.name]
        return ", ".join(part for part in parts if part)

    @property
    def name(self) -> str:
        event = f"{self.outage} out" if self.outage else "base"
        return f"{self.condition}, {event}" if self.condition else event
