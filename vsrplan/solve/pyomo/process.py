"""Another solver in a process of its own, which can be stopped whatever the solver is doing.

Solvers swallow Ctrl-C, hold the interpreter's lock, print, crash and overrun their time limits.
"""

import atexit
import os
import pickle
import queue
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from dataclasses import replace

import cloudpickle

from vsrplan.run.clock import Deadline
from vsrplan.solve.pyomo.plugins import Reply, Request, run

POLL_SECONDS = 0.05
OVERRUN_SECONDS = 2.0  # a solver's limit is in whole seconds, and starts once it has the model
HANDOVER_SECONDS = 1.2  # for an interrupted solver to hand over its incumbent

_idle: list["_Process"] = []  # kept, since starting one takes longer than most solves


def run_apart(request: Request, deadline: Deadline) -> Reply:
    message = cloudpickle.dumps(request)  # a caller's constraints may hold local functions
    process = _take()
    try:
        reply = process.ask(message, deadline)
    except BaseException:
        process.close()
        raise
    if reply is not None:
        _idle.append(process)
        return reply
    process.close()
    return Reply("time_limit") if deadline.passed else Reply("stopped", message="it crashed")


class _Process:
    def __init__(self) -> None:
        self._folder = tempfile.mkdtemp(prefix="vsrplan-")  # a killed solver leaves its files
        self.popen = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "TMPDIR": self._folder},
            # Out of reach of the terminal's Ctrl-C: the deadline decides what that means.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )

    def ask(self, message: bytes, deadline: Deadline) -> Reply | None:
        """None if the process died, or has to be killed."""
        replies: queue.SimpleQueue[Reply | None] = queue.SimpleQueue()
        threading.Thread(target=lambda: replies.put(self._exchange(message)), daemon=True).start()
        patience = replace(deadline, at=deadline.at + OVERRUN_SECONDS)
        while not patience.passed:
            with suppress(queue.Empty):
                return replies.get(timeout=POLL_SECONDS)
        if sys.platform != "win32":
            with suppress(OSError):
                os.killpg(self.popen.pid, signal.SIGINT)
        with suppress(queue.Empty):
            return replies.get(timeout=deadline.at_least(HANDOVER_SECONDS).left)
        return None

    def close(self) -> None:
        if sys.platform == "win32":
            subprocess.run(
                ["taskkill", "/F", "/T", "/PID", str(self.popen.pid)],
                capture_output=True,
                check=False,
            )
        else:
            with suppress(OSError):
                os.killpg(self.popen.pid, signal.SIGKILL)
        with suppress(OSError, ValueError), self.popen:  # closes the pipes and waits
            pass
        shutil.rmtree(self._folder, ignore_errors=True)

    def _exchange(self, message: bytes) -> Reply | None:
        assert self.popen.stdin is not None
        assert self.popen.stdout is not None
        try:
            pickle.dump(message, self.popen.stdin)
            self.popen.stdin.flush()
            reply: Reply = pickle.load(self.popen.stdout)
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            return None
        return reply


def _take() -> _Process:
    with suppress(IndexError):
        while (process := _idle.pop()).popen.poll() is not None:
            process.close()
        return process
    return _Process()


@atexit.register
def _close_idle() -> None:
    while _idle:
        _idle.pop().close()


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_idle.clear)


def serve() -> None:
    """Answers requests until the other end closes."""
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    # The interrupt is for the solver. Ignoring it outright would be inherited by executables.
    signal.signal(signal.SIGINT, lambda *_: None)
    threading.Thread(target=_end_with_parent, args=(os.getppid(),), daemon=True).start()
    with suppress(EOFError):
        while True:
            request = pickle.loads(pickle.load(sys.stdin.buffer))
            pickle.dump(run(request), replies)
            replies.flush()


def _end_with_parent(parent: int) -> None:
    if sys.platform != "win32":
        while os.getppid() == parent:
            time.sleep(1)
        os.killpg(os.getpid(), signal.SIGKILL)
