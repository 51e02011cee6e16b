"""Runs a task in Prefect's engine, in whichever process calls."""

import threading
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any
from uuid import UUID

from prefect import Task
from prefect.client.schemas.objects import RunInput, TaskRunResult
from prefect.task_engine import run_task_sync

_TASKS_BETWEEN_CLEANING = 200

last_completed: deque[UUID] = deque(maxlen=1)  # the task run, in this process


def run_task(task: Task[..., Any], run: UUID, inputs: list[Any], upstream: Iterable[UUID]) -> Any:
    """With an edge from each upstream task run. The task's one parameter is `inputs`."""
    edges: dict[str, set[RunInput]] = {"inputs": {TaskRunResult(id=each) for each in upstream}}
    with _tag_clients.in_use():
        result = run_task_sync(task, run, parameters={"inputs": inputs}, dependencies=edges)
    last_completed.append(run)
    return result


@dataclass
class _TagClients:
    """Prefect keeps a client open for each set of tags that it has seen: a megabyte a population."""

    running: int = 0
    begun: int = 0
    lock: threading.Lock = field(default_factory=threading.Lock)

    @contextmanager
    def in_use(self) -> Iterator[None]:
        with self.lock:
            if self.begun >= _TASKS_BETWEEN_CLEANING and not self.running:
                self._close()
            self.running, self.begun = self.running + 1, self.begun + 1
        try:
            yield
        finally:
            with self.lock:
                self.running -= 1

    def _close(self) -> None:
        self.begun = 0
        with suppress(ImportError, AttributeError, TypeError):  # in a Prefect that differs, only memory is lost
            from prefect.concurrency.services import ConcurrencySlotAcquisitionWithLeaseService

            ConcurrencySlotAcquisitionWithLeaseService.drain_all(timeout=10, at_exit=False)


_tag_clients = _TagClients()
