"""What a step needs from the run it is part of: its deadline, the warnings, and a cache."""

import logging
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TypeVar, cast

from vsrplan.run.clock import Deadline

log = logging.getLogger(__name__)

WARNINGS_LOGGED = 30  # a full outage list can bring hundreds
T = TypeVar("T")


class Warnings:
    """Each message once, in order. A worker's are not logged, but handed back."""

    def __init__(self, logged: bool = True) -> None:
        self._messages: dict[str, None] = {}
        self._logged = logged

    @property
    def messages(self) -> list[str]:
        return list(self._messages)

    def add(self, message: str) -> None:
        if message in self._messages:
            return
        self._messages[message] = None
        if self._logged and len(self._messages) <= WARNINGS_LOGGED:
            log.warning(message)
        elif self._logged and len(self._messages) == WARNINGS_LOGGED + 1:
            log.warning("there are more warnings: --json and --out hold them all")

    def copy(self) -> "Warnings":
        twin = Warnings(self._logged)
        twin._messages = dict(self._messages)
        return twin


class Cache:
    """What tasks keep between calls in one process. Each module keeps a class of its own."""

    def __init__(self) -> None:
        self._kept: dict[type, object] = {}

    def of(self, kind: type[T]) -> T:
        if kind not in self._kept:
            self._kept[kind] = kind()
        return cast(T, self._kept[kind])


@dataclass(frozen=True)
class Context:
    """A step with another deadline gets another context, which shares the warnings and the cache."""

    deadline: Deadline
    warnings: Warnings = field(default_factory=Warnings)
    cache: Cache = field(default_factory=Cache)
    jobs: int | None = None
    scheduler: str | None = None
    checkpoint: Path | None = None

    def warn(self, *messages: str) -> None:
        for message in messages:
            self.warnings.add(message)

    def until(self, deadline: Deadline) -> "Context":
        return replace(self, deadline=deadline)

    def share(self, fraction: float) -> "Context":
        """For a step that must leave the rest of the time to later ones."""
        return self.until(self.deadline.share(fraction))

    def at_least(self, seconds: float) -> "Context":
        """For a closing step, without which the work done so far would be lost."""
        return self.until(self.deadline.at_least(seconds))

    def with_empty_cache(self) -> "Context":
        return replace(self, cache=Cache())
