"""Serves the annual and the ad hoc deployment from this process, and reports how their runs end."""

import re
import threading
from collections.abc import Callable
from contextlib import suppress
from contextvars import copy_context
from datetime import UTC, datetime
from pathlib import Path
from typing import Any
from uuid import UUID

import httpx
from prefect import get_client, serve
from prefect.client.schemas.filters import FlowFilter, FlowRunFilter
from prefect.client.schemas.schedules import CronSchedule
from prefect.client.schemas.sorting import FlowRunSort
from prefect.types.entrypoint import EntrypointType

from mortality.errors import InputError
from mortality.settings.run import Settings
from mortality_deployments import AD_HOC, ANNUAL, Deployment
from mortality_flows import flows
from mortality_flows.connection import check_server
from mortality_flows.parameters import without_data_settings
from mortality_flows.server.endings import end_abandoned_runs

_POLL_SECONDS = 2
_PREFIX = re.compile(r"^Flow run encountered an exception: ((Input|Mortality)Error: )?")
_NEWEST = FlowRunSort.EXPECTED_START_TIME_DESC


def check_cron(cron: str) -> None:
    try:
        CronSchedule(cron=cron)
    except ValueError:
        raise InputError(f"--cron {cron!r} is no schedule. Write minute hour day month weekday: 0 6 1 11 *.") from None


def serve_deployments(
    settings: Settings, *, cron: str, download: bool, only_if_new: bool, notify: Callable[[str], None]
) -> None:
    """Serves both deployments until Ctrl-C. The schedule stays in Prefect's database, so it survives a restart."""
    settings = settings.with_absolute_paths()
    annual = settings.model_dump(mode="json", exclude_defaults=True)
    # An ad hoc run brings its own data, and must not displace the annual runs or their reports.
    ad_hoc = without_data_settings(annual) | {"out": str(Path(settings.out) / AD_HOC.name), "series": AD_HOC.name}
    stopping = threading.Event()
    threading.Thread(target=copy_context().run, args=(_report_finished_runs, notify, stopping), daemon=True).start()
    try:
        serve(
            _deployment(ANNUAL, {"settings": annual, "download": download, "only_if_new": only_if_new}, cron=cron),
            _deployment(AD_HOC, {"settings": ad_hoc}),
            pause_on_shutdown=False,
            print_starting_message=False,
            query_seconds=_POLL_SECONDS,
        )
    except Exception:
        check_server()  # This explains the usual cause, a team's server that has stopped.
        raise
    finally:
        stopping.set()


def _report_finished_runs(notify: Callable[[str], None], stopping: threading.Event) -> None:
    """Calls `notify` with a line for each run that ends, since no one may be watching the UI."""
    ours = FlowFilter.model_validate({"name": {"like_": "mortality-"}})
    since, notified = datetime.now(UTC), set[UUID]()
    with get_client(sync_client=True) as client:
        while not stopping.wait(_POLL_SECONDS):
            end_abandoned_runs()
            # Runs are also sought by their due time, because one that crashes before it starts has no end time.
            ended = {"state": {"type": {"any_": ["COMPLETED", "FAILED", "CRASHED", "CANCELLED"]}}}
            with suppress(httpx.HTTPError):
                for time in ("end_time", "expected_start_time"):
                    wanted = FlowRunFilter.model_validate(ended | {time: {"after_": since}})
                    for run in client.read_flow_runs(flow_filter=ours, flow_run_filter=wanted, sort=_NEWEST, limit=20):
                        if run.id not in notified and run.state:
                            notified.add(run.id)
                            cause = _PREFIX.sub("", run.state.message or "")
                            line = f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC  {run.name}: {run.state.name}. {cause}"
                            notify(line.rstrip())


def _deployment(deployment: Deployment, parameters: dict[str, Any], cron: str | None = None) -> Any:
    return getattr(flows, deployment.flow).to_deployment(
        name=deployment.name,
        description=deployment.description,
        parameters=parameters,
        cron=cron,
        concurrency_limit=deployment.concurrency_limit,
        entrypoint_type=EntrypointType.MODULE_PATH,
    )
