"""Time limits, and Ctrl-C as an early one."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

_interrupted = threading.Event()


@dataclass(frozen=True)
class Deadline:
    """A moment on the wall clock, so that it means the same in a worker process."""

    at: float
    interruptible: bool = True

    @classmethod
    def after(cls, seconds: float) -> "Deadline":
        return cls(time.time() + seconds)

    @property
    def left(self) -> float:
        return 0.0 if self.interruptible and interrupted() else max(self.at - time.time(), 0.0)

    @property
    def passed(self) -> bool:
        return self.left == 0

    def share(self, fraction: float) -> "Deadline":
        """An earlier deadline that leaves the rest of the time to later steps."""
        return Deadline.after(self.left * fraction)

    def at_least(self, seconds: float) -> "Deadline":
        """For a short step without which the work done so far would be lost."""
        return Deadline(time.time() + max(self.left, seconds), interruptible=False)


def interrupted() -> bool:
    return _interrupted.is_set()


@contextmanager
def stopping_on_interrupt() -> Iterator[None]:
    """The first Ctrl-C ends every deadline; the second raises KeyboardInterrupt as usual."""
    previous = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(previous):
        yield
        return

    def stop(*_: object) -> None:
        _interrupted.set()
        signal.signal(signal.SIGINT, previous)

    signal.signal(signal.SIGINT, stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
        _interrupted.clear()
