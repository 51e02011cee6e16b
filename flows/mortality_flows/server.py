"""A Prefect server on loopback that lives exactly as long as the command that started it.

Run as a module, this file is that server.
"""

import gc
import os
import socket
import sqlite3
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import httpx

from mortality.errors import InputError

HOST = "127.0.0.1"
_START_SECONDS = 300  # the first start builds Prefect's own database, on what may be a busy machine


def quiet_defaults() -> None:
    """Call before Prefect is imported. Logs still reach the UI; the user's own settings win."""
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


@contextmanager
def local_server(port: int | None = None) -> Iterator[str]:
    """Yields the API address. With a port it is a full server, with the UI and schedules."""
    is_full, port = port is not None, _free_port(port or 0)
    address = f"http://{HOST}:{port}/api"
    # For this process, which must not have imported Prefect yet, and for every process that it starts.
    os.environ["PREFECT_API_URL"] = address
    environment = os.environ | {"PREFECT_UI_ENABLED": str(is_full)}
    # Its own session keeps Ctrl-C from it, so that it can still record the end of the run.
    with tempfile.TemporaryFile() as log:
        server = None
        try:
            with _one_start_at_a_time():
                command = [sys.executable, "-m", __name__, str(port), "full" if is_full else "temporary"]
                server = subprocess.Popen(
                    command, stdin=subprocess.PIPE, stdout=log, stderr=log, env=environment, start_new_session=True
                )
                import prefect.flow_engine  # noqa: F401 (seconds of importing, while the server does the same)

                if not _comes_up(server, address):
                    log.seek(0)
                    cause = log.read().decode(errors="replace").strip().splitlines()[-1:] or ["no answer"]
                    raise InputError(
                        f"Prefect's server did not start ({cause[0]}). Set PREFECT_HOME to an empty folder, or "
                        "PREFECT_API_URL to a running server."
                    )
            yield address
        finally:
            if server:
                _stop(server)


def prefect_home() -> Path:
    return Path(os.environ.get("PREFECT_HOME", "~/.prefect")).expanduser()


def answers(address: str) -> bool:
    try:
        return httpx.get(f"{address}/health", timeout=5, trust_env=False).is_success
    except httpx.HTTPError:
        return False


def _comes_up(server: "subprocess.Popen[bytes]", address: str) -> bool:
    deadline = time.monotonic() + _START_SECONDS
    while server.poll() is None and time.monotonic() < deadline:
        with socket.socket() as probe:
            if probe.connect_ex((HOST, httpx.URL(address).port)) == 0 and answers(address):
                return True
        time.sleep(0.05)
    return False


def _stop(server: "subprocess.Popen[bytes]") -> None:
    try:
        server.communicate(timeout=20)  # closes its input, which is its signal to stop
    except BaseException:
        server.kill()
        server.wait()


def _free_port(port: int) -> int:
    with socket.socket() as probe:
        if os.name == "posix":  # a port that a stopped server has just left is free
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((HOST, port))
        except (OSError, OverflowError) as error:
            raise InputError(f"Port {port} cannot be used ({error}). Choose another --port.") from None
        return int(probe.getsockname()[1])


@contextmanager
def _one_start_at_a_time() -> Iterator[None]:
    """Two first starts would both build Prefect's database. SQLite's lock is portable, and dies with its holder."""
    home = prefect_home()
    try:
        home.mkdir(parents=True, exist_ok=True)
        lock = sqlite3.connect(home / "mortality-start.lock", timeout=2 * _START_SECONDS)
        lock.execute("BEGIN EXCLUSIVE")
    except (OSError, sqlite3.Error) as error:
        raise InputError(f"{home}: cannot be used ({error}). Set PREFECT_HOME to a writable folder.") from None
    with closing(lock):
        yield


def _serve(port: int, is_full: bool) -> None:
    gc.set_threshold(50_000)  # at the usual 700, starting up spends a second rescanning Prefect's imports
    import uvicorn
    from prefect.server.api.server import create_app

    app = create_app(ephemeral=not is_full, final=True)
    server = uvicorn.Server(uvicorn.Config(app, host=HOST, port=port, log_level="error", timeout_graceful_shutdown=2))

    def stop_with_parent() -> None:
        os.read(0, 1)
        server.should_exit = True
        time.sleep(15)
        os._exit(1)

    threading.Thread(target=stop_with_parent, daemon=True).start()
    server.run()
    os._exit(0)  # a normal exit spends seconds tearing down modules


if __name__ == "__main__":
    _serve(int(sys.argv[1]), sys.argv[2] == "full")
