"""Starts a Prefect server on loopback that lives exactly as long as the command that started it.

This module imports nothing slow, so that the server can be launched before the command reads its input.
"""

import os
import signal
import socket
import sqlite3
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from mortality.errors import InputError

HOST = "127.0.0.1"
_START_SECONDS = 300  # The first start builds Prefect's own database, perhaps on a busy machine.
# By default the server commits each change of a task's state alone, which costs more than most of our tasks.
_RECORD_IN_BATCHES = {
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_BATCH_SIZE": "200",
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL": "1",
    "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_BATCH_SIZE": "200",
}
# Leases in memory would be forgotten in a restart, and the slot of an annual run that was starting never freed.
_KEEP_LEASES = {"PREFECT_SERVER_CONCURRENCY_LEASE_STORAGE": "prefect.server.concurrency.lease_storage.filesystem"}
_early_servers: list["Server"] = []


def quiet_defaults() -> None:
    """Turns off telemetry and console logs, unless the user has set them. Call it before importing Prefect."""
    defaults = {
        "DO_NOT_TRACK": "1",
        "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
        "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
        "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL",
        "PREFECT_SERVER_DATABASE_TIMEOUT": "60",
        "DASK_LOGGING__DISTRIBUTED": "critical",
    }
    for name, value in defaults.items():
        os.environ.setdefault(name, value)


def out_of_reach_of_ctrl_c() -> dict[str, Any]:
    """Returns the `subprocess.Popen` options that shield a child from Ctrl-C, so that it can record the run's end."""
    if sys.platform == "win32":
        return {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
    return {"start_new_session": True}


class Server:
    """A Prefect server process, which only imports until it is opened. With a port, it has the UI and schedules."""

    def __init__(self, port: int | None = None) -> None:
        self._port, self._is_open = _free_port(port or 0), False
        self.address = f"http://{HOST}:{self._port}/api"
        self._log = tempfile.TemporaryFile()  # noqa: SIM115 (closed by `stop`)
        own = {"PREFECT_API_URL": self.address, "PREFECT_UI_ENABLED": str(port is not None)}
        self._process = subprocess.Popen(
            [sys.executable, "-m", str(__package__), str(self._port), "temporary" if port is None else "full"],
            stdin=subprocess.PIPE,
            stdout=self._log,
            stderr=self._log,
            bufsize=0,
            env=_RECORD_IN_BATCHES | _KEEP_LEASES | os.environ | own,
            **out_of_reach_of_ctrl_c(),
        )

    def open(self, home: Path) -> None:
        """Lets the server start, and returns once it listens. `home` is Prefect's home folder."""
        with _one_start_at_a_time(home):
            self._is_open = True
            with suppress(OSError):
                self._process.stdin.write(b"!")  # type: ignore[union-attr]
            deadline = time.monotonic() + _START_SECONDS
            while self._process.poll() is None and time.monotonic() < deadline:
                with socket.socket() as probe:
                    if probe.connect_ex((HOST, self._port)) == 0:
                        return
                time.sleep(0.02)
        self._log.seek(0)
        cause = self._log.read().decode(errors="replace").strip().splitlines()[-1:] or ["no answer"]
        raise InputError(
            f"Prefect's server did not start ({cause[0]}). Set PREFECT_HOME to an empty folder, or "
            "PREFECT_API_URL to a running server."
        )

    def exit_if_it_dies(self) -> None:
        """Ends this process as soon as the server dies, so that a service manager starts both again."""

        def watch() -> None:
            while self._process.poll() is None:
                time.sleep(0.2)
            if self._is_open:
                cause = f"exit code {self._process.returncode}"
                print(
                    f"mortality: Prefect's server has died ({cause}). Start `serve` again.", file=sys.stderr, flush=True
                )
                _kill_children()
                os._exit(1)  # An orderly end would spend minutes on requests to that server.

        threading.Thread(target=watch, daemon=True).start()

    def stop(self) -> None:
        was_open, self._is_open = self._is_open, False
        try:
            if was_open:
                with suppress(subprocess.TimeoutExpired):
                    self._process.communicate(timeout=20)  # Closing its input tells it to stop.
        finally:
            with self._log, self._process:
                self._process.kill()


def _kill_children() -> None:
    """Ends the runs that this process started, which would otherwise go on to save with nobody watching."""
    for listed in Path("/proc/self/task").glob("*/children"):  # Only Linux has these.
        with suppress(OSError):
            for child in listed.read_text().split():
                with suppress(OSError):
                    os.kill(int(child), signal.SIGKILL)


def launch(port: int | None) -> Server:
    """Returns the temporary server that was started early, if it suits, or else a new server."""
    return _early_servers.pop() if _early_servers and port is None else Server(port)


@contextmanager
def early_server() -> Iterator[None]:
    """Starts a temporary server for `launch` to return later, unless the environment names another server."""
    if not os.environ.get("PREFECT_API_URL"):
        _early_servers.append(Server())
    try:
        yield
    finally:
        discard_early_server()


def discard_early_server() -> None:
    while _early_servers:
        _early_servers.pop().stop()


def _free_port(port: int) -> int:
    """Returns the port if it is free, or any free port if it is 0."""
    with socket.socket() as probe:
        if os.name == "posix":  # This accepts a port that a stopped server has just left.
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((HOST, port))
        except (OSError, OverflowError) as error:
            raise InputError(f"Port {port} cannot be used ({error}). Choose another --port.") from None
        return int(probe.getsockname()[1])


def hold_lock(path: Path, wait: float) -> sqlite3.Connection:
    """Locks a file until the returned connection is closed. SQLite's lock is portable, and ends with its process."""
    path.parent.mkdir(parents=True, exist_ok=True)
    lock = sqlite3.connect(path, timeout=wait)
    try:
        lock.execute("PRAGMA journal_mode = OFF")
        lock.execute("BEGIN EXCLUSIVE")
    except sqlite3.Error:
        lock.close()
        raise
    return lock


@contextmanager
def _one_start_at_a_time(home: Path) -> Iterator[None]:
    """Keeps other commands from starting a server meanwhile, since both could try to build Prefect's database."""
    try:
        lock = hold_lock(home / "mortality-start.lock", 2 * _START_SECONDS)
    except (OSError, sqlite3.Error) as error:
        raise InputError(f"{home}: cannot be used ({error}). Set PREFECT_HOME to a writable folder.") from None
    with closing(lock):
        yield
