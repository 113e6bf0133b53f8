"""One condition in which the grid must work."""

import re
from dataclasses import dataclass, field
from typing import Literal

_ROWS = re.compile(r"(gen:)?[0-9]+(\+(gen:)?[0-9]+)*")  # as an outage with no label is named


def as_label(name: str) -> str:
    """A contingency's name, made such that no state's name can be read in two ways."""
    return f"contingency {name}" if _ROWS.fullmatch(name) else re.sub(", +", ",", name)


def label_in(state_name: str) -> str:
    event = state_name.rpartition(", ")[2]
    label = event.removesuffix(" out")
    return "" if label == event or _ROWS.fullmatch(label) else label


@dataclass(frozen=True)
class Outage:
    """Branches and generators lost together, by position."""

    branches: tuple[int, ...] = ()
    units: tuple[int, ...] = ()
    label: str = field(default="", compare=False)  # the contingency's own name, if it has one

    @property
    def name(self) -> str:
        return self.label or str(self)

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
        event = f"{self.outage.name} out" if self.outage else "base"
        return f"{self.condition}, {event}" if self.condition else event
