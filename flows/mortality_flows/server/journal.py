"""Reports in `serve`'s own output what an operator would otherwise see only in the UI."""

import re
import threading
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from uuid import UUID

import httpx
from prefect import get_client
from prefect.client.schemas.filters import FlowFilter, FlowRunFilter
from prefect.client.schemas.sorting import FlowRunSort
from prefect.events.filters import EventFilter

from mortality_flows.server.endings import end_abandoned_runs

POLL_SECONDS = 2
_PREFIX = re.compile(r"^Flow run encountered an exception: ((Input|Mortality)Error: )?")
_NEWEST = FlowRunSort.EXPECTED_START_TIME_DESC


def report_finished_runs(notify: Callable[[str], None], stopping: threading.Event) -> None:
    """Calls `notify` with a line for each run that ends, since no one may be watching the UI."""
    ours = FlowFilter.model_validate({"name": {"like_": "mortality-"}})
    since, notified = datetime.now(UTC), set[UUID]()
    with get_client(sync_client=True) as client:
        while not stopping.wait(POLL_SECONDS):
            end_abandoned_runs()
            # Runs are also sought by their due time, because one that crashes before it starts has no end time.
            ended = {"state": {"type": {"any_": ["COMPLETED", "FAILED", "CRASHED", "CANCELLED"]}}}
            with suppress(httpx.HTTPError):
                for time in ("end_time", "expected_start_time"):
                    wanted = FlowRunFilter.model_validate(ended | {time: {"after_": since}})
                    for run in client.read_flow_runs(flow_filter=ours, flow_run_filter=wanted, sort=_NEWEST, limit=20):
                        if run.id not in notified and run.state:
                            notified.add(run.id)
                            notify(f"{run.name}: {run.state.name}. {_PREFIX.sub('', run.state.message or '')}")


def report_lost_messages(notify: Callable[[str], None], stopping: threading.Event) -> None:
    """Calls `notify` for each message that one of our automations could not deliver. Prefect tries only once."""
    since, notified = datetime.now(UTC), set[UUID]()
    with get_client(sync_client=True) as client:
        while not stopping.wait(5 * POLL_SECONDS):
            wanted = {"event": {"name": ["prefect.automation.action.failed"]}, "occurred": {"since": since}}
            with suppress(httpx.HTTPError):
                for event in client.read_events(EventFilter.model_validate(wanted), limit=20).events:
                    name = event.resource.name or ""
                    if name.startswith("mortality: ") and event.id not in notified and "notif" in str(event.payload):
                        notified.add(event.id)
                        notify(f"The message of {name!r} was not delivered. Check MORTALITY_NOTIFY, and see the UI.")
