"""Tasks that touch files or the network. They run in the flow's own process, the only one that opens DuckDB."""

from pathlib import Path
from typing import cast

from prefect import Task, task
from prefect.blocks.system import Secret
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import State, TaskRun

from mortality.errors import InputError
from mortality.reading.download import Credentials, DownloadFailed, configured_site, download_countries
from mortality.report.outputs import write_outputs
from mortality.store.releases import ingest as ingest_dataset
from mortality.store.runs import save_run
from mortality_tasks.work import stage

ingest = stage("ingest", ingest_dataset)
save = stage("save", save_run)
report = stage("write", write_outputs)


def _is_passing_fault(task: Task[..., object], task_run: TaskRun, state: State[object]) -> bool:
    return isinstance(state.data, DownloadFailed)


@task(
    task_run_name="{country}: download",
    retries=3,
    retry_delay_seconds=[2, 30, 300],
    retry_condition_fn=_is_passing_fault,
    cache_policy=NO_CACHE,
    persist_result=False,
)
def download(country: str, folder: Path) -> list[Path]:
    """Credentials are looked up here, so that they are in no parameter or log."""
    return download_countries([country], folder, _credentials(), base_url=configured_site())


def _credentials() -> Credentials:
    try:
        return Credentials.from_environment()
    except InputError as not_in_environment:
        try:
            username, password = (
                cast("Secret[str]", Secret.load(name)).get() for name in ("hmd-username", "hmd-password")
            )
        except ValueError:
            raise InputError(
                f"{not_in_environment} Or save the Prefect Secrets hmd-username and hmd-password."
            ) from None
        return Credentials(str(username), str(password))
