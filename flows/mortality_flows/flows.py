"""The flows. One with a failed population still reports the rest, and ends Failed."""

from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import pandas as pd
from prefect import State, flow
from prefect.artifacts import create_markdown_artifact
from prefect.states import Failed

from mortality.errors import InputError
from mortality.reading.download import hmd_codes
from mortality.reading.read import read
from mortality.report.spreadsheets import write_csv
from mortality.reproduce import PAPERS, to_markdown
from mortality.results.run_result import RunResult
from mortality.settings.run import Settings
from mortality.store.checkpoints import Checkpoints
from mortality_flows.pipeline import execute, worker_context
from mortality_flows.scheduler import Job, Plan, Scheduler
from mortality_tasks import storage, work

__all__ = ["backtest", "recalibrate", "reproduce", "run"]

_MOST_FAILURES_NAMED = 5


@flow(name="mortality-run", persist_result=False)
def run(settings: Settings) -> RunResult | State[Any]:
    """Project every population with every model, and write the comparison report.

    Args:
        settings: What to read, what to fit and how to run it.
    """
    return _outcome(execute(settings, "run"))


@flow(name="mortality-backtest", persist_result=False)
def backtest(settings: Settings) -> RunResult | State[Any]:
    """Score every model on what followed each origin.

    Args:
        settings: As for a run, with origins and horizons.
    """
    return _outcome(execute(settings, "backtest"))


@flow(name="mortality-recalibration", persist_result=False)
def recalibrate(settings: Settings, download: bool = False) -> RunResult | State[Any]:
    """Load the latest data, project it, and explain what changed since the last recalibration.

    Args:
        settings: What to read, what to fit and how to run it. Each report gets its own folder under `out`.
        download: Fetch the countries from the Human Mortality Database instead of reading the sources.
    """
    if download:
        folder = Path(settings.db).parent / "hmd-downloads" / f"{datetime.now(UTC):%Y-%m-%d-%H%M%S}"
        for country in hmd_codes(settings.countries):
            storage.download(country, folder)
        settings = settings.model_copy(update={"sources": [str(folder)]})
    return _outcome(execute(settings, "recalibration"))


@flow(name="mortality-reproduce", persist_result=False)
def reproduce(data: str, out: str = "mortality-reproduction") -> pd.DataFrame:
    """Recompute the papers' tables, each figure beside the paper's.

    Args:
        data: A folder or archive of HMD files.
        out: Folder for reproduction.csv and reproduction.md.
    """
    dataset = read(data)
    frames: list[pd.DataFrame] = []

    def plan() -> Plan:
        frames.extend((yield [Job(work.reproduce, work.Call(key, key, dataset)) for key in PAPERS]))

    with worker_context():
        Scheduler(Settings(), Checkpoints(Path(out), reuse=False)).run([plan()])
    figures = pd.concat(frames, ignore_index=True)
    try:
        Path(out).mkdir(parents=True, exist_ok=True)
        write_csv(figures, Path(out) / "reproduction.csv")
        (Path(out) / "reproduction.md").write_text(to_markdown(figures), "utf-8")
    except OSError as error:
        raise InputError(f"{out}: cannot be written ({error.strerror}). Choose another --out.") from None
    create_markdown_artifact(to_markdown(figures), key="mortality-reproduction")
    return figures


def _outcome(result: RunResult) -> RunResult | State[Any]:
    if not (failures := result.failures):
        return result
    summary = f"{len(failures)} of {len(result.info.data)} populations failed; the rest are in the report."
    return Failed(message=" ".join([summary, *failures[:_MOST_FAILURES_NAMED]]))
