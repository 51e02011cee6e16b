"""Runs worker processes, each on a pipe of its own. It imports nothing slow, so that a worker can start early.

In the standard library's pool, one killed worker fails every task in progress, or hangs the pool if it dies in mid-
message, and Windows allows only 61 workers. Here a killed worker costs one task.
"""

import gc
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from multiprocessing import resource_tracker
from multiprocessing.connection import Connection
from typing import Any

_STOP_SECONDS = 60
_early_workers: list["Worker"] = []


class WorkerLost(Exception):
    """The worker died before it answered."""


class Worker:
    def __init__(self) -> None:
        spawning = multiprocessing.get_context("spawn")
        self._pipe, child_end = spawning.Pipe()
        self._process = spawning.Process(target=_work, args=(child_end,), daemon=True)
        with child_end, children_ignore_ctrl_c():
            self._process.start()

    def call(self, function: Callable[..., Any], *arguments: object) -> Any:
        """Calls the function in the worker. It must return its errors, because raising one ends the worker."""
        try:
            for message in ((function, len(arguments)), *arguments):  # Separate messages need less memory.
                self._pipe.send(message)
            return self._pipe.recv()
        except (EOFError, OSError):
            self.kill()
            raise WorkerLost(f"exit code {self._process.exitcode}") from None

    def kill(self) -> None:
        self._process.kill()
        self._process.join(_STOP_SECONDS)


class Processes:
    """A pool that starts a worker only when a task finds none idle, so a run that reuses everything starts none."""

    def __init__(self, size: int) -> None:
        self.size = size
        self._idle: list[Worker] = []
        self._started: list[Worker] = []
        self._lock, self._is_closed = threading.Lock(), False

    def call(self, function: Callable[..., Any], *arguments: object) -> Any:
        with self._lock:
            if self._is_closed:
                raise WorkerLost("the run has ended")
            if not self._idle:
                self._started.append(_early_workers.pop() if _early_workers else Worker())
                self._idle.append(self._started[-1])
            worker = self._idle.pop()
        result = worker.call(function, *arguments)
        self._idle.append(worker)
        return result

    def call_on_each(self, function: Callable[[], None]) -> None:
        for worker in self._idle:
            with suppress(WorkerLost):
                worker.call(function)

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
        for worker in self._started:
            worker.kill()


@contextmanager
def early_worker() -> Iterator[None]:
    """Starts one worker now for the next pool to use, because its imports take as long as the flow's own."""
    _early_workers.append(Worker())
    try:
        yield
    finally:
        while _early_workers:
            _early_workers.pop().kill()


@contextmanager
def children_ignore_ctrl_c() -> Iterator[None]:
    """Blocks SIGINT in threads and processes started within it, so that they print no tracebacks on Ctrl-C."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    resource_tracker.ensure_running()  # Its first start would unblock the signal.
    previous = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, previous)


def _work(pipe: Connection) -> None:
    """Runs a worker's main loop: it receives a function and its arguments, and sends back the result."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    gc.disable()  # Importing makes millions of objects and no garbage.
    for module in ("mortality_tasks.work", "mortality_flows.workers.remote"):
        import_module(module)
    gc.freeze()
    gc.enable()
    with suppress(EOFError, ConnectionError):
        while True:
            function, count = pipe.recv()
            pipe.send(function(*[pipe.recv() for _ in range(count)]))


def _exit_with_parent() -> None:
    """Ends this worker when the flow's process ends, even if that is killed."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
