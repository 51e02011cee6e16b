"""Defines the three kinds of pool behind `--runner`. Each calls a function on a worker and waits for its result."""

import os
from collections.abc import Callable
from typing import Any, Protocol

from mortality.settings.run import Execution
from mortality_flows.workers.cluster import Cluster
from mortality_flows.workers.processes import Processes


class Pool(Protocol):
    """A set of workers. `size` is the number of calls to keep in progress at once, and may grow."""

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
