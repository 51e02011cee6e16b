"""Serves the annual and the ad hoc deployment from this process."""

from pathlib import Path
from typing import Any

from prefect import serve
from prefect.client.schemas.schedules import CronSchedule
from prefect.types.entrypoint import EntrypointType

from mortality.errors import InputError
from mortality.settings.run import Settings
from mortality_deployments import AD_HOC, ANNUAL, Deployment
from mortality_flows import flows


def check_cron(cron: str) -> None:
    try:
        CronSchedule(cron=cron)
    except ValueError:
        raise InputError(f"--cron {cron!r} is no schedule. Write minute hour day month weekday: 0 6 1 11 *.") from None


def serve_deployments(settings: Settings, *, cron: str, download: bool) -> None:
    """Returns on Ctrl-C. The schedule stays active in Prefect's database, so it survives a restart."""
    settings = settings.with_absolute_paths()
    annual = settings.model_dump(mode="json", exclude_defaults=True)
    # An ad hoc run brings its own data, and must not overwrite the annual reports.
    ad_hoc = {name: value for name, value in annual.items() if name not in ("sources", "countries")}
    ad_hoc["out"] = str(Path(settings.out) / AD_HOC.name)
    serve(
        _deployment(ANNUAL, {"settings": annual, "download": download}, cron=cron),
        _deployment(AD_HOC, {"settings": ad_hoc}),
        pause_on_shutdown=False,
        print_starting_message=False,
        query_seconds=2,
    )


def _deployment(deployment: Deployment, parameters: dict[str, Any], cron: str | None = None) -> Any:
    return getattr(flows, deployment.flow).to_deployment(
        name=deployment.name,
        description=deployment.description,
        parameters=parameters,
        cron=cron,
        entrypoint_type=EntrypointType.MODULE_PATH,
    )
