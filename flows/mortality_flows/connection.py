"""Connects a command to the configured Prefect server, or starts a server for it."""

import os
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

import httpx

from mortality.errors import InputError
from mortality_flows.server.launch import discard_early_server, launch, quiet_defaults

_HISTORY_SECONDS = 60
_REFUSED = (httpx.codes.UNAUTHORIZED, httpx.codes.FORBIDDEN)


@contextmanager
def prefect_server(port: int | None = None) -> Iterator[str]:
    """Yields the address of Prefect's API. With `port`, a full local server is started whatever is configured."""
    quiet_defaults()
    with ExitStack() as stack:
        if server := launch(port) if port else None:
            stack.callback(server.stop)
        from prefect.settings import PREFECT_API_URL, get_current_settings, temporary_settings

        settings = get_current_settings()
        if server is None and not settings.api.url:
            stack.callback((server := launch(None)).stop)
        discard_early_server()
        # These imports take seconds, so they are done while the server is starting.
        import mortality_flows.flows  # noqa: F401
        from mortality_flows.server.endings import end_abandoned_runs, watchdog
        from mortality_flows.workers.remote import flush

        if server:
            stack.enter_context(temporary_settings({PREFECT_API_URL: server.address}))
            if port:  # The runs that `serve` starts read the environment first.
                os.environ["PREFECT_API_URL"] = server.address
            server.open(settings.home)
            if port:
                server.exit_if_it_dies()
        check_server()
        end_abandoned_runs()
        if server is None:
            stack.enter_context(watchdog())
        elif port is None:
            stack.callback(_wait_for_history)
        stack.callback(flush)
        yield str(get_current_settings().api.url)


def require_configured_server() -> None:
    """Refuses to go on with a temporary server, on which nothing would outlast the command."""
    quiet_defaults()
    from prefect.settings import get_current_settings

    if not get_current_settings().api.url:
        raise InputError(
            "No Prefect server is named. Set PREFECT_API_URL to your team's, or to http://127.0.0.1:4200/api for "
            "that of `mortality serve`."
        )


@contextmanager
def cancellable() -> Iterator[None]:
    """Turns the cancellation of a flow run in Prefect into a KeyboardInterrupt, as if Ctrl-C had been pressed."""
    from prefect.exceptions import Abort

    try:
        yield
    except Abort as abort:
        raise KeyboardInterrupt("cancelled in Prefect") from abort


def check_server() -> None:
    """Raises InputError unless the server answers and accepts the login, which its health check does not test."""
    from prefect import get_client
    from prefect.settings import get_current_settings

    address = get_current_settings().api.url
    with get_client(sync_client=True) as client:
        error = client.api_healthcheck()
        try:
            if error is None:
                client.read_flows(limit=1)
        except httpx.HTTPError as refusal:
            error = refusal
    if isinstance(error, httpx.HTTPStatusError) and error.response.status_code in _REFUSED:
        raise InputError(
            f"The Prefect server at {address} refuses the login (HTTP {error.response.status_code}). "
            "Check PREFECT_API_AUTH_STRING, or PREFECT_API_KEY for Prefect Cloud."
        )
    if error:
        raise InputError(
            f"The Prefect server at {address} does not answer ({error}). Start it, or to use a temporary one remove "
            "PREFECT_API_URL from where `prefect config view --show-sources` finds it."
        )


def _wait_for_history() -> None:
    """Waits until the server has recorded our last task run. It records in order, so it then has all of them."""
    from prefect import get_client
    from prefect.exceptions import ObjectNotFound

    from mortality_tasks.engine import last_completed

    deadline = time.monotonic() + _HISTORY_SECONDS
    with suppress(httpx.HTTPError), get_client(sync_client=True) as client:
        while last_completed and time.monotonic() < deadline:
            with suppress(ObjectNotFound):
                if (state := client.read_task_run(last_completed[0]).state) and state.is_final():
                    return
            time.sleep(0.1)
