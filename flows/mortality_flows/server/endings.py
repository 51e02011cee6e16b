"""Records in Prefect that a run was cancelled from the UI, or that its process was killed.

Each running flow locks and marks a file named after its run. So a marked file that can be locked belongs to a dead run.
"""

import sqlite3
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import wait
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Any
from uuid import UUID

import httpx
from prefect import State, get_client
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.filters import FlowRunFilter, TaskRunFilter
from prefect.exceptions import Abort, PrefectException
from prefect.futures import PrefectWrappedFuture
from prefect.runtime import deployment, flow_run
from prefect.settings import get_current_settings
from prefect.states import Cancelled, Crashed

from mortality.errors import InputError
from mortality_flows.server.launch import hold_lock, out_of_reach_of_ctrl_c

_POLL_SECONDS = 2
_RECORDING_SECONDS = 1  # The server needs this long to record the tasks that began last.
_STARTING_SECONDS = 60  # An unmarked file may belong to a run that is about to lock it.
_SERVER_ERRORS = (PrefectException, httpx.HTTPError)
_WATCHDOG = f"import os\nif not os.read(0, 1):\n from {__name__} import end_abandoned_runs\n end_abandoned_runs(1)"


class RunCancelled(Abort):
    """Someone cancelled the flow run in Prefect. As an Abort, it leaves the run's state alone."""


class CancellationWatch:
    """Polls for the flow run's cancellation, because Prefect itself stops only runs that a deployment started."""

    def __init__(self, client: SyncPrefectClient, run: UUID) -> None:
        self._client, self._run, self._next_poll = client, run, 0.0

    def wait(self, futures: Iterable[PrefectWrappedFuture[Any, Any]]) -> None:
        """Waits for the futures, and raises RunCancelled if the run is cancelled meanwhile."""
        pending = {each.wrapped_future for each in futures}
        while True:
            if time.monotonic() >= self._next_poll:
                self.check()
            if not (pending := wait(pending, _POLL_SECONDS).not_done):
                return

    def check(self) -> None:
        with suppress(*_SERVER_ERRORS):
            state = self._client.read_flow_run(self._run).state
            if state and (state.is_cancelling() or state.is_cancelled()):
                raise RunCancelled("The run was cancelled in Prefect, and is not saved.")
        self._next_poll = time.monotonic() + _POLL_SECONDS


@contextmanager
def watch_flow_run() -> Iterator[CancellationWatch]:
    """Watches the current flow run for cancellation. If it breaks off, its unfinished tasks are ended too."""
    with get_client(sync_client=True) as client, ExitStack() as stack:
        run = UUID(flow_run.id)
        with suppress(OSError, sqlite3.Error):  # The run can go ahead even if Prefect's home is read-only.
            stack.enter_context(alive(_lock_folder() / str(run), lambda: client.api_healthcheck() is None))
        if deployment.id:  # A work pool has no `serve` to do this.
            end_abandoned_runs()
        try:
            yield CancellationWatch(client, run)
        except InputError:  # Its own task has already failed, and must not be taken for an unfinished one.
            raise
        except BaseException as error:
            try:
                time.sleep(_RECORDING_SECONDS)
            finally:  # Prefect signals a cancelled deployment's process, which may cut the wait short.
                with suppress(*_SERVER_ERRORS):
                    _end_unfinished_tasks(client, run, Crashed(message="Its flow run was stopped."))
                    if isinstance(error, RunCancelled):
                        client.set_flow_run_state(run, Cancelled(), force=True)
            raise


def end_tasks(runs: Iterable[UUID], state: State[Any]) -> None:
    """Forces these task runs into a final state."""
    with get_client(sync_client=True) as client:
        for run in runs:
            with suppress(*_SERVER_ERRORS):  # A task that never began has no record.
                client.set_task_run_state(run, state.fresh_copy(), force=True)


@contextmanager
def alive(path: Path, server_answers: Callable[[], bool] = lambda: True) -> Iterator[None]:
    """Locks and marks a run's file. The mark exists only under the lock, so a live run is never taken for dead.

    The file stays only if the run breaks off while the server is away, since its end has then yet to be recorded.
    """
    is_recorded = False
    with closing(hold_lock(path, wait=10)) as lock:
        for statement in ("PRAGMA locking_mode = EXCLUSIVE", "PRAGMA user_version = 1", "COMMIT"):
            lock.execute(statement)
        try:
            yield
            is_recorded = True
        finally:
            if is_recorded or server_answers():
                with suppress(OSError, sqlite3.Error):
                    lock.execute("PRAGMA user_version = 0")
                    lock.close()
                    path.unlink()


def end_abandoned_runs(wait_seconds: float = 0) -> None:
    """Marks as Crashed each run whose process is gone, or goes within `wait_seconds`."""
    for path in _lock_folder().glob("*-*-*-*-*"):
        with suppress(OSError, ValueError, sqlite3.Error, *_SERVER_ERRORS):
            with closing(hold_lock(path, wait_seconds)) as lock:
                if lock.execute("PRAGMA user_version").fetchone() == (1,):
                    _mark_crashed(UUID(path.name))
                elif time.time() - path.stat().st_mtime < _STARTING_SECONDS:
                    continue
            path.unlink()


def _mark_crashed(run: UUID) -> None:
    state: State[Any] = Crashed(message="Its process was killed, or its machine stopped.")
    with get_client(sync_client=True) as client:
        # A run that is scheduled or pending is already being retried.
        if (last := client.read_flow_run(run).state) and (
            last.is_running() or last.is_paused() or last.is_cancelling()
        ):
            client.set_flow_run_state(run, Cancelled() if last.is_cancelling() else state, force=True)
        time.sleep(_RECORDING_SECONDS)
        _end_unfinished_tasks(client, run, state)


@contextmanager
def watchdog() -> Iterator[None]:
    """Starts a small process that waits for this one to end and, if it was killed, marks its run as Crashed."""
    null = subprocess.DEVNULL
    command = [sys.executable, "-c", _WATCHDOG]
    process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=null, stderr=null, **out_of_reach_of_ctrl_c())
    try:
        yield
    finally:
        process.communicate(b"!")


def _lock_folder() -> Path:
    return get_current_settings().home / "mortality-running"


def _end_unfinished_tasks(client: SyncPrefectClient, run: UUID, state: State[Any]) -> None:
    """Ends a flow run's tasks in this state or, if someone cancelled it, as Cancelled."""
    unfinished = ["PENDING", "RUNNING"]
    if (last := client.read_flow_run(run).state) and (last.is_cancelling() or last.is_cancelled()):
        # Prefect's engine takes the signal for a crash in a task that runs in the flow's own process.
        state, unfinished = Cancelled(), [*unfinished, "CRASHED"]
    tasks = client.read_task_runs(
        flow_run_filter=FlowRunFilter.model_validate({"id": {"any_": [run]}}),
        task_run_filter=TaskRunFilter.model_validate({"state": {"type": {"any_": unfinished}}}),
    )
    end_tasks([each.id for each in tasks], state)
