"""How far a long run is: a bar on a terminal, and else a line now and then."""

import logging
import sys
import time
from typing import Self

log = logging.getLogger(__name__)

WIDTH = 30  # characters
LINE_EVERY = 10.0  # seconds, where there is no terminal


class Progress:
    """Silent unless the package's log shows progress. `done` is what an earlier run finished."""

    def __init__(self, total: int, unit: str, done: int = 0) -> None:
        self._total = total
        self._unit = unit
        self._first = done
        self._done = done
        self._began = time.monotonic()
        self._last_line = self._began
        self._drawn = 0  # characters
        self._bar = log.isEnabledFor(logging.INFO) and bool(sys.stderr) and sys.stderr.isatty()

    def __enter__(self) -> Self:
        self.advance(0)
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar:
            self._draw("")

    def advance(self, count: int) -> None:
        self._done += count
        now = time.monotonic()
        words = f"{self._done:,} of {self._total:,} {self._unit}"
        if self._done > self._first:
            pace = (now - self._began) / (self._done - self._first)
            words += f", {pace * (self._total - self._done):,.0f} s left"
        if self._bar:
            filled = "#" * (WIDTH * self._done // max(self._total, 1))
            self._draw(f"[{filled:.<{WIDTH}}] {words}")
        elif now - self._last_line >= LINE_EVERY:
            self._last_line = now
            log.info(words)

    def _draw(self, line: str) -> None:
        """The cursor goes back to the start, so that a warning writes over the bar."""
        print(line.ljust(self._drawn), end="\r", file=sys.stderr, flush=True)
        self._drawn = len(line)
