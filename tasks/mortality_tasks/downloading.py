"""Downloads from the Human Mortality Database, as a task in the flow's own process."""

from contextlib import closing
from pathlib import Path
from typing import Any, cast
from uuid import UUID, uuid4

from prefect import Task, task
from prefect.blocks.system import Secret
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import State, TaskRun

from mortality.errors import InputError, MortalityError
from mortality.reading.download import Credentials, Download, DownloadFailed, configured_site
from mortality_tasks.engine import run_task
from mortality_tasks.stage import Sealed


def download(codes: list[str], folder: Path, with_weekly: bool) -> tuple[UUID, dict[str, str], str | None]:
    """Downloads the countries, or raises if all fail. Returns the task run's id, and the reason for each failure.

    The last item says why the weekly deaths are missing. They are tried once, since a run can go on without them.
    Credentials are looked up here, so that they appear in no stored parameter or log.
    """
    with closing(Download(codes, folder, _credentials(), base_url=configured_site())) as fetching:
        run = uuid4()
        try:
            run_task(_fetch, run, [Sealed(fetching)], ())
        except DownloadFailed:
            if not fetching.written:
                raise
        without_weekly = None
        if with_weekly and fetching.written:
            try:
                fetching.fetch_weekly()
            except MortalityError as error:
                without_weekly = str(error)
    if not fetching.written:
        raise InputError(" ".join(map(str, fetching.failures.values())))
    return run, {code: str(error) for code, error in fetching.failures.items()}, without_weekly


def _is_transient(task: Task[..., Any], task_run: TaskRun, state: State[object]) -> bool:
    return isinstance(state.data, DownloadFailed)


@task(
    name="download",
    task_run_name="HMD: download",
    retries=3,
    retry_delay_seconds=[2, 30, 300],
    retry_condition_fn=_is_transient,
    cache_policy=NO_CACHE,
    persist_result=False,
)
def _fetch(inputs: list[Sealed[Download]]) -> None:
    """Fetches the countries that are still missing. A retry reuses the login of the first attempt."""
    (fetching := inputs[0].open()).fetch()
    if codes := fetching.retryable:
        raise DownloadFailed(" ".join(str(fetching.failures[code]) for code in codes))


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
