"""Time limits."""

import time
from dataclasses import dataclass


@dataclass(frozen=True)
class Deadline:
    """A moment on the wall clock, so that it means the same in a worker process."""

    at: float

    @classmethod
    def after(cls, seconds: float) -> "Deadline":
        return cls(time.time() + seconds)

    @property
    def left(self) -> float:
        return max(self.at - time.time(), 0.0)

    @property
    def passed(self) -> bool:
        return time.time() >= self.at

    def share(self, fraction: float) -> "Deadline":
        """An earlier deadline that leaves the rest of the time to later steps."""
        return Deadline.after(self.left * fraction)

    def at_least(self, seconds: float) -> "Deadline":
        """For the short closing step without which the work done so far would be lost."""
        return Deadline.after(max(self.left, seconds))
