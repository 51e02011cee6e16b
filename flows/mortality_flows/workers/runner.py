"""A Prefect task runner that is cheap enough to make each stage a task, and that survives a killed worker.

Prefect's own process and Dask runners send and rebuild the whole flow context for each task, which costs more than
most stages do, and a killed process fails every task in its pool.
"""

import threading
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from contextvars import copy_context
from dataclasses import dataclass, field
from itertools import count
from queue import PriorityQueue
from typing import Any, Self
from uuid import uuid4

from prefect import Task, get_run_logger
from prefect.context import FlowRunContext, TagsContext
from prefect.settings import PREFECT_API_URL, temporary_settings
from prefect.states import Crashed
from prefect.task_runners import TaskRunner
from threadpoolctl import threadpool_limits

from mortality.errors import MortalityError
from mortality.settings.run import Execution
from mortality_flows.server.endings import end_tasks
from mortality_flows.workers.cluster import SchedulerLost
from mortality_flows.workers.pools import Pool, open_pool
from mortality_flows.workers.processes import WorkerLost
from mortality_flows.workers.remote import TaskRequest, flow_context, flush, run_request
from mortality_tasks.stage import Node, Sealed, TaskFailed

_MAX_ATTEMPTS = 3


@dataclass(order=True)
class _Job:
    """A submitted task that is `waiting` for so many upstream tasks. A job without a request stops a thread.

    Earlier jobs go first, so that a population is finished, and its memory freed, before later ones are begun.
    """

    number: int
    request: TaskRequest | None = field(compare=False)
    inputs: list[Any] = field(compare=False, default_factory=list)
    outcome: Future[Sealed[Any]] = field(compare=False, default_factory=Future)
    waiting: int = field(compare=False, default=1)


class Runner(TaskRunner[Node[Any]]):
    """Runs the tasks of `mortality_tasks.stage`, each as soon as its inputs are there and a worker is free."""

    def __init__(self, pool: Pool) -> None:
        super().__init__()  # type: ignore[no-untyped-call]
        self.pool, self.submitted = pool, 0
        self._context, self._numbers, self._lock = flow_context(), count(), threading.Lock()
        self._ready: PriorityQueue[_Job] = PriorityQueue()
        self._threads: list[threading.Thread] = []
        self._threads_context = copy_context()
        self._is_stopped = False

    def duplicate(self) -> Self:
        return type(self)(self.pool)

    def submit(
        self, task: Task[..., Any], parameters: dict[str, Any], wait_for: Any = None, dependencies: Any = None
    ) -> Node[Any]:
        upstream: list[Node[Any]] = [each for each in (*parameters["inputs"], *(wait_for or ())) if type(each) is Node]
        ids, tags = [each.task_run_id for each in upstream], set(TagsContext.get().current_tags)
        request = TaskRequest(task, uuid4(), ids, tags, self._context)
        job = _Job(next(self._numbers), request, parameters["inputs"], waiting=len(upstream) + 1)
        self.submitted += 1

        def release(_: object = None) -> None:
            with self._lock:
                job.waiting -= 1
                if not job.waiting:
                    self._ready.put(job)

        for each in upstream:
            each.wrapped_future.add_done_callback(release)
        release()
        return Node(request.run, job.outcome)

    def __enter__(self) -> Self:
        self._add_threads()
        return super().__enter__()

    def __exit__(self, kind: Any, error: Any, traceback: Any) -> None:
        with self._lock:
            self._is_stopped = True
        for _ in self._threads:
            self._ready.put(_Job(-1, None))
        if error is None:
            for thread in self._threads:  # One may still be saving the checkpoint of its last result.
                thread.join()
            self.pool.call_on_each(flush)
        super().__exit__(kind, error, traceback)

    def _add_threads(self) -> None:
        """Keeps a thread for each call that the pool can take, since a cluster may grow during the run."""
        with self._lock:
            while len(self._threads) < self.pool.size and not self._is_stopped:
                thread = threading.Thread(target=self._threads_context.copy().run, args=(self._dispatch,), daemon=True)
                self._threads.append(thread)
                thread.start()

    def _dispatch(self) -> None:
        """Takes ready jobs from the queue and runs them on the pool, until it is told to stop."""
        while (job := self._ready.get()).request:
            self._add_threads()
            try:
                result = self._run_with_retries(job.request, job.inputs)
            except BaseException as error:  # The flow would wait for ever on a future left unresolved.
                job.inputs = []
                job.outcome.set_exception(error.with_traceback(None))
            else:
                job.inputs = []
                job.outcome.set_result(result)
            result = job = None  # type: ignore[assignment]  # This frees them while the thread waits.

    def _run_with_retries(self, request: TaskRequest, given: list[Any]) -> Sealed[Any]:
        """Runs a task on the pool, and runs it again if its worker is lost."""
        inputs = [each.wrapped_future.result() if isinstance(each, Node) else each for each in given]
        for losses in range(1, _MAX_ATTEMPTS + 1):
            try:
                outcome = self.pool.call(run_request, Sealed(request), *inputs)
            except WorkerLost as loss:
                if self._is_stopped:
                    raise
                get_run_logger().warning("A worker was lost (%s) in %s.", loss, given[0].label)
                reason = (
                    f"Its worker was lost {losses} times ({loss}), perhaps for lack of memory. "
                    "Try fewer --workers or --paths."
                )
            else:
                if isinstance(outcome, Sealed):
                    return outcome
                raise outcome if isinstance(outcome, TaskFailed) else TaskFailed(outcome, request.run)
        end_tasks([request.run], Crashed(message=reason))
        raise TaskFailed(reason, request.run)


@contextmanager
def workers(execution: Execution, max_workers: int | None = None) -> Iterator[Runner]:
    """Sends the tasks that the current flow submits within it to the workers that the settings ask for."""
    context = FlowRunContext.get()
    if context is None:
        raise RuntimeError("Workers serve a flow: call this inside one.")
    # Workers need this flow's server, or each would start its own. This process uses one BLAS thread, as they do.
    with temporary_settings({PREFECT_API_URL: str(context.client.api_url)}), threadpool_limits(1):
        pool = open_pool(execution, max_workers)
        try:
            with Runner(pool) as runner, context.model_copy(update={"task_runner": runner}):
                yield runner
        except SchedulerLost as loss:
            raise MortalityError(str(loss)) from None
        finally:
            pool.close()
