"""The download, as a task in the flow's own process."""

from contextlib import closing
from pathlib import Path
from typing import Any, cast
from uuid import UUID, uuid4

from prefect import Task, task
from prefect.blocks.system import Secret
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import State, TaskRun

from mortality.errors import InputError
from mortality.reading.download import Credentials, Download, DownloadFailed, configured_site
from mortality_tasks.engine import run_task
from mortality_tasks.stage import Sealed


def download(codes: list[str], folder: Path) -> tuple[UUID, dict[str, str]]:
    """The task run, and why each missing country is missing. Raises if none arrives.

    Credentials are looked up here, so that they are in no stored parameter or log.
    """
    with closing(Download(codes, folder, _credentials(), base_url=configured_site())) as fetching:
        run = uuid4()
        try:
            run_task(_fetch, run, [Sealed(fetching)], ())
        except DownloadFailed:
            if not fetching.written:
                raise
    if not fetching.written:
        raise InputError(" ".join(map(str, fetching.failures.values())))
    return run, {code: str(error) for code, error in fetching.failures.items()}


def _is_passing_fault(task: Task[..., Any], task_run: TaskRun, state: State[object]) -> bool:
    return isinstance(state.data, DownloadFailed)


@task(
    name="download",
    task_run_name="HMD: download",
    retries=3,
    retry_delay_seconds=[2, 30, 300],
    retry_condition_fn=_is_passing_fault,
    cache_policy=NO_CACHE,
    persist_result=False,
)
def _fetch(inputs: list[Sealed[Download]]) -> None:
    """A retry keeps the login, and asks only for what is missing."""
    (fetching := inputs[0].open()).fetch()
    if codes := fetching.worth_retrying:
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
