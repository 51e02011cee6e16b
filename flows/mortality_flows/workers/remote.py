"""Runs a task on a worker, in Prefect's engine and in the context of the flow run that sent it."""

import pickle
import threading
from contextvars import Context, copy_context
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any
from uuid import UUID

from prefect import Task, tags
from prefect.context import SyncClientContext, hydrated_context, serialize_context
from prefect.events.worker import EventsWorker
from prefect.logging.handlers import APILogWorker

from mortality.stages.outcome import NoResult
from mortality_tasks.engine import run_task
from mortality_tasks.stage import Sealed, TaskFailed

_FLUSH_SECONDS = 60


@dataclass
class TaskRequest:
    """What a worker needs to start one task run. `context` comes from `flow_context`."""

    task: Task[..., Any]
    run: UUID
    upstream: list[UUID]
    tags: set[str]
    context: bytes = field(repr=False)


def flow_context() -> bytes:
    return pickle.dumps(Sealed(serialize_context()))


def run_request(request: Sealed[TaskRequest], *inputs: object) -> Sealed[Any] | TaskFailed | str:
    """Runs the task, and returns its result or its failure or, if it could not even start, the reason.

    The inputs are passed outside the request, because sealing them again would copy all of a population's paths.
    """
    try:
        opened = request.open()
        return _context(opened.context).copy().run(_run, opened, list(inputs))
    except Exception as error:
        return NoResult.of(error).reason


def flush() -> None:
    """Waits until Prefect has sent its queued task history and logs, which a quick exit would drop."""

    def drain() -> None:
        for service in (EventsWorker, APILogWorker):
            service.drain_all(timeout=_FLUSH_SECONDS, at_exit=False)

    # It needs a thread, because Dask calls this in its event loop, where Prefect would not wait.
    (thread := threading.Thread(target=drain)).start()
    thread.join()


def _run(request: TaskRequest, inputs: list[Any]) -> Sealed[Any] | TaskFailed:
    try:
        with tags(*request.tags):
            result: Sealed[Any] = run_task(request.task, request.run, inputs, request.upstream)
        return result
    except Exception as error:
        return TaskFailed(NoResult.of(error).reason, request.run)
    finally:
        EventsWorker.instance().wait_until_empty()  # Otherwise a kill would leave this finished task Running.


@lru_cache(maxsize=4)
def _context(pickled: bytes) -> Context:
    """Rebuilds the flow's context once for each flow run. Prefect's own runners do so for every task."""

    def hydrate() -> Context:
        with hydrated_context(pickle.loads(pickled).open()):
            SyncClientContext().__enter__()  # The client stays open for the tasks to share.
            return copy_context()

    return Context().run(hydrate)
