"""Makes Prefect's record say how a run really ended: cancelled from the UI, or killed without a word.

Each running flow holds a lock on a file named after its run, so a marked file that can be locked is a dead run's.
"""

import sqlite3
import subprocess
import sys
import time
from collections.abc import Iterable, Iterator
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
from prefect.runtime import flow_run
from prefect.settings import get_current_settings
from prefect.states import Cancelled, Crashed

from mortality.errors import MortalityError
from mortality_flows.server.launch import hold_lock, out_of_reach_of_ctrl_c

_LOOK_SECONDS = 2
_RECORDING_SECONDS = 1  # for the server to have recorded the last tasks that began
_UNANSWERED = (PrefectException, httpx.HTTPError)
_WATCHDOG = f"import os\nif not os.read(0, 1):\n from {__name__} import end_abandoned_runs\n end_abandoned_runs(1)"


class RunCancelled(Abort):
    """Someone cancelled the flow run in Prefect. As an Abort, it leaves the run's state alone."""


class Watch:
    """Looks for a cancellation. Prefect itself can stop only the runs that a deployment started."""

    def __init__(self, client: SyncPrefectClient, run: UUID) -> None:
        self._client, self._run, self._next_look = client, run, 0.0

    def wait(self, futures: Iterable[PrefectWrappedFuture[Any, Any]]) -> None:
        pending = {each.wrapped_future for each in futures}
        while True:
            if time.monotonic() >= self._next_look:
                self.check()
            if not (pending := wait(pending, _LOOK_SECONDS).not_done):
                return

    def check(self) -> None:
        with suppress(*_UNANSWERED):
            state = self._client.read_flow_run(self._run).state
            if state and (state.is_cancelling() or state.is_cancelled()):
                raise RunCancelled("The run was cancelled in Prefect, and is not saved.")
        self._next_look = time.monotonic() + _LOOK_SECONDS


@contextmanager
def watched() -> Iterator[Watch]:
    """For the life of the current flow run. If that breaks off, its tasks are not left Running either."""
    with get_client(sync_client=True) as client, ExitStack() as stack:
        run = UUID(flow_run.id)
        with suppress(OSError, sqlite3.Error):  # a home that cannot be written is no reason not to run
            stack.enter_context(alive(_lock_folder() / str(run)))
        try:
            yield Watch(client, run)
        except MortalityError:
            raise
        except BaseException as error:
            state: State[Any] = (
                Cancelled() if isinstance(error, RunCancelled) else Crashed(message="Its flow run was stopped.")
            )
            time.sleep(_RECORDING_SECONDS)
            with suppress(*_UNANSWERED):
                end_tasks(_open_tasks(client, run), state)
                if state.is_cancelled():
                    client.set_flow_run_state(run, state, force=True)
            raise


def end_tasks(runs: Iterable[UUID], state: State[Any]) -> None:
    with get_client(sync_client=True) as client:
        for run in runs:
            with suppress(*_UNANSWERED):  # one that never began has no record
                client.set_task_run_state(run, state.fresh_copy(), force=True)


@contextmanager
def alive(path: Path) -> Iterator[None]:
    """The file is marked only while it is locked, so that a run just starting or ending is never taken for dead."""
    with closing(hold_lock(path, wait=10)) as lock:
        for statement in ("PRAGMA locking_mode = EXCLUSIVE", "PRAGMA user_version = 1", "COMMIT"):
            lock.execute(statement)
        try:
            yield
        finally:
            with suppress(sqlite3.Error):
                lock.execute("PRAGMA user_version = 0")
    with suppress(OSError):
        path.unlink()


def end_abandoned_runs(patience: float = 0) -> None:
    """Marks as Crashed each run whose process is gone, after waiting `patience` seconds for it to go."""
    for path in _lock_folder().glob("*-*-*-*-*"):
        with suppress(OSError, ValueError, sqlite3.Error, *_UNANSWERED):
            with closing(hold_lock(path, patience)) as lock:
                if lock.execute("PRAGMA user_version").fetchone() != (1,):
                    continue
                _crash(UUID(path.name))
            path.unlink()


def _crash(run: UUID) -> None:
    state: State[Any] = Crashed(message="Its process was killed, or its machine stopped.")
    with get_client(sync_client=True) as client:
        if (last := client.read_flow_run(run).state) and not last.is_final():
            client.set_flow_run_state(run, state, force=True)
        time.sleep(_RECORDING_SECONDS)
        end_tasks(_open_tasks(client, run), state)


@contextmanager
def watchdog() -> Iterator[None]:
    """A small process that sleeps until this one ends. If that is by a kill, it tells the server at once."""
    quiet = subprocess.DEVNULL
    command = [sys.executable, "-c", _WATCHDOG]
    process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet, **out_of_reach_of_ctrl_c())
    try:
        yield
    finally:
        process.communicate(b"!")


def _lock_folder() -> Path:
    return get_current_settings().home / "mortality-running"


def _open_tasks(client: SyncPrefectClient, run: UUID) -> list[UUID]:
    tasks = client.read_task_runs(
        flow_run_filter=FlowRunFilter.model_validate({"id": {"any_": [run]}}),
        task_run_filter=TaskRunFilter.model_validate({"state": {"type": {"any_": ["PENDING", "RUNNING"]}}}),
    )
    return [each.id for each in tasks]
