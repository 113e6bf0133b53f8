"""What local processes and a cluster have in common: dealing items out, and waiting for them."""

import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future, wait
from dataclasses import dataclass
from typing import Any, Protocol

from vsrplan.run.clock import Deadline, since_interrupt

Function = Callable[[Any, Any], Any]  # of the resident and an item
BATCHES = 12  # for each worker: results come back as they go, and the tail is short
POLL_SECONDS = 0.05  # between looks for Ctrl-C while waiting
# After Ctrl-C the workers have this long to hand in what they hold, and more while results flow.
PATIENCE_SECONDS = 1.5
SILENCE_SECONDS = 0.3


@dataclass(frozen=True)
class Batch:
    function: Function
    items: list[object]
    results: list[Future[Any]]  # one for each item

    def start(self) -> bool:
        """False if nobody waits for it any more."""
        wanted = [result.set_running_or_notify_cancel() for result in self.results]
        return all(wanted)

    def fail(self, error: BaseException) -> None:
        for result in self.results:
            if not result.done():
                result.set_exception(error)


class Pool(Protocol):
    """Workers that each keep a copy of one object, the resident. No method waits for a worker."""

    @property
    def size(self) -> int: ...

    @property
    def ready(self) -> bool:
        """False while workers are starting or missing."""

    def submit(self, worker: int, batch: Batch) -> None: ...

    def interrupt(self, seconds_ago: float) -> None:
        """Pass Ctrl-C on. Calls after the first do nothing."""

    def check(self) -> None:
        """Raises WorkerError if there is no more point in waiting."""

    def close(self) -> None: ...


class DeadlyItemError(Exception):
    """The result of an item under which workers died again and again."""


def deal(pool: Pool, function: Function, items: Sequence[object], first: int) -> list[Future[Any]]:
    """The results of `items[first:]`. A position always goes to the same worker."""
    results = [Future[Any]() for _ in items]
    round_size = pool.size * max(len(items) // (pool.size * BATCHES), 1)
    for start in range(0, len(items), round_size):
        end = min(start + round_size, len(items))
        for worker in range(pool.size):
            places = [at for at in range(start + worker, end, pool.size) if at >= first]
            if places:
                batch = Batch(
                    function, [items[at] for at in places], [results[at] for at in places]
                )
                pool.submit(worker, batch)
    return results[first:]


def arrives(pool: Pool, result: Future[Any], deadline: Deadline) -> bool:
    """Waits for a result. False if, after Ctrl-C, the pool is too slow to be of use."""
    heard = time.monotonic()
    while True:
        since = since_interrupt()
        if since is not None:
            pool.interrupt(since)
        if result.done():
            return True
        if since is None:
            pool.check()
        elif not pool.ready or (
            deadline.passed
            and since > PATIENCE_SECONDS
            and time.monotonic() - heard > SILENCE_SECONDS
        ):
            return False
        wait([result], POLL_SECONDS)
