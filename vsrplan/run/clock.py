"""Time limits, and Ctrl-C as an early one."""

import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from types import FrameType

GRACE_SECONDS = 2.0  # for the closing steps after Ctrl-C; the answer is due within three


class Interruption:
    """When Ctrl-C was pressed, if it was. It takes no lock, so a signal handler may set it."""

    def __init__(self) -> None:
        self._at: float | None = None
        self.ever_set = False

    def set(self, seconds_ago: float = 0.0) -> None:
        self._at = time.monotonic() - seconds_ago
        self.ever_set = True

    def clear(self) -> None:
        self._at = None

    @property
    def seconds_ago(self) -> float | None:
        at = self._at
        return None if at is None else time.monotonic() - at


_of_this_process = Interruption()
_heeded = ContextVar("interruption", default=_of_this_process)


@dataclass(frozen=True)
class Deadline:
    """A moment on the wall clock, so that it means the same in a worker process."""

    at: float
    grace: float = 0.0  # seconds that it outlasts Ctrl-C

    @classmethod
    def after(cls, seconds: float) -> "Deadline":
        return cls(time.time() + seconds)

    @property
    def left(self) -> float:
        left = self.at - time.time()
        since = since_interrupt()
        if since is not None:
            left = min(left, self.grace - since)
        return max(left, 0.0)

    @property
    def passed(self) -> bool:
        return self.left == 0

    def share(self, fraction: float) -> "Deadline":
        """An earlier deadline that leaves the rest of the time to later steps."""
        return Deadline(time.time() + self.left * fraction, self.grace)

    def at_least(self, seconds: float) -> "Deadline":
        """For a short step without which the work done so far would be lost.

        All such steps together have GRACE_SECONDS after Ctrl-C.
        """
        return Deadline(time.time() + max(self.left, seconds), GRACE_SECONDS)


def since_interrupt() -> float | None:
    """Seconds since Ctrl-C; None if there was none."""
    return _heeded.get().seconds_ago


def interrupted() -> bool:
    return since_interrupt() is not None


def ever_interrupted() -> bool:
    """Whether any study in this process was stopped by Ctrl-C."""
    return _of_this_process.ever_set


@contextmanager
def heeding(interruption: Interruption) -> Iterator[None]:
    """Deadlines in this thread follow another process's Ctrl-C: a worker may serve several."""
    token = _heeded.set(interruption)
    try:
        yield
    finally:
        _heeded.reset(token)


@contextmanager
def stopping_on_interrupt() -> Iterator[None]:
    """The first Ctrl-C ends every deadline; the second acts as usual. It may be nested."""
    previous = signal.getsignal(signal.SIGINT)
    if (
        threading.current_thread() is not threading.main_thread()
        or not callable(previous)
        or isinstance(previous, _Stop)
        or interrupted()
    ):
        yield
        return
    signal.signal(signal.SIGINT, _Stop(previous))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
        _of_this_process.clear()


@dataclass(frozen=True)
class _Stop:
    previous: Callable[[int, FrameType | None], object]

    def __call__(self, *_: object) -> None:
        _of_this_process.set()
        signal.signal(signal.SIGINT, self.previous)
