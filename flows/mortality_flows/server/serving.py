"""Serves the annual and the ad hoc deployment from this process, and keeps them in step with their settings."""

import threading
from collections.abc import Callable
from contextvars import copy_context
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any

import httpx
from prefect import get_client, serve
from prefect.client.schemas.actions import DeploymentUpdate
from prefect.client.schemas.schedules import CronSchedule
from prefect.exceptions import PrefectException
from prefect.types.entrypoint import EntrypointType

from mortality.errors import InputError
from mortality.settings.run import Settings
from mortality_deployments import AD_HOC, ANNUAL, Deployment
from mortality_flows import flows
from mortality_flows.connection import check_server
from mortality_flows.parameters import without_data_settings
from mortality_flows.server.journal import POLL_SECONDS, report_finished_runs, report_lost_messages


def check_cron(cron: str) -> None:
    try:
        CronSchedule(cron=cron)
    except ValueError:
        raise InputError(f"--cron {cron!r} is no schedule. Write minute hour day month weekday: 0 6 1 11 *.") from None


def serve_deployments(
    load: Callable[[], Settings], *, cron: str, download: bool, only_if_new: bool, notify: Callable[[str], None]
) -> None:
    """Serves both deployments until Ctrl-C. The schedule stays in Prefect's database, so it survives a restart.

    `load` returns the settings as their file now has them, and the deployments follow it.
    """

    def parameters() -> dict[Deployment, dict[str, Any]]:
        settings = load().with_absolute_paths()
        annual = settings.model_dump(mode="json", exclude_defaults=True)
        # An ad hoc run brings its own data, and must not displace the annual runs or their reports.
        ad_hoc = without_data_settings(annual) | {"out": str(Path(settings.out) / AD_HOC.name), "series": AD_HOC.name}
        return {
            ANNUAL: {"settings": annual, "download": download, "only_if_new": only_if_new},
            AD_HOC: {"settings": ad_hoc},
        }

    def log(line: str) -> None:
        notify(f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC  {line}".rstrip())

    stopping, first = threading.Event(), parameters()
    for watch in (report_finished_runs, report_lost_messages, partial(_follow_settings, parameters, first)):
        threading.Thread(target=copy_context().run, args=(watch, log, stopping), daemon=True).start()
    try:
        serve(
            _deployment(ANNUAL, first[ANNUAL], cron=cron),
            _deployment(AD_HOC, first[AD_HOC]),
            pause_on_shutdown=False,
            print_starting_message=False,
            query_seconds=POLL_SECONDS,
        )
    except KeyboardInterrupt:  # Prefect handles Ctrl-C itself only once the deployments are registered.
        pass
    except Exception:
        check_server()  # This explains the usual cause, a team's server that has stopped.
        raise
    finally:
        stopping.set()


def _follow_settings(
    parameters: Callable[[], dict[Deployment, dict[str, Any]]],
    deployed: dict[Deployment, dict[str, Any]],
    notify: Callable[[str], None],
    stopping: threading.Event,
) -> None:
    """Updates the deployments when their settings are edited, or says once why it cannot."""
    refusal = ""
    with get_client(sync_client=True) as client:
        while not stopping.wait(POLL_SECONDS):
            try:
                if (wanted := parameters()) != deployed:
                    for each, own in wanted.items():
                        served = client.read_deployment_by_name(f"{getattr(flows, each.flow).name}/{each.name}")
                        client.update_deployment(served.id, DeploymentUpdate(parameters=own))
                    notify("The settings have changed. Runs from now on use the new ones.")
                deployed, refusal = wanted, ""
            except (InputError, httpx.HTTPError, PrefectException) as error:
                if str(error) != refusal:
                    notify(f"Runs go on with the earlier settings. {error}")
                refusal = str(error)


def _deployment(deployment: Deployment, parameters: dict[str, Any], cron: str | None = None) -> Any:
    return getattr(flows, deployment.flow).to_deployment(
        name=deployment.name,
        description=deployment.description,
        parameters=parameters,
        cron=cron,
        concurrency_limit=deployment.concurrency_limit,
        entrypoint_type=EntrypointType.MODULE_PATH,
    )
