"""Fanning work out over states: in this process, in local ones, or on a Dask cluster.

A task is `function(study, item)`. Each worker gets the study once and keeps it, with whatever the
tasks put in `study.cache`; an item returns to the same worker, and so finds its solver warm.
Every item gets a result, after Ctrl-C too, so a task must return at once if its deadline has passed.
"""

import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

from vsrplan.clock import Deadline, interrupted
from vsrplan.errors import InputError, WorkerError
from vsrplan.parallel.pool import DeadlyItemError, Pool, arrives, deal
from vsrplan.studies.study import Study

Task = Callable[[Study, Any], Any]
WORTH_A_POOL = 5.0  # seconds of work ahead; a process takes over a second to start
SAMPLE_SECONDS = 0.3  # less says too little about the work ahead


@dataclass(frozen=True)
class _Done:
    result: Any
    warnings: list[str]


def _attend(task: Task, deadline: Deadline, study: Study, item: Any) -> _Done:
    """One task, on a worker's copy of the study."""
    study.deadline = deadline
    known = len(study.warnings)
    result = task(study, item)
    return _Done(result, study.warnings[known:])


class Workers:
    """With no `jobs` given, processes start only once the work proves long enough to need them."""

    def __init__(self, study: Study) -> None:
        self._study = study
        self._jobs = study.options.jobs
        self._spent = 0.0
        self._pool: Pool | None = None
        if (address := study.options.scheduler) and not interrupted():
            with study.reading("scheduler"):
                self._join(address)

    def _join(self, address: str) -> None:
        try:
            from vsrplan.parallel.cluster import Cluster
        except ImportError:
            raise InputError(
                "a cluster needs Dask: pip install 'dask[distributed]', the extra \"cluster\""
            ) from None
        self._pool = Cluster(self._study.for_worker(), address)
        if not self._pool.size:
            self._close()

    @property
    def cores(self) -> int:
        """How many this machine may use. The workers rest while a master is solved."""
        from loky import cpu_count  # which heeds affinity and a container's quota

        return self._jobs or int(cpu_count())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._close()

    def _close(self) -> None:
        if self._pool is not None:
            self._pool.close()
            self._pool = None

    def map(self, task: Task, items: Sequence[Any]) -> list[Any]:
        return [result for _, result in self.each(task, items)]

    def each(self, task: Task, items: Sequence[Any]) -> Iterator[tuple[int, Any]]:
        """Each item's position and result, in order."""
        began = time.perf_counter()
        for at, item in enumerate(items):
            self._start_if_worth_it(at, len(items), time.perf_counter() - began)
            if self._pool is not None:
                yield from self._in_parallel(self._pool, task, items, at)
                return
            yield at, task(self._study, item)
        self._spent += time.perf_counter() - began

    def _start_if_worth_it(self, done: int, total: int, spent: float) -> None:
        if self._pool is not None or total < 2 or self._study.deadline.passed or interrupted():
            return
        jobs = self._jobs
        if jobs is None:
            ahead = spent / done * (total - done) if done and spent > SAMPLE_SECONDS else 0.0
            jobs = self.cores if self._spent + ahead > WORTH_A_POOL and total - done > 1 else 1
        if jobs > 1:
            from vsrplan.parallel.processes import Processes

            self._pool = Processes(self._study.for_worker(), min(jobs, total))

    def _in_parallel(
        self, pool: Pool, task: Task, items: Sequence[Any], first: int
    ) -> Iterator[tuple[int, Any]]:
        deadline = self._study.deadline
        futures: list[Future[_Done]] = []
        try:
            futures = deal(pool, partial(_attend, task, deadline), items, first)
            for at, future in enumerate(futures, first):
                if self._pool is not None and not arrives(pool, future, deadline):
                    self._close()
                if self._pool is None and (not future.done() or future.exception()):
                    yield at, task(self._study, items[at])
                else:
                    yield at, self._take(future, items[at])
        except WorkerError as error:
            raise WorkerError(f"{error}{self._how_to_resume()}") from None
        finally:
            for future in futures:
                future.cancel()

    def _take(self, future: Future[_Done], item: Any) -> Any:
        try:
            done = future.result()
        except DeadlyItemError as error:
            name = getattr(getattr(item, "state", item), "name", None)
            raise WorkerError(
                f"{f'state {name}' if name else 'one state'} killed its worker {error}; "
                "if memory ran out, use fewer workers on a machine"
            ) from None
        self._study.warn(*done.warnings)
        return done.result

    def _how_to_resume(self) -> str:
        path = self._study.options.checkpoint
        return f". The same command resumes from {path}" if path and path.exists() else ""
