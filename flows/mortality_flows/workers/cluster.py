"""Runs calls on a Dask cluster, follows its size, and gives up on a scheduler that has gone."""

import threading
from collections.abc import Callable
from concurrent.futures import CancelledError, Future, wait
from contextlib import ExitStack, suppress
from typing import Any, TypeVar

from mortality.errors import InputError
from mortality_flows.workers.processes import WorkerLost, children_ignore_ctrl_c

_T = TypeVar("_T")
_CONNECT_SECONDS = 15  # Dask's client also tries this long to reconnect, and then closes.
_SILENT_SECONDS = 60


class SchedulerLost(BaseException):
    """The whole run must end. It is no Exception, which would be taken for one population's failure."""


class Cluster:
    """A Dask cluster, either at an address or started on this machine."""

    def __init__(self, address: str | None, workers: int) -> None:
        from dask import config  # Dask is an optional dependency.
        from prefect_dask.task_runners import DaskTaskRunner

        local = {"n_workers": workers, "threads_per_worker": 1, "host": "127.0.0.1"}
        if address:
            runner = DaskTaskRunner(address=address, client_kwargs={"timeout": _CONNECT_SECONDS})
        else:
            runner = DaskTaskRunner(cluster_kwargs=local | {"dashboard_address": None, "silence_logs": 50})
        self.size, self._answers, self._place = 0, 0, address or "this machine"
        with ExitStack() as stack:
            # Otherwise Dask keeps its last thousand messages, of up to a megabyte each.
            stack.enter_context(config.set({"distributed.admin.low-level-log-length": 0}))
            try:
                with children_ignore_ctrl_c():
                    self._client = stack.enter_context(runner).client
                self._client.wait_for_workers(1, timeout=300)
                self._count_threads()
            except (OSError, ValueError) as error:
                raise InputError(
                    f"No Dask scheduler with workers answers at {self._place} ({error}). Check --dask-address."
                ) from None
            self._stack = stack.pop_all()
        self._is_closed, self._is_lost = threading.Event(), False
        threading.Thread(target=self._follow, daemon=True).start()

    def call(self, function: Callable[..., Any], *arguments: object) -> Any:
        try:
            return self._unless_lost(lambda: self._client.submit(function, *arguments, pure=False).result())
        except (Exception, CancelledError) as loss:  # Dask has already tried other workers.
            self._wait(Future(), answers=2)  # A worker is to blame only if the scheduler still answers.
            raise WorkerLost(f"{type(loss).__name__}: {loss}") from None

    def call_on_each(self, function: Callable[[], None]) -> None:
        with suppress(OSError, SchedulerLost):
            self._unless_lost(lambda: self._client.run(function, on_error="ignore"))

    def close(self) -> None:
        self._is_closed.set()
        # Closing waits for the scheduler's answer.
        wait([_in_background(self._stack.close)], timeout=1 if self._is_lost else _SILENT_SECONDS)

    def _follow(self) -> None:
        while not self._is_closed.wait(1):
            with suppress(Exception, CancelledError):
                self._count_threads()

    def _count_threads(self) -> None:
        # With two calls in progress for each thread, no worker waits for the network.
        self.size = max(self.size, 2 * sum(self._client.nthreads().values()), 1)
        self._answers += 1

    def _unless_lost(self, request: Callable[[], _T]) -> _T:
        """Makes a request of Dask in another thread, because one to a dead scheduler may never return."""
        self._wait(outcome := _in_background(request))
        return outcome.result()

    def _wait(self, outcome: Future[Any], answers: float = float("inf")) -> None:
        """Waits for the outcome, or for so many answers of the scheduler, and raises SchedulerLost if it has gone."""
        first = last = self._answers
        silence = 0  # This counts waits, not the clock's seconds, so that a suspended process blames nobody.
        while not self._is_lost:
            if wait([outcome], timeout=1).done or self._answers - first >= answers:
                return
            silence, last = silence + 1 if last == self._answers else 0, self._answers
            self._is_lost |= silence >= _SILENT_SECONDS or self._client.status in ("closing", "closed")
        raise SchedulerLost(
            f"The Dask scheduler at {self._place} has stopped answering. Finished work is kept: start the scheduler "
            "and its workers again, and repeat the run."
        )


def _in_background(function: Callable[[], _T]) -> Future[_T]:
    """Calls the function in a thread that, unlike an executor's, does not keep the process from ending."""
    outcome: Future[_T] = Future()

    def run() -> None:
        try:
            outcome.set_result(function())
        except BaseException as error:
            outcome.set_exception(error.with_traceback(None))

    threading.Thread(target=run, daemon=True).start()
    return outcome
