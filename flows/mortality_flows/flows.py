"""Defines the flows. A flow with a failed population still reports the others, and ends in the state Failed.

`pipeline.execute` builds their graph. They validate their own settings, because a deployment may supply some of them.
"""

import math
import time
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from prefect import State, flow
from prefect.artifacts import create_markdown_artifact
from prefect.runtime import deployment, flow_run
from prefect.states import Completed, Failed
from prefect.utilities.timeout import timeout
from pydantic import TypeAdapter

from mortality.errors import InputError, MortalityError
from mortality.papers.reproduce import PAPERS, to_markdown
from mortality.reading.messages import withholding_cells
from mortality.reading.read import read
from mortality.run_inputs.attempts import same_recalibration, saved_by
from mortality.run_inputs.gathering import gather_inputs
from mortality.settings.fields import validate
from mortality.settings.run import Settings
from mortality.store.database import Database
from mortality.support.csv_files import write_csv
from mortality.tables.run_result import RunKind, RunResult, series_of
from mortality_flows.fetching import Fetched, fetch
from mortality_flows.form import SettingsForm
from mortality_flows.parameters import with_deployment_settings
from mortality_flows.pipeline import execute, resume
from mortality_flows.publishing import name_run, warn
from mortality_flows.server.endings import CancellationWatch, watch_flow_run
from mortality_flows.session import Session, current_session
from mortality_flows.workers.runner import workers
from mortality_tasks import work

__all__ = ["backtest", "recalibrate", "reproduce", "run", "value"]

_MAX_FAILURES_NAMED = 5
_DEPLOYED_HOURS = 24  # Nobody is watching a deployment's run, so it always has a time limit.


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
def recalibrate(settings: SettingsForm, download: bool = False, only_if_new: bool = False) -> RunResult | State[Any]:
    """Load the latest data, project it, and explain what changed since the last recalibration.

    Args:
        settings: What is left blank comes from the deployment. Each report gets its own folder under `out`.
        download: Fetch the countries from the Human Mortality Database instead of reading the sources.
        only_if_new: End at once, and save no run, if the data, the settings and the code are those of the last one.
    """
    as_bool = TypeAdapter(bool).validate_python
    return _run_pipeline(settings, "recalibration", as_bool(download), as_bool(only_if_new))


@flow(name="mortality-reproduce", flow_run_name="the papers' tables from {data}", persist_result=False)
def reproduce(data: str, out: str = "mortality-reproduction") -> pd.DataFrame:
    """Recompute the papers' tables, each figure beside the paper's.

    Args:
        data: A folder or archive of HMD files.
        out: Folder for reproduction.csv and reproduction.md.
    """
    with withholding_cells():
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
    given: Settings, kind: RunKind, download: bool = False, only_if_new: bool = False, book: str | None = None
) -> RunResult | State[Any]:
    """Returns the run's result, or else a state that says why it failed, in whole or in part, or had nothing to do."""
    settings = with_deployment_settings(given)
    if book is not None:
        settings = validate(Settings, dict(settings) | {"book": book})
    name_run(series_of(settings, kind), settings.countries or [Path(each).name for each in settings.sources])
    hours = settings.time_limit or (_DEPLOYED_HOURS if deployment.id else None)
    deadline = time.monotonic() + 3600 * (hours or math.inf)
    try:
        with watch_flow_run() as watch, timeout(hours and 3600 * hours), withholding_cells():
            return _attempt(settings, kind, download, only_if_new, watch)
    except (TimeoutError, RuntimeError):  # DuckDB turns the interruption of a query into a RuntimeError.
        if time.monotonic() < deadline:
            raise
        message = (
            f"The run was stopped at its time limit of {hours:g} hours. Finished work is kept: retry it, or raise "
            "--time-limit."
        )
        return Failed(name="TimedOut", message=message, data=MortalityError(message))


def _attempt(
    settings: Settings, kind: RunKind, download: bool, only_if_new: bool, watch: CancellationWatch
) -> RunResult | State[Any]:
    """Does what is left to do: everything, or for a retry of a flow run that has saved, only its outputs."""
    session = current_session.get() or Session()
    database = Database(Path(settings.db), settings.lock_wait, partial(warn, session))
    if saved := saved_by(database, flow_run.id):
        return resume(saved, database, session)
    fetched = fetch(settings) if download else Fetched(settings)
    inputs = session.inputs or gather_inputs(fetched.settings, database, kind)
    if only_if_new and not fetched.missing and (same := same_recalibration(database, inputs)):
        fetched.discard()
        return Completed(name="Unchanged", message=f"The data, the settings and the code are those of run {same.run}.")
    result = execute(inputs, kind, fetched, database, watch, session)
    if failures := result.failures:
        failed = (result.tables["populations"]["status"] == "failed").sum()
        summary = f"{failed} of {len(result.info.data)} populations failed; the rest are in the report."
        failures = [summary, *failures[:_MAX_FAILURES_NAMED]]
    return Failed(message=" ".join([*failures, *fetched.notes])) if failures or fetched.missing else result
