"""The pool of workers behind a run: Prefect's process, thread or Dask task runner."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from multiprocessing import connection, resource_tracker
from typing import Any

from prefect.task_runners import ProcessPoolTaskRunner, TaskRunner, ThreadPoolTaskRunner

from mortality.errors import InputError
from mortality.settings.run import Execution

_WATCH_SECONDS = 0.5


@dataclass(frozen=True)
class Pool:
    runner: TaskRunner[Any]
    workers: int


def local_workers(execution: Execution) -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return execution.workers or cores or 1


@contextmanager
def open_pool(execution: Execution) -> Iterator[Pool]:
    opener = {"process": _process_pool, "thread": _thread_pool, "dask": _dask_pool}[execution.runner]
    with opener(execution) as pool:
        yield pool


@contextmanager
def _thread_pool(execution: Execution) -> Iterator[Pool]:
    runner: TaskRunner[Any] = ThreadPoolTaskRunner(max_workers=local_workers(execution))
    with runner:
        yield Pool(runner, local_workers(execution))


@contextmanager
def _process_pool(execution: Execution) -> Iterator[Pool]:
    """Watches the workers itself, and so reaches into the pool: Python's own watch stops during a read.

    A worker killed while it sends a result leaves half a message, and the pool would wait for the rest for ever.
    """
    runner: Any = ProcessPoolTaskRunner(max_workers=local_workers(execution), initializer=_follow_parent)
    with runner:
        workers, results = runner._executor._processes, runner._executor._result_queue
        messages, closing = runner._subprocess_message_queue, threading.Event()

        def abandon() -> None:
            for worker in list(workers.values()):
                worker.kill()
            messages.cancel_join_thread()  # a dead worker may hold this queue's lock
            results._writer.close()  # with no writer left, the read ends and the pool counts as broken

        def watch() -> None:
            while not closing.wait(_WATCH_SECONDS):
                if connection.wait([worker.sentinel for worker in list(workers.values())], timeout=0):
                    abandon()
                    return

        watcher = threading.Thread(target=watch, daemon=True)
        watcher.start()
        is_sound = False
        try:
            yield Pool(runner, local_workers(execution))
            is_sound = not runner._executor._broken
        finally:
            closing.set()
            watcher.join()
            if not is_sound:  # closing would otherwise wait for every running task
                abandon()


@contextmanager
def _dask_pool(execution: Execution) -> Iterator[Pool]:
    from prefect_dask.task_runners import DaskTaskRunner  # an extra

    if execution.dask_address:
        runner = DaskTaskRunner(address=execution.dask_address, client_kwargs={"timeout": 15})
    else:
        local = {"n_workers": local_workers(execution), "threads_per_worker": 1, "host": "127.0.0.1"}
        runner = DaskTaskRunner(cluster_kwargs=local | {"dashboard_address": None, "silence_logs": 50})
    with runner:
        try:
            with children_ignore_ctrl_c():
                client = runner.client
            client.wait_for_workers(1, timeout=300)
        except (OSError, ValueError) as error:
            place = execution.dask_address or "this machine"
            raise InputError(
                f"No Dask scheduler with workers answers at {place} ({error}). Check --dask-address."
            ) from None
        yield Pool(runner, client.scheduler_info()["total_threads"])


@contextmanager
def children_ignore_ctrl_c() -> Iterator[None]:
    """Threads and processes started here inherit a blocked SIGINT, and so print no tracebacks of their own."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    resource_tracker.ensure_running()  # its first start would unblock the signal
    previous = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, previous)


def _follow_parent() -> None:
    """A worker ends with the flow's process, however that ends."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
