"""Workers on a Dask cluster.

A call to Dask can hang on a scheduler that is gone. So all that wait are made in threads, and the
caller stays free to heed Ctrl-C and to give up.
"""

import logging
import os
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future, wait
from contextlib import contextmanager, suppress
from queue import SimpleQueue
from typing import Any

from distributed import Client, KilledWorker, WorkerPlugin, get_worker
from threadpoolctl import threadpool_limits

from vsrplan.errors import InputError, WorkerError
from vsrplan.run.clock import GRACE_SECONDS, Interruption, heeding, interrupted
from vsrplan.run.pool import POLL_SECONDS, Batch, DeadlyItemError, Function

log = logging.getLogger(__name__)

CONNECT_SECONDS = 10  # to open or close the connection
WAIT_SECONDS = 30  # for a first worker, for one to come back, or for a silent scheduler
WATCH_SECONDS = 0.5  # between counts of the workers
HASTY_CLOSE_SECONDS = 0.3  # after Ctrl-C, or when the scheduler is gone
# These log tracebacks for a lost connection, of which the user is told in one line instead.
_NOISY_LOGS = ("distributed.batched", "distributed.client", "tornado.application")
_one_at_a_time = threading.Lock()  # Ipopt's linear solver is not safe in threads


@contextmanager
def _without_tracebacks_logged() -> Iterator[None]:
    def plain(record: logging.LogRecord) -> bool:
        return not record.exc_info

    for name in _NOISY_LOGS:
        logging.getLogger(name).addFilter(plain)
    try:
        yield
    finally:
        for name in _NOISY_LOGS:
            logging.getLogger(name).removeFilter(plain)


def _choices() -> dict[str, str]:
    return {name: value for name, value in os.environ.items() if name.startswith("VSRPLAN_")}


@contextmanager
def _choosing(choices: dict[str, str]) -> Iterator[None]:
    """The caller's choice of solver holds on a worker, as it does in a process that it starts."""

    def put(wanted: dict[str, str]) -> None:
        for name in _choices().keys() - wanted.keys():
            del os.environ[name]
        os.environ.update(wanted)

    own = _choices()
    put(choices)
    try:
        yield
    finally:
        put(own)


class _Resident(WorkerPlugin):  # type: ignore[misc, unused-ignore]
    """Dask hands a plug-in to every worker once, and to any that joins later."""

    def __init__(self, resident: object) -> None:
        self.resident = resident
        self.choices = _choices()
        self.interruption = Interruption()

    def teardown(self, worker: object) -> None:
        """Dask cannot stop a task that is running, but its deadlines can."""
        self.interruption.set(GRACE_SECONDS)


