"""Connects a command to Prefect: the configured server, or one of its own."""

import os
import time
import tomllib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path

import httpx

from mortality.errors import InputError
from mortality_flows.server import local_server, prefect_home, quiet_defaults

_FLUSH_SECONDS = 60


@contextmanager
def prefect_server(port: int | None = None) -> Iterator[str]:
    """Yields the API address. `port` asks for a full local server whatever is configured."""
    quiet_defaults()
    with ExitStack() as stack:
        configured = None if port else _configured_address()
        address = configured or stack.enter_context(local_server(port))
        if configured:
            from prefect import get_client

            with get_client(sync_client=True) as client:
                if error := client.api_healthcheck():
                    raise InputError(
                        f"The Prefect server at {address} does not answer ({error}). Start it, or unset "
                        "PREFECT_API_URL (or switch the Prefect profile) to use a temporary one."
                    )
        started = datetime.now(UTC)
        try:
            yield address
        finally:
            _flush(None if configured or port else address, started)


def _configured_address() -> str | None:
    """From the environment or the active profile. Prefect cannot be asked: it fixes its address on import."""
    if address := os.environ.get("PREFECT_API_URL"):
        return address
    try:
        saved = tomllib.loads(
            Path(os.environ.get("PREFECT_PROFILES_PATH", prefect_home() / "profiles.toml")).read_text()
        )
        return str(saved["profiles"][os.environ.get("PREFECT_PROFILE") or saved["active"]]["PREFECT_API_URL"])
    except (OSError, ValueError, KeyError):
        return None


def _flush(temporary_address: str | None, started: datetime) -> None:
    """Task history and logs travel in the background, and a quick exit would drop them."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    for worker in (EventsWorker, APILogWorker):
        worker.drain_all(timeout=_FLUSH_SECONDS, at_exit=False)
    if temporary_address:
        _wait_for_history(temporary_address, started)


def _wait_for_history(address: str, started: datetime) -> None:
    """The server too records in batches. Its tasks are all there once the count of ended ones stands still."""
    since = {"start_time": {"after_": started.isoformat()}}
    ended = since | {"state": {"type": {"any_": ["COMPLETED", "FAILED", "CRASHED", "CANCELLED"]}}}
    deadline, previous = time.monotonic() + _FLUSH_SECONDS, None
    with suppress(httpx.HTTPError), httpx.Client(base_url=address, trust_env=False) as client:
        while time.monotonic() < deadline:
            answer = client.post("/task_runs/count", json={"task_runs": ended})
            is_busy = answer.status_code == httpx.codes.SERVICE_UNAVAILABLE
            count = None if is_busy else answer.raise_for_status().json()
            if count is not None and count == previous:
                return
            previous = count
            time.sleep(0.5)
