"""Runs a task in Prefect's engine, in the calling process.

For each set of tags that a task starts with, Prefect asks the server for a concurrency slot, on a new client that it
never frees. That costs 1.5 MB a population, and seconds when SQLite is busy, so only tags with a limit ask for one.
Prefect has no hook between taking the slots and showing as Running, so `run_task` repeats the loop of `run_task_sync`.
A test fails when that loop changes, and pyproject.toml allows only the versions that it was compared with.
"""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any
from uuid import UUID

from prefect import Task, get_client
from prefect._flow_run_suspension import raise_if_flow_run_suspension_requested
from prefect.client.schemas.objects import RunInput, TaskRunResult
from prefect.context import TagsContext
from prefect.runtime import flow_run
from prefect.task_engine import SyncTaskRunEngine

_LIMITS_AT_ONCE = 200  # The server sends no more than this in one response.

last_completed: deque[UUID] = deque(maxlen=1)  # This holds the last task run that this process finished.


@dataclass
class _Engine(SyncTaskRunEngine[..., Any]):
    """Gives the task run all its tags once it has its slots, and before it shows as Running."""

    tags: set[str] = field(default_factory=set)

    def begin_run(self) -> None:
        if self.task_run:
            self.task_run.tags = sorted(self.tags)
        super().begin_run()


def run_task(task: Task[..., Any], run: UUID, inputs: list[Any], upstream: Iterable[UUID]) -> Any:
    """Runs a task whose only parameter is `inputs`, and records an edge from each upstream task run."""
    edges: dict[str, set[RunInput]] = {"inputs": {TaskRunResult(id=each) for each in upstream}}
    tags = set(TagsContext.get().current_tags)
    engine = _Engine(task=task, parameters={"inputs": inputs}, tags=tags)
    with TagsContext(current_tags=tags and tags & _limited_tags(flow_run.id)), engine.start(run, edges):
        while engine.is_running():
            engine.wait_until_ready()
            with engine.asset_context(), engine.run_context(), engine.transaction_context() as txn:
                engine.call_task_fn(txn)
            raise_if_flow_run_suspension_requested()
    result = engine.result()
    last_completed.append(run)
    return result


@lru_cache(maxsize=4)
def _limited_tags(flow_run_id: str) -> set[str]:
    """Returns the tags that have a concurrency limit. The argument makes the cache last for one flow run."""
    names: list[str] = []
    with get_client(sync_client=True) as client:
        while limits := client.read_global_concurrency_limits(_LIMITS_AT_ONCE, offset=len(names)):
            names += [each.name for each in limits]
    return {name.removeprefix("tag:") for name in names if name.startswith("tag:")}
