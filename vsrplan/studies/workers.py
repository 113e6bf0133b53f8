"""Fanning work out over states: in this process, in local ones, or on a Dask cluster.

A task is `function(study, item)`. Each worker gets the study once and keeps it, with whatever the
tasks put in `study.cache`; an item returns to the same worker, and so finds its solver warm.
"""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, Future
from functools import partial
from importlib import import_module
from typing import Any, Self

from vsrplan.clock import Deadline, interrupted
from vsrplan.errors import InputError
from vsrplan.studies.study import Study

Task = Callable[[Study, Any], Any]
WORTH_A_POOL = 5.0  # seconds of work ahead; a process takes over a second to start
BATCHES = 12  # for each worker: results come back as they go, and the tail is short
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_study: Study | None = None  # in a worker process


class Workers:
    """With no `jobs` given, processes start only once the work proves long enough to need them."""

    def __init__(self, study: Study) -> None:
        self._study, self._lanes = study, list[Executor]()
        self._jobs = study.options.jobs
        self._spent = 0.0
        self._cluster: Any = None
        self._run: Callable[..., Any] = _run_here
        if address := study.options.scheduler:
            with study.reading("scheduler"):
                self._join(address)

    def _join(self, address: str) -> None:
        try:
            from vsrplan.studies.cluster import Cluster, run_on_worker
        except ImportError:
            raise InputError(
                "a cluster needs Dask: pip install 'dask[distributed]', the extra \"cluster\""
            ) from None
        self._cluster = cluster = Cluster(self._study, address)
        self._lanes, self._run = cluster.lanes, partial(run_on_worker, cluster.name)

    @property
    def cores(self) -> int:
        """How many this machine may use. The workers rest while a master is solved."""
        from loky import cpu_count

        return self._jobs or cpu_count()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._cluster is not None:
            return self._cluster.close()
        for lane in self._lanes:
            lane.shutdown(wait=True, kill_workers=True)  # type: ignore[call-arg]

    def map(self, task: Task, items: Sequence[Any]) -> list[Any]:
        results = dict(self.each(task, items))
        return [results[at] for at in range(len(items))]

    def each(self, task: Task, items: Sequence[Any]) -> Iterator[tuple[int, Any]]:
        """Each item's position and result."""
        done, began = 0, time.perf_counter()
        while done < len(items) and not self._parallel(
            done, len(items), time.perf_counter() - began
        ):
            yield done, task(self._study, items[done])
            done += 1
        self._spent += time.perf_counter() - began
        if done < len(items):
            yield from self._in_parallel(task, items, done)

    def _parallel(self, done: int, total: int, spent: float) -> bool:
        if self._lanes or total < 2:
            return bool(self._lanes)
        jobs = self._jobs
        if jobs is None:
            ahead = spent / done * (total - done) if done and spent > 0.3 else 0.0
            jobs = self.cores if self._spent + ahead > WORTH_A_POOL and total - done > 1 else 1
        if jobs > 1 and not self._study.deadline.passed:
            self._lanes = [_process(self._study) for _ in range(min(jobs, total))]
        return bool(self._lanes)

    def _in_parallel(
        self, task: Task, items: Sequence[Any], first: int
    ) -> Iterator[tuple[int, Any]]:
        count = len(self._lanes)
        size = count * max(len(items) // (count * BATCHES), 1)
        batches: list[tuple[list[int], Future[Any]]] = []
        for start in range(0, len(items), size):
            for lane, executor in enumerate(self._lanes):
                places = [
                    at
                    for at in range(start + lane, min(start + size, len(items)), count)
                    if at >= first
                ]
                if places:
                    batch = executor.submit(
                        self._run, task, [items[at] for at in places], self._study.deadline
                    )
                    batches.append((places, batch))
        for places, batch in batches:
            if interrupted() and batch.cancel():
                results, warnings = run_batch(
                    self._study, task, [items[at] for at in places], self._study.deadline
                )
            else:
                results, warnings = batch.result()
            self._study.warn(*warnings)
            yield from zip(places, results, strict=True)


def run_batch(
    study: Study, task: Task, items: list[Any], deadline: Deadline
) -> tuple[list[Any], list[str]]:
    study.deadline, known = deadline, len(study.warnings)
    return [task(study, item) for item in items], study.warnings[known:]


def _process(study: Study) -> Executor:
    """loky starts a fresh interpreter, as spawn does, but needs no importable __main__."""
    from loky import ProcessPoolExecutor

    return ProcessPoolExecutor(
        1, initializer=_adopt, initargs=(study.for_worker(),), env=_ONE_THREAD
    )


def _adopt(study: Study) -> None:
    global _study
    _study = study
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what Ctrl-C means
    # loky takes a worker that grows for one that leaks, and would restart it without its cache.
    import_module("loky.process_executor")._MAX_MEMORY_LEAK_SIZE = float("inf")  # type: ignore[attr-defined]
    threading.Thread(target=_end_with_parent, args=(os.getppid(),), daemon=True).start()


def _end_with_parent(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(1)
    os._exit(1)


def _run_here(task: Task, items: list[Any], deadline: Deadline) -> tuple[list[Any], list[str]]:
    assert _study is not None
    return run_batch(_study, task, items, deadline)
