"""Runs a task in Prefect's engine, in whichever process calls.

For each set of tags that a task starts with, Prefect asks the server for a slot, on a new client that it never frees:
1.5 MB a population, and seconds of waiting when SQLite is busy. So only tags that have a limit go that way.
"""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any
from uuid import UUID

from prefect import Task, get_client
from prefect.client.schemas.objects import RunInput, TaskRunResult
from prefect.context import TagsContext
from prefect.runtime import flow_run
from prefect.task_engine import SyncTaskRunEngine

_LIMITS_AT_ONCE = 200  # the most that the server sends

last_completed: deque[UUID] = deque(maxlen=1)  # the task run, in this process


@dataclass
class _Engine(SyncTaskRunEngine[..., Any]):
    """Gives the task run all its tags once it has its slots, and before it shows as Running."""

    tags: set[str] = field(default_factory=set)

    def begin_run(self) -> None:
        if self.task_run:
            self.task_run.tags = sorted(self.tags)
        super().begin_run()


def run_task(task: Task[..., Any], run: UUID, inputs: list[Any], upstream: Iterable[UUID]) -> Any:
    """With an edge from each upstream task run. The task's one parameter is `inputs`."""
    edges: dict[str, set[RunInput]] = {"inputs": {TaskRunResult(id=each) for each in upstream}}
    tags = set(TagsContext.get().current_tags)
    engine = _Engine(task=task, parameters={"inputs": inputs}, tags=tags)
    with TagsContext(current_tags=tags and tags & _limited_tags(flow_run.id)), engine.start(run, edges):
        while engine.is_running():
            engine.wait_until_ready()
            with engine.run_context(), engine.transaction_context() as transaction:
                engine.call_task_fn(transaction)
    result = engine.result()
    last_completed.append(run)
    return result


@lru_cache(maxsize=4)
def _limited_tags(flow_run_id: str) -> set[str]:
    """Asked once for each flow run."""
    names: list[str] = []
    with get_client(sync_client=True) as client:
        while limits := client.read_global_concurrency_limits(_LIMITS_AT_ONCE, offset=len(names)):
            names += [each.name for each in limits]
    return {name.removeprefix("tag:") for name in names if name.startswith("tag:")}
