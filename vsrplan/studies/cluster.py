"""Workers on a Dask cluster."""

import threading
import uuid
from concurrent.futures import Executor
from typing import Any

from distributed import Client, WorkerPlugin, get_worker
from threadpoolctl import threadpool_limits

from vsrplan.clock import Deadline
from vsrplan.errors import InputError
from vsrplan.studies.study import Study
from vsrplan.studies.workers import Task, run_batch

CONNECT_SECONDS = 10
_one_at_a_time = threading.Lock()  # Ipopt's linear solver is not safe in threads


class _Resident(WorkerPlugin):
    """Dask hands a plug-in to every worker once, and to any that joins later."""

    def __init__(self, study: Study) -> None:
        self.study = study


class Cluster:
    """One executor for each worker. If that worker dies, Dask gives its tasks to another."""

    def __init__(self, study: Study, address: str) -> None:
        try:
            self._client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"no Dask scheduler answers at {address}: {error}") from None
        try:
            self._client.wait_for_workers(1, timeout=3 * CONNECT_SECONDS)
        except TimeoutError:
            self._client.close()
            raise InputError(f"the Dask scheduler at {address} has no workers") from None
        self.name = f"vsrplan-{uuid.uuid4().hex}"
        self._client.register_plugin(_Resident(study.for_worker()), name=self.name)
        self.lanes: list[Executor] = [
            self._client.get_executor(workers=[worker], allow_other_workers=True, pure=False)
            for worker in sorted(self._client.nthreads())
        ]

    def close(self) -> None:
        try:
            self._client.unregister_worker_plugin(self.name)
        finally:
            self._client.close()


def run_on_worker(name: str, task: Task, items: list[Any], deadline: Deadline) -> Any:
    with _one_at_a_time, threadpool_limits(1):
        return run_batch(get_worker().plugins[name].study, task, items, deadline)
