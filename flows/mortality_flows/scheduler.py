"""Keeps the workers busy with many plans at once, checkpoints what they finish and outlives a killed worker.

A plan is a generator: it yields the jobs that can run now and is sent their results, or has the first
error among them raised inside it.
"""

from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import BrokenExecutor
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from queue import SimpleQueue
from typing import Any

import httpx
from prefect import get_client, get_run_logger
from prefect.exceptions import PrefectException
from prefect.futures import PrefectFuture
from prefect.states import Crashed

from mortality.errors import MortalityError
from mortality.settings.run import Execution
from mortality.store.checkpoints import Checkpoints
from mortality_flows.runners import Pool, children_ignore_ctrl_c, open_pool
from mortality_tasks.work import Call, Stage

# A dead worker fails every job in flight. After two such losses a job runs alone, so that the third is its own.
_LOSSES_BEFORE_ALONE = 2


@dataclass(eq=False)
class Job:
    """With a `key`, a result that passes `is_sound` is checkpointed under it."""

    stage: Stage[..., Any]
    call: Call
    key: str | None = None
    is_sound: Callable[[Any], bool] = lambda result: True
    losses: int = 0


Plan = Generator[list[Job], list[Any], None]


@dataclass(eq=False)
class _Step:
    plan: Plan
    jobs: list[Job]
    results: dict[Job, Any] = field(default_factory=dict)


class Scheduler:
    """The pool starts with the first job that has no checkpoint, so an unchanged rerun starts no worker."""

    def __init__(self, execution: Execution, checkpoints: Checkpoints) -> None:
        self.checkpoints, self.computed, self.reused = checkpoints, 0, 0
        self._execution = execution
        self._pool: Pool | None = None
        self._has_served = False  # a pool that cannot take even one job is not worth replacing
        self._pool_exit = ExitStack()
        self._ready: deque[tuple[_Step, Job]] = deque()
        self._running: dict[PrefectFuture[Any], tuple[_Step, Job]] = {}
        self._finished: SimpleQueue[PrefectFuture[Any]] = SimpleQueue()

    @property
    def pool(self) -> Pool:
        if self._pool is None:
            self._pool = self._pool_exit.enter_context(open_pool(self._execution))
        return self._pool

    def run(self, plans: Iterable[Plan]) -> None:
        """Plans start only as workers need work, which bounds the memory of a run with many populations."""
        waiting = iter(plans)
        with self._pool_exit:
            while True:
                if self._ready and self._has_room(self._ready[0][1]):
                    self._submit(*self._ready.popleft())
                elif not self._ready and (plan := next(waiting, None)) is not None:
                    self._advance(_Step(plan, []), first=True)
                elif self._running:
                    self._collect(self._finished.get())
                else:
                    break
        self._pool = None

    def _has_room(self, job: Job) -> bool:
        suspects = [job, *(running for _, running in self._running.values())]
        alone = any(each.losses >= _LOSSES_BEFORE_ALONE for each in suspects)
        return len(self._running) < (1 if alone else 2 * self.pool.workers)

    def _submit(self, step: _Step, job: Job) -> None:
        runner = self.pool.runner
        try:
            with children_ignore_ctrl_c():  # a process pool starts its workers on demand
                future = runner.submit(job.stage.task, {"call": job.call})
        except (BrokenExecutor, OSError) as loss:
            if self._execution.runner != "process" or not self._has_served:
                raise
            # The pool broke since the last result came in. This job never started, so it is no suspect.
            self._ready.appendleft((step, job))
            self._recover(list(self._running), loss)
            return
        self._has_served = True
        self._running[future] = step, job
        future.add_done_callback(lambda _: self._finished.put(future))

    def _collect(self, future: PrefectFuture[Any]) -> None:
        if future not in self._running:  # already given up with its pool
            return
        try:
            outcome = future.result(raise_on_failure=False)
        except Exception as loss:  # a task's own error is returned, not raised
            self._recover([future] if self._execution.runner == "dask" else list(self._running), loss)
            return
        step, job = self._running.pop(future)
        self.computed += 1
        if not isinstance(outcome, BaseException):
            outcome = outcome.value
            if job.key and job.is_sound(outcome):
                self.checkpoints.save(job.key, outcome)
        self._record(step, job, outcome)

    def _recover(self, futures: list[PrefectFuture[Any]], loss: Exception) -> None:
        """Dask replaces its own workers. A process pool is broken for good, with all that it was running."""
        get_run_logger().warning("A worker was lost (%s). Running %d tasks again.", type(loss).__name__, len(futures))
        if self._execution.runner != "dask":
            self._pool_exit.close()
            self._pool, self._has_served = None, False
        for future in futures:
            step, job = self._running.pop(future)
            # A task that was still queued has no record to mark.
            with suppress(PrefectException, httpx.HTTPError), get_client(sync_client=True) as client:
                client.set_task_run_state(future.task_run_id, Crashed(message="Its worker was lost."), force=True)
            job.losses += 1
            if job.losses <= _LOSSES_BEFORE_ALONE:
                self._ready.appendleft((step, job))
            else:
                reason = f"Its worker was lost {job.losses} times ({type(loss).__name__}), perhaps for lack of memory."
                self._record(step, job, MortalityError(f"{reason} Try fewer --workers or --paths."))

    def _record(self, step: _Step, job: Job, outcome: Any) -> None:
        step.results[job] = outcome
        if len(step.results) == len(step.jobs):
            self._advance(step)

    def _advance(self, step: _Step, first: bool = False) -> None:
        plan = step.plan
        while len(step.results) == len(step.jobs):
            results = [step.results[job] for job in step.jobs]
            error = next((each for each in results if isinstance(each, BaseException)), None)
            try:
                jobs = next(plan) if first else plan.throw(error) if error else plan.send(results)
            except StopIteration:
                return
            kept = {job: self.checkpoints.load(job.key) for job in jobs if job.key}
            step, first = _Step(plan, jobs, {job: each for job, each in kept.items() if each is not None}), False
            self.reused += len(step.results)
        # Ahead of new plans' jobs: finishing a population frees its memory.
        self._ready.extendleft((step, job) for job in reversed(step.jobs) if job not in step.results)
