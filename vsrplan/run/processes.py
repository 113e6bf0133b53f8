"""Workers on this machine: fresh interpreters that never import the caller's `__main__`.

The usual executors cannot reach a task that is running, and one death breaks them for good.
"""

import logging
import os
import pickle
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from queue import SimpleQueue

import cloudpickle

from vsrplan.errors import WorkerError
from vsrplan.run.child import INTERRUPT, WORK, Reply, receive, send
from vsrplan.run.pool import Batch, DeadlyItemError

log = logging.getLogger(__name__)

MOST_DEATHS = 3  # of one worker, with no item finished in between
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
# The pipes move off the standard streams first, so that no library can read or print into them.
_START = """
import os, sys
pipes = os.dup(0), os.dup(1)
os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
os.dup2(2, 1)
sys.path[:] = sys.argv[1:]
from vsrplan.run.child import serve
serve(*pipes)
"""


class Processes:
    """A `Pool` of local processes. One that dies is replaced, and its items are done again."""

    def __init__(self, resident: object, size: int) -> None:
        pickled = cloudpickle.dumps(resident)
        self._workers = [_Worker(pickled) for _ in range(size)]
        self._interrupted = False

    @property
    def size(self) -> int:
        return len(self._workers)

    @property
    def ready(self) -> bool:
        return not any(worker.starting for worker in self._workers)

    def submit(self, worker: int, batch: Batch) -> None:
        self._workers[worker].batches.put(batch)

    def interrupt(self, seconds_ago: float) -> None:
        if not self._interrupted:
            self._interrupted = True
            for worker in self._workers:
                threading.Thread(target=worker.interrupt, args=(seconds_ago,), daemon=True).start()

    def check(self) -> None:
        """A worker that cannot be replaced says so in its results."""

    def close(self) -> None:
        for worker in self._workers:
            worker.close()


class _Worker:
    """One process, and the thread that feeds it."""

    def __init__(self, resident: bytes) -> None:
        self.batches = SimpleQueue[Batch | None]()
        self.starting = False
        self._resident = resident
        self._process: subprocess.Popen[bytes] | None = None
        self._closed = False
        self._launching = threading.Lock()
        self._writing = threading.Lock()
        threading.Thread(target=self._feed, daemon=True).start()

    def interrupt(self, seconds_ago: float) -> None:
        with suppress(OSError, ValueError):  # it has ended already
            self._send(INTERRUPT + repr(seconds_ago).encode())

    def close(self) -> None:
        with self._launching:
            self._closed = True
            process = self._process
        self.batches.put(None)
        if process is not None:
            process.kill()
            process.wait()

    def _feed(self) -> None:
        while (batch := self.batches.get()) is not None:
            if batch.start():
                try:
                    self._finish(batch)
                except Exception as error:
                    self._bury()  # it may still be working on this batch
                    batch.fail(error)
        self._bury()

    def _finish(self, batch: Batch) -> None:
        done = 0
        deaths = 0
        while done < len(batch.items) and not self._closed:
            work = cloudpickle.dumps((batch.function, batch.items[done:]))
            try:
                if self._process is None:
                    self._start()
                self._send(WORK + work)
                for result in batch.results[done:]:
                    reply: Reply = pickle.loads(self._receive())
                    if reply.error is None:
                        result.set_result(reply.value)
                    else:
                        result.set_exception(reply.error)
                    done += 1
                    deaths = 0
            except (EOFError, OSError):
                deaths += 1
                self._mourn(deaths)

    def _mourn(self, deaths: int) -> None:
        ending = self._bury()
        if self._closed:
            return
        if deaths < MOST_DEATHS:
            log.info("a worker process died (%s): starting another", ending)
        elif self.starting:
            raise WorkerError(f"worker processes die as they start ({ending}); try --jobs 1")
        else:
            raise DeadlyItemError(f"{deaths} times ({ending})")

    def _start(self) -> None:
        self.starting = True
        with self._launching:
            if self._closed:
                raise EOFError
            try:
                self._process = _launch()
            except OSError as error:
                raise WorkerError(f"cannot start a worker process: {error}; try --jobs 1") from None
        self._send(WORK + self._resident)
        self._receive()
        self.starting = False

    def _send(self, message: bytes) -> None:
        with self._writing:
            process = self._process
            if process is not None and process.stdin is not None:
                send(process.stdin, message)

    def _receive(self) -> bytes:
        assert self._process is not None
        assert self._process.stdout is not None
        return receive(self._process.stdout)

    def _bury(self) -> str:
        """Ends the process if need be, and says how it ended."""
        process = self._process
        if process is None:
            return "not started"
        with suppress(OSError), process:  # which closes the pipes, and waits
            process.kill()
        status = process.wait()
        self._process = None
        return f"signal {-status}" if status < 0 else f"exit status {status}"


def _launch() -> "subprocess.Popen[bytes]":
    """The process is deaf to Ctrl-C from its first instruction: its parent says what that means."""
    flags = 0
    if sys.platform == "win32":
        flags = subprocess.CREATE_NEW_PROCESS_GROUP
    else:
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])  # this thread's, and inherited
    return subprocess.Popen(
        [sys.executable, "-c", _START, *map(str, sys.path)],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL if sys.__stderr__ is None else None,
        env=os.environ | _ONE_THREAD,
        creationflags=flags,
    )
