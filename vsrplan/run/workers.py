"""Fanning work out over states: in this process, in local ones, or on a Dask cluster.

A task is `function(problem, context, item)`. Each worker gets the problem once and keeps it, with
whatever the tasks put in the cache; an item returns to the same worker, and so finds its solver warm.
Every item gets a result, after Ctrl-C too, so a task must return at once if its deadline has passed.
"""

import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, field
from functools import partial
from typing import Generic, Self, TypeVar

from vsrplan.errors import InputError, WorkerError
from vsrplan.run.clock import Deadline, interrupted
from vsrplan.run.context import Cache, Context, Warnings
from vsrplan.run.pool import DeadlyItemError, Pool, arrives, deal

WORTH_A_POOL = 5.0  # seconds of work ahead; a process takes over a second to start
SAMPLE_SECONDS = 0.3  # less says too little about the work ahead

P = TypeVar("P")
Item = TypeVar("Item")
Answer = TypeVar("Answer")


@dataclass(frozen=True)
class _Resident(Generic[P]):
    problem: P
    cache: Cache = field(default_factory=Cache)


@dataclass(frozen=True)
class _Done(Generic[Answer]):
    result: Answer
    warnings: list[str]


def _attend(
    task: Callable[[P, Context, Item], Answer],
    deadline: Deadline,
    resident: _Resident[P],
    item: Item,
) -> _Done[Answer]:
    context = Context(deadline, Warnings(logged=False), resident.cache)
    return _Done(task(resident.problem, context, item), context.warnings.messages)


class Workers(Generic[P]):
    """With no `jobs` given, processes start only once the work proves long enough to need them."""

    def __init__(self, problem: P, context: Context) -> None:
        self._problem = problem
        self._context = context
        self._jobs = context.jobs
        self._spent = 0.0
        self._pool: Pool | None = None
        if context.scheduler and not interrupted():
            self._join(context.scheduler)

    def _join(self, address: str) -> None:
        try:
            from vsrplan.run.cluster import Cluster
        except ImportError:
            raise InputError(
                "scheduler: a cluster needs Dask: pip install 'dask[distributed]', the extra \"cluster\""
            ) from None
        try:
            self._pool = Cluster(_Resident(self._problem), address)
        except InputError as error:
            raise InputError(f"scheduler: {error}") from None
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

    def map(
        self, task: Callable[[P, Context, Item], Answer], items: Sequence[Item], deadline: Deadline
    ) -> list[Answer]:
        return [result for _, result in self.each(task, items, deadline)]

    def each(
        self, task: Callable[[P, Context, Item], Answer], items: Sequence[Item], deadline: Deadline
    ) -> Iterator[tuple[int, Answer]]:
        """Each item's position and result, in order."""
        context = self._context.until(deadline)
        began = time.perf_counter()
        for at, item in enumerate(items):
            if not deadline.passed:
                self._start_if_worth_it(at, len(items), time.perf_counter() - began)
            if self._pool is not None:
                yield from self._in_parallel(self._pool, task, items, at, context)
                return
            yield at, task(self._problem, context, item)
        self._spent += time.perf_counter() - began

    def _start_if_worth_it(self, done: int, total: int, spent: float) -> None:
        if self._pool is not None or total < 2 or interrupted():
            return
        jobs = self._jobs
        if jobs is None:
            ahead = spent / done * (total - done) if done and spent > SAMPLE_SECONDS else 0.0
            jobs = self.cores if self._spent + ahead > WORTH_A_POOL and total - done > 1 else 1
        if jobs > 1:
            from vsrplan.run.processes import Processes

            self._pool = Processes(_Resident(self._problem), min(jobs, total))

    def _in_parallel(
        self,
        pool: Pool,
        task: Callable[[P, Context, Item], Answer],
        items: Sequence[Item],
        first: int,
        context: Context,
    ) -> Iterator[tuple[int, Answer]]:
        futures: list[Future[_Done[Answer]]] = []
        try:
            futures = deal(pool, partial(_attend, task, context.deadline), items, first)
            for at, future in enumerate(futures, first):
                if self._pool is not None and not arrives(pool, future, context.deadline):
                    self._close()
                if self._pool is None and (not future.done() or future.exception()):
                    yield at, task(self._problem, context, items[at])
                else:
                    yield at, self._take(future, items[at])
        except WorkerError as error:
            raise WorkerError(f"{error}{self._how_to_resume()}") from None
        finally:
            for future in futures:
                future.cancel()

    def _take(self, future: Future[_Done[Answer]], item: object) -> Answer:
        try:
            done = future.result()
        except DeadlyItemError as error:
            name = getattr(getattr(item, "state", item), "name", None)
            culprit = f"state {name}" if name else "one state"
            raise WorkerError(
                f"{culprit} killed its worker {error}; "
                "if memory ran out, use fewer workers on a machine"
            ) from None
        self._context.warn(*done.warnings)
        return done.result

    def _how_to_resume(self) -> str:
        path = self._context.checkpoint
        return f". The same command resumes from {path}" if path and path.exists() else ""
