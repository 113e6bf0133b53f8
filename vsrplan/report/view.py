"""What a command says of its result."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Generic, Literal, TypeVar, cast

from vsrplan.records.common import Json, Stamp
from vsrplan.report.blocks import Table
from vsrplan.report.charts import Chart
from vsrplan.report.names import Names

R = TypeVar("R")


@dataclass(frozen=True)
class Banner:
    """How far a result is known to hold in AC."""

    tone: Literal["good", "bad", "open"]
    words: str


class View(ABC, Generic[R]):
    """A command's view of its record. No view imports NumPy or matplotlib."""

    title: ClassVar[str]
    record: ClassVar[type]  # the TypedDict that a loaded result is checked against
    solves: ClassVar[bool] = True  # and so has assumptions

    def __init__(self, result: R) -> None:
        self.result = result
        self.names = Names(cast(Json, result))

    def required_keys(self) -> list[str]:
        """Optional in the record, but not in this result. `a.b` is key b of each row of a."""
        return []

    def is_answer(self) -> bool:
        return True

    def has_findings(self) -> bool:
        """Whether there is anything for premises and omissions to be said of."""
        return self.is_answer()

    @abstractmethod
    def question(self) -> str:
        """In a planner's words."""

    @abstractmethod
    def findings(self) -> list[str]:
        """The answer in one sentence, and then any that go with it."""

    def unserved(self) -> list[str]:
        """Sentences on what an answer does not serve, which must be read before it."""
        return []

    def premises(self) -> list[str]:
        """Sentences on what an answer takes for granted, which follow it."""
        return []

    def options(self) -> Json:
        """Those that the study was given."""
        return cast(Stamp, self.result)["options"]

    def omissions(self) -> list[str]:
        """Sentences on what an answer leaves out, which follow it. Any one denies a green banner."""
        return []

    @abstractmethod
    def banner(self, unchecked: str) -> Banner:
        """For a result with no validation; `unchecked` says why it has none."""

    def tables(self) -> list[Table]:
        """Those with no rows are dropped."""
        return []

    def charts(self) -> list[Chart | None]:
        """None stands for one that has nothing to show."""
        return []
