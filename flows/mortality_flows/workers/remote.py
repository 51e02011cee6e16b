"""A worker's side of a task: Prefect's engine, in the context of the flow run that sent it."""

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
class Order:
    """One task run. `context` comes from `flow_context`."""

    task: Task[..., Any]
    run: UUID
    upstream: list[UUID]
    tags: set[str]
    context: bytes = field(repr=False)


def flow_context() -> bytes:
    return pickle.dumps(Sealed(serialize_context()))


def carry_out(order: Sealed[Order], *inputs: object) -> Sealed[Any] | TaskFailed | str:
    """The task's result or its failure; or, if it could not even start here, the reason.

    The inputs come beside the order, since sealing them again would copy all of a population's paths.
    """
    try:
        opened = order.open()
        return _context(opened.context).copy().run(_run, opened, list(inputs))
    except Exception as error:
        return NoResult.of(error).reason


def flush() -> None:
    """Task history and logs travel in the background, and a quick exit would drop them."""

    def drain() -> None:
        for service in (EventsWorker, APILogWorker):
            service.drain_all(timeout=_FLUSH_SECONDS, at_exit=False)

    # In a thread, since Dask calls this in its event loop, where Prefect would not wait.
    (thread := threading.Thread(target=drain)).start()
    thread.join()


def _run(order: Order, inputs: list[Any]) -> Sealed[Any] | TaskFailed:
    try:
        with tags(*order.tags):
            result: Sealed[Any] = run_task(order.task, order.run, inputs, order.upstream)
        return result
    except Exception as error:
        return TaskFailed(NoResult.of(error).reason, order.run)
    finally:
        EventsWorker.instance().wait_until_empty()  # or a kill would leave this finished task Running


@lru_cache(maxsize=4)
def _context(pickled: bytes) -> Context:
    """Built once a flow run. Prefect's own runners rebuild the settings and a client for every task."""

    def hydrate() -> Context:
        with hydrated_context(pickle.loads(pickled).open()):
            SyncClientContext().__enter__()  # stays open for the tasks to share
            return copy_context()

    return Context().run(hydrate)
