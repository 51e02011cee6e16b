"""Defines the flows. A flow with a failed population still reports the others, and ends in the state Failed.

`pipeline.execute` builds their graph. They validate their own settings, because a deployment may supply some of them.
"""

from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import pandas as pd
from prefect import State, flow
from prefect.artifacts import create_markdown_artifact
from prefect.states import Failed
from pydantic import TypeAdapter

from mortality.errors import InputError
from mortality.papers.reproduce import PAPERS, to_markdown
from mortality.reading.download import hmd_codes
from mortality.reading.read import read
from mortality.settings.fields import validate
from mortality.settings.run import Settings
from mortality.support.csv_files import write_csv
from mortality.tables.run_result import RunKind, RunResult, series_of
from mortality_flows.form import SettingsForm
from mortality_flows.parameters import with_deployment_settings
from mortality_flows.pipeline import execute
from mortality_flows.publishing import name_run
from mortality_flows.server.endings import watch_flow_run
from mortality_flows.workers.runner import workers
from mortality_tasks import downloading, work

__all__ = ["backtest", "recalibrate", "reproduce", "run", "value"]

_MAX_FAILURES_NAMED = 5


@flow(name="mortality-run", persist_result=False, validate_parameters=False)
def run(settings: SettingsForm) -> RunResult | State[Any]:
    """Project every population with every model, and write the comparison report.

    Args:
        settings: What is left blank comes from the deployment, or else has its default.
    """
    return _run_pipeline(settings, "run")


@flow(name="mortality-value", persist_result=False, validate_parameters=False)
def value(book: str, settings: SettingsForm) -> RunResult | State[Any]:
    """Project a population, value a book of annuities on it with every model, and write the report.

    Args:
        book: The path of the members' table, never its rows: Prefect keeps a flow's parameters.
        settings: As for a run, with the terms of the book.
    """
    return _run_pipeline(settings, "run", book=book)


@flow(name="mortality-backtest", persist_result=False, validate_parameters=False)
def backtest(settings: SettingsForm) -> RunResult | State[Any]:
    """Score every model on what followed each origin.

    Args:
        settings: As for a run, with origins and horizons.
    """
    return _run_pipeline(settings, "backtest")


@flow(name="mortality-recalibration", persist_result=False, validate_parameters=False)
def recalibrate(settings: SettingsForm, download: bool = False) -> RunResult | State[Any]:
    """Load the latest data, project it, and explain what changed since the last recalibration.

    Args:
        settings: What is left blank comes from the deployment. Each report gets its own folder under `out`.
        download: Fetch the countries from the Human Mortality Database instead of reading the sources.
    """
    return _run_pipeline(settings, "recalibration", TypeAdapter(bool).validate_python(download))


@flow(name="mortality-reproduce", flow_run_name="the papers' tables from {data}", persist_result=False)
def reproduce(data: str, out: str = "mortality-reproduction") -> pd.DataFrame:
    """Recompute the papers' tables, each figure beside the paper's.

    Args:
        data: A folder or archive of HMD files.
        out: Folder for reproduction.csv and reproduction.md.
    """
    dataset = read(data)
    with watch_flow_run() as watch, workers(Settings()):
        watch.wait(papers := [work.reproduce.submit(key, key, dataset) for key in PAPERS])
        figures = pd.concat([each.result() for each in papers], ignore_index=True)
    try:
        Path(out).mkdir(parents=True, exist_ok=True)
        write_csv(figures, Path(out) / "reproduction.csv")
        (Path(out) / "reproduction.md").write_text(to_markdown(figures), "utf-8")
    except OSError as error:
        raise InputError(f"{out}: cannot be written ({error.strerror}). Choose another --out.") from None
    create_markdown_artifact(to_markdown(figures), key="mortality-reproduction")
    return figures


def _run_pipeline(
    given: Settings, kind: RunKind, download: bool = False, book: str | None = None
) -> RunResult | State[Any]:
    """Downloads if asked to, and runs the graph. Returns the result, or a Failed state if any part of it failed."""
    settings, after, missing = with_deployment_settings(given), [], []
    if book is not None:
        settings = validate(Settings, dict(settings) | {"book": book})
    name_run(series_of(settings, kind), settings.countries or [Path(each).name for each in settings.sources])
    with watch_flow_run() as watch:
        if download:
            folder = Path(settings.db).parent / "hmd-downloads" / f"{datetime.now(UTC):%Y-%m-%d-%H%M%S}"
            codes = hmd_codes(settings.countries)
            task_run, reasons = downloading.download(codes, folder)
            arrived = [code for code in codes if code not in reasons]
            settings, after = settings.model_copy(update={"sources": [str(folder)], "countries": arrived}), [task_run]
            missing = [f"{code} is left out, since its download failed. {reason}" for code, reason in reasons.items()]
        result = execute(settings, kind, watch, missing, after)
    if failures := result.failures:
        failed = (result.tables["populations"]["status"] == "failed").sum()
        summary = f"{failed} of {len(result.info.data)} populations failed; the rest are in the report."
        failures = [summary, *failures[:_MAX_FAILURES_NAMED]]
    return Failed(message=" ".join([*failures, *missing])) if failures or missing else result