class Cluster:
    """A `Pool` on Dask. If a worker dies, Dask gives its batches to another."""

    def __init__(self, resident: object, address: str) -> None:
        """After Ctrl-C it returns at once, with a size of 0 if it had not joined yet."""
        self._address = address
        self._name = f"vsrplan-{uuid.uuid4().hex}"
        self._client: Any = None
        self._workers: list[str] = []
        self._sent: list[SimpleQueue[tuple[Batch, Any] | None]] = []
        self._closing = threading.Event()
        self._interrupted = False
        self._staffed = False
        self._answered = time.monotonic()  # when the scheduler last did
        self._waiting_since = time.monotonic()  # the last sight of a worker, or the last batch sent
        joined = Future[list[str]]()
        self._keeper = _in_thread(self._keep, resident, joined)
        try:
            while not wait([joined], POLL_SECONDS).done:
                if interrupted():
                    return
            self._workers = joined.result()
        except BaseException:
            self.close()
            raise
        self._sent = [SimpleQueue() for _ in self._workers]
        for sent in self._sent:
            _in_thread(self._collect, sent)

    @property
    def size(self) -> int:
        return len(self._workers)

    @property
    def ready(self) -> bool:
        return self._staffed

    def submit(self, worker: int, batch: Batch) -> None:
        self._waiting_since = time.monotonic()
        if self._client.status != "running":
            raise self._scheduler_lost()
        # A closure, so that Dask does not search the items for tasks and futures of its own.
        work = _on_worker(self._name, batch.function, batch.items)
        future = self._client.submit(
            work, workers=[self._workers[worker]], allow_other_workers=True, pure=False
        )
        batch.start()
        self._sent[worker].put((batch, future))

    def interrupt(self, seconds_ago: float) -> None:
        if not self._interrupted:
            self._interrupted = True
            _in_thread(self._pass_on, seconds_ago)

    def check(self) -> None:
        now = time.monotonic()
        if now - self._waiting_since < WAIT_SECONDS:
            return
        if now - self._answered > WAIT_SECONDS / 2:
            raise self._scheduler_lost()
        raise WorkerError(
            f"the Dask scheduler at {self._address} has had no workers for {WAIT_SECONDS:g} s"
        )

    def close(self) -> None:
        self._closing.set()
        for sent in self._sent:
            sent.put(None)
        began = time.monotonic()
        while self._keeper.is_alive():
            patient = self._staffed and not interrupted()
            if time.monotonic() - began > (CONNECT_SECONDS if patient else HASTY_CLOSE_SECONDS):
                break
            self._keeper.join(POLL_SECONDS)

    def _scheduler_lost(self) -> WorkerError:
        self._staffed = False
        return WorkerError(f"the Dask scheduler at {self._address} no longer answers")

    @_without_tracebacks_logged()
    def _keep(self, resident: object, joined: Future[list[str]]) -> None:
        """The life of the connection: join, watch the workers, and leave."""
        try:
            joined.set_result(self._join(resident))
        except Exception as error:
            joined.set_exception(error)
        else:
            while not self._closing.wait(WATCH_SECONDS):
                staffed = self._staffed
                if not self._present() and staffed and self._client.status == "running":
                    log.info("the cluster has no workers: waiting %g s for one", WAIT_SECONDS)
        if self._client is not None:
            with suppress(Exception):  # whatever Dask raises for a scheduler that is gone
                if self._client.status == "running":
                    self._client.unregister_worker_plugin(self._name)
            with suppress(Exception):
                self._client.close()

    def _join(self, resident: object) -> list[str]:
        try:
            self._client = Client(self._address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"no Dask scheduler answers at {self._address}: {error}") from None
        give_up = time.monotonic() + WAIT_SECONDS
        while not (workers := self._present()):
            if self._closing.wait(WATCH_SECONDS) or time.monotonic() > give_up:
                raise InputError(f"the Dask scheduler at {self._address} has no workers")
        try:
            self._client.register_plugin(_Resident(resident), name=self._name)
        except OSError:
            raise self._scheduler_lost() from None
        return workers

    def _present(self) -> list[str]:
        workers: list[str] = []
        with suppress(Exception):  # `check` deals with a scheduler that stays silent
            workers = sorted(self._client.nthreads())
            self._answered = time.monotonic()
        self._staffed = bool(workers)
        if workers:
            self._waiting_since = time.monotonic()
        return workers

    def _collect(self, sent: SimpleQueue[tuple[Batch, Any] | None]) -> None:
        while (entry := sent.get()) is not None:
            batch, future = entry
            try:
                for result, value in zip(batch.results, future.result(), strict=True):
                    result.set_result(value)
            except KilledWorker as error:
                others = len(batch.items) - 1
                company = f", with {others} more in its batch" if others else ""
                batch.fail(DeadlyItemError(f"{error.allowed_failures + 1} times{company}"))
            except (Exception, CancelledError) as error:
                lost = isinstance(error, CancelledError) or self._client.status != "running"
                batch.fail(self._scheduler_lost() if lost else error)

    def _pass_on(self, seconds_ago: float) -> None:
        with suppress(Exception):  # workers that do not hear of it are not waited for
            self._client.run(_interrupt, self._name, seconds_ago, on_error="ignore")


def _in_thread(function: Callable[..., None], *arguments: object) -> threading.Thread:
    thread = threading.Thread(target=function, args=arguments, daemon=True)
    thread.start()
    return thread


def _on_worker(name: str, function: Function, items: list[object]) -> Callable[[], list[object]]:
    def vsrplan_batch() -> list[object]:
        return _run(name, function, items)

    return vsrplan_batch


def _run(name: str, function: Function, items: list[object]) -> list[object]:
    plugin = get_worker().plugins[name]
    with (
        _one_at_a_time,
        _choosing(plugin.choices),
        threadpool_limits(1),
        heeding(plugin.interruption),
    ):
        return [function(plugin.resident, item) for item in items]


def _interrupt(name: str, seconds_ago: float, dask_worker: Any) -> None:
    dask_worker.plugins[name].interruption.set(seconds_ago)
