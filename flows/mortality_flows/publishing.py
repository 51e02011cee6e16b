"""Shows a run in the Prefect UI: its name, its progress and its artifacts."""

import re
import time
from collections.abc import Iterable
from pathlib import Path
from typing import cast
from uuid import UUID

from prefect import get_run_logger
from prefect.artifacts import (
    create_image_artifact,
    create_markdown_artifact,
    create_progress_artifact,
    create_table_artifact,
    update_progress_artifact,
)
from prefect.context import FlowRunContext
from prefect.runtime import flow_run

from mortality.report import artifacts
from mortality.report.text import markdown, one_line
from mortality.tables.packed import Packed
from mortality.tables.run_result import RunResult
from mortality_flows.server.reports import register_report
from mortality_flows.session import Session

_MAX_CHARTS = 6
_MAX_COUNTRIES_NAMED = 4
_PROGRESS_SECONDS = 5
# Prefect's own names are like vigilant-bandicoot. Any other was chosen by whoever started the run.
_RANDOM_NAME = re.compile(r"[A-Za-z][a-z]+-[A-Za-z][a-z]+")


class Progress:
    """Reports each finished population to the log, the progress artifact and the terminal."""

    def __init__(self, total: int, session: Session) -> None:
        self._total, self._done, self._session = total, 0, session
        self._artifact = cast(UUID, create_progress_artifact(0, description="Populations done"))
        self._last_update = time.monotonic()
        session.on_progress(0, total, "")

    def finish(self, label: str, tables: Packed) -> None:
        self._done += 1
        status, reason, verdict = (tables.column("populations", each)[0] for each in ("status", "reason", "verdict"))
        if status == "failed":
            get_run_logger().error("%s failed. %s", label, reason)
        else:
            get_run_logger().info("%s: %s", label, verdict or "done")
        self._session.on_progress(self._done, self._total, label)
        if self._done == self._total or time.monotonic() > self._last_update + _PROGRESS_SECONDS:
            update_progress_artifact(self._artifact, 100 * self._done / self._total)
            self._last_update = time.monotonic()


def warn(session: Session, message: str) -> None:
    get_run_logger().warning("%s", message)
    session.on_message(message)


def name_run(series: str, countries: Iterable[str], run: int | None = None) -> None:
    """Names the flow run like `annual: CAN, USA (run 3)`, unless whoever started it chose a name."""
    names = list(dict.fromkeys(countries))
    covered = ", ".join(names) if len(names) <= _MAX_COUNTRIES_NAMED else f"{names[0]} and {len(names) - 1} more"
    name = one_line(f"{series}: {covered or 'the stored data'}{f' (run {run})' if run else ''}")
    if (context := FlowRunContext.get()) and (own := context.flow_run):
        is_from_earlier_attempt = own.run_count > 1 and own.name.startswith(f"{series}: ")
        if is_from_earlier_attempt or _RANDOM_NAME.fullmatch(own.name):
            context.client.set_flow_run_name(own.id, name)


def publish(result: RunResult, report: Path) -> None:
    """Creates the run's artifacts."""
    address = register_report(UUID(flow_run.id), report)
    link = f"[Open the report]({address})\n\n" if address else ""
    path = markdown(str(report.absolute()))
    create_markdown_artifact(f"{link}It is {path}", key="mortality-report", description=link or path)
    if rows := artifacts.comparison_rows(result):
        key = "mortality-backtest" if result.info.kind == "backtest" else "mortality-comparison"
        create_table_artifact(rows, key=key, description=f"Run {result.info.run}")
    create_markdown_artifact(artifacts.warnings_markdown(result), key="mortality-warnings", description="Warnings")
    for number, (title, image) in enumerate(artifacts.charts(result, _MAX_CHARTS), 1):
        create_image_artifact(image, key=f"mortality-chart-{number}", description=title)
    get_run_logger().info("The report is %s", address or report)
