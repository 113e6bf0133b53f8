"""Carrying exceptions across C.

ctypes prints an exception that leaves a callback, and carries on. cyipopt keeps it, but tells Ipopt
that the callback succeeded, and Ipopt may crash on the memory that was never filled in.
"""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType
from typing import TypeVar

_T = TypeVar("_T")
_Handler = Callable[[int, FrameType | None], object]


class Guard:
    """Keeps the first exception of a call into C, and raises it when the call is over."""

    def __init__(self) -> None:
        self._error: BaseException | None = None
        self._handlers: dict[int, _Handler] = {}

    def attempt(self, function: Callable[[], _T]) -> _T | None:
        """What `function` returns; None if it raises, or if anything has been raised before."""
        if self._error is not None:
            return None
        try:
            return function()
        except BaseException as error:
            self._keep(error)
            return None

    @contextmanager
    def calling(self) -> Iterator[None]:
        """A signal that comes while C runs is handled on entry to a callback, before any `try`.

        So the handlers are guarded too. Python runs them in the main thread only.
        """
        try:
            if threading.current_thread() is threading.main_thread():
                for number in signal.valid_signals():
                    self._intercept(number)
            yield
        finally:
            for taken, handler in self._handlers.items():
                if signal.getsignal(taken) == self._handle:
                    signal.signal(taken, handler)
        if self._error is not None:
            raise self._error

    def _intercept(self, number: int) -> None:
        handler = signal.getsignal(number)
        if callable(handler) and handler != self._handle:
            self._handlers[number] = handler
            signal.signal(number, self._handle)

    def _handle(self, number: int, frame: FrameType | None) -> None:
        try:
            self._handlers[number](number, frame)
        except BaseException as error:
            self._keep(error)
        self._intercept(number)  # the handler may have put another in its place

    def _keep(self, error: BaseException) -> None:
        if self._error is None:
            self._error = error
