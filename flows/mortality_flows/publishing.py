"""Shows a finished run in the Prefect UI: artifacts, and events for automations."""

import json
from pathlib import Path

from prefect import get_run_logger
from prefect.artifacts import create_image_artifact, create_markdown_artifact, create_table_artifact
from prefect.events import emit_event

from mortality.report import artifacts
from mortality.results import RunResult

MOVED_EVENT = "mortality.annuity-moved"
_MOST_CHARTS = 6


def publish(result: RunResult, report: Path) -> None:
    if rows := artifacts.comparison_rows(result):
        key = "mortality-backtest" if result.info.kind == "backtest" else "mortality-comparison"
        create_table_artifact(rows, key=key, description=f"Run {result.info.run}")
    create_markdown_artifact(artifacts.warnings_markdown(result), key="mortality-warnings", description="Warnings")
    for number, (title, image) in enumerate(artifacts.charts(result, _MOST_CHARTS), 1):
        create_image_artifact(image, key=f"mortality-chart-{number}", description=title)
    for move in large_moves(result):
        get_run_logger().warning("%(country)s %(sex)s: the annuity value moved by %(percent)+.2f%%.", move)
        resource = {"prefect.resource.id": f"mortality.population.{move['country']}.{move['sex']}"}
        emit_event(MOVED_EVENT, resource=resource, payload=move)
    get_run_logger().info("The report is %s", report)


def large_moves(result: RunResult) -> list[dict[str, object]]:
    """Populations whose recommended annuity value moved past the threshold since their previous run."""
    recommended = result.tables["populations"][["country", "sex", "recommended"]].rename(
        columns={"recommended": "model"}
    )
    changes = result.tables["changes"].merge(recommended).query("measure == 'annuity65'")
    moves = changes.assign(percent=100 * changes["change"] / changes["previous"], run=result.info.run)
    moves = moves[moves["percent"].abs() > result.info.settings.alert_percent]
    return list(json.loads(moves.to_json(orient="records")))
