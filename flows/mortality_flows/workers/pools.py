"""Defines the three kinds of pool behind `--runner`. Each calls a function on a worker and waits for its result."""

import os
from collections.abc import Callable
from concurrent.futures import CancelledError
from contextlib import ExitStack, suppress
from typing import Any, Protocol

from mortality.errors import InputError
from mortality.settings.run import Execution
from mortality_flows.workers.processes import Processes, WorkerLost, children_ignore_ctrl_c


class Pool(Protocol):
    """A set of workers. `size` is the number of calls to keep in progress at once."""

    size: int

    def call(self, function: Callable[..., Any], *arguments: object) -> Any: ...

    def call_on_each(self, function: Callable[[], None]) -> None: ...

    def close(self) -> None: ...


def open_pool(execution: Execution, max_workers: int | None = None) -> Pool:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    workers = execution.workers or cores or 1
    workers = min(workers, max_workers or workers)
    if execution.runner == "dask":
        return Cluster(execution.dask_address, workers)
    return Threads(workers) if execution.runner == "thread" else Processes(workers)


class Threads:
    """A pool without workers of its own: each call runs in the task runner's calling thread."""

    def __init__(self, size: int) -> None:
        self.size = size

    def call(self, function: Callable[..., Any], *arguments: object) -> Any:
        return function(*arguments)

    def call_on_each(self, function: Callable[[], None]) -> None:
        """Does nothing, since there is no other process."""

    def close(self) -> None:
        """Does nothing, since a thread cannot be stopped before its task ends."""


class Cluster:
    """A Dask cluster, either at an address or started on this machine."""

    def __init__(self, address: str | None, workers: int) -> None:
        from dask import config  # Dask is an optional dependency.
        from prefect_dask.task_runners import DaskTaskRunner

        local = {"n_workers": workers, "threads_per_worker": 1, "host": "127.0.0.1"}
        if address:
            runner = DaskTaskRunner(address=address, client_kwargs={"timeout": 15})
        else:
            runner = DaskTaskRunner(cluster_kwargs=local | {"dashboard_address": None, "silence_logs": 50})
        with ExitStack() as stack:
            # Otherwise Dask keeps its last thousand messages, of up to a megabyte each.
            stack.enter_context(config.set({"distributed.admin.low-level-log-length": 0}))
            try:
                with children_ignore_ctrl_c():
                    self._client = stack.enter_context(runner).client
                self._client.wait_for_workers(1, timeout=300)
            except (OSError, ValueError) as error:
                raise InputError(
                    f"No Dask scheduler with workers answers at {address or 'this machine'} ({error}). "
                    "Check --dask-address."
                ) from None
            self._stack = stack.pop_all()
        # With two calls in progress for each thread, no worker waits for the network.
        self.size = 2 * int(self._client.scheduler_info()["total_threads"])

    def call(self, function: Callable[..., Any], *arguments: object) -> Any:
        try:
            return self._client.submit(function, *arguments, pure=False).result()
        except (Exception, CancelledError) as loss:  # Dask has already tried other workers.
            raise WorkerLost(f"{type(loss).__name__}: {loss}") from None

    def call_on_each(self, function: Callable[[], None]) -> None:
        with suppress(OSError):
            self._client.run(function, on_error="ignore")

    def close(self) -> None:
        self._stack.close()
