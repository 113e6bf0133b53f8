"""How the command line ends after Ctrl-C."""

import atexit
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import NoReturn

from vsrplan.run.clock import ever_interrupted

INTERRUPTED = 130  # the shell's status for SIGINT
TIDYING_SECONDS = 1.0  # to remove half-written files and to leave a cluster
_leaving = threading.Lock()


@contextmanager
def leaving_on_interrupt() -> Iterator[None]:
    """A Ctrl-C that no study takes as its time limit ends the process, with one line.

    A library may swallow KeyboardInterrupt, or turn it into another error as it loads. So any
    error counts, and a timer makes sure.
    """
    timer = threading.Timer(TIDYING_SECONDS, _leave_interrupted)
    timer.daemon = True

    def interrupt(*_: object) -> None:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        sys.unraisablehook = lambda _: None
        timer.start()
        raise KeyboardInterrupt

    previous = signal.getsignal(signal.SIGINT)
    if previous is not signal.default_int_handler:  # a background job, for one
        yield
        return
    signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    except SystemExit as ending:
        if timer.ident is None and ever_interrupted() and isinstance(ending.code, int):
            _leave_at_once(ending.code)
        raise
    finally:
        if timer.ident is not None:
            _leave_interrupted()
        signal.signal(signal.SIGINT, previous)
        atexit.register(signal.signal, signal.SIGINT, signal.SIG_IGN)  # nothing is left to stop


def _leave_at_once(status: int) -> NoReturn:
    """The answer is out, and Python would wait for any solver that was left running."""
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError):
            stream.flush()
    os._exit(status)


def _leave_interrupted() -> NoReturn:
    with _leaving:
        with suppress(OSError):
            os.write(2, b"stopped by Ctrl-C, with no answer\n")
        os._exit(INTERRUPTED)
