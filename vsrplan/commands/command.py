"""A command: what it answers, which options it takes, and what they mean to it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from vsrplan.commands.flags import FLAGS, Flag


@dataclass(frozen=True)
class Command:
    summary: str  # one line in the list of commands
    about: str
    examples: tuple[str, ...]  # they run, in turn, in an empty folder
    flags: tuple[str, ...]
    main: tuple[str, ...]  # the flags that its help shows first
    more: tuple[str, ...] = ()  # for study files and Python only
    own: Mapping[str, Flag] = field(default_factory=dict)  # where it departs from FLAGS
    takes: str = "a case file, a case's name or a study file"

    @property
    def options(self) -> tuple[str, ...]:
        """The keyword arguments of its function in vsrplan.api, in their order."""
        return (*self.flags, *self.more)

    def flag(self, key: str) -> Flag:
        return self.own.get(key, FLAGS[key])
