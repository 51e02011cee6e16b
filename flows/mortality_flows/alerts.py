"""Emits an event for each large move in an annuity value or a book's, once however often its flow run is retried."""

import json
from typing import Any
from uuid import UUID, uuid5

import pandas as pd
from prefect import get_client, get_run_logger
from prefect.artifacts import create_table_artifact
from prefect.client.schemas.filters import ArtifactFilter
from prefect.events import emit_event
from prefect.events.worker import EventsWorker
from prefect.runtime import flow_run

from mortality.stages.changes import ITS_ANNUITY, OTHER_MODEL
from mortality.tables.run_result import RunResult

MOVED_EVENT = "mortality.annuity-moved"
_ARTIFACT = "mortality-annuity-moves"


def alert(result: RunResult) -> None:
    """Emits the moves that no earlier attempt has, and then lists them in an artifact, which outlasts events."""
    moves = {_event_id(move): move for move in _large_moves(result)}
    for sent in _sent_moves() if moves else ():
        moves.pop(_event_id(sent), None)
    for event_id, move in moves.items():
        what = ": the book's value" if move["measure"] == "book" else f" {move['sex']}: the annuity value"
        get_run_logger().warning("%s%s moved by %+.2f%%.", move["country"], what, move["percent"])
        resource = {"prefect.resource.id": f"mortality.population.{move['country']}.{move['sex']}"}
        emit_event(MOVED_EVENT, resource=resource, payload=move, id=event_id)
    if moves:
        EventsWorker.instance().wait_until_empty()
        create_table_artifact(list(moves.values()), key=_ARTIFACT, description="Annuity values that moved")


def _event_id(move: dict[str, Any]) -> UUID:
    """Returns the same id on every attempt, so that the server drops a repeat even before the artifact exists."""
    return uuid5(UUID(flow_run.id), repr((move["country"], move["sex"], move["current"])))


def _sent_moves() -> list[dict[str, Any]]:
    own = ArtifactFilter.model_validate({"key": {"any_": [_ARTIFACT]}, "flow_run_id": {"any_": [flow_run.id]}})
    with get_client(sync_client=True) as client:
        return [move for each in client.read_artifacts(artifact_filter=own) for move in json.loads(str(each.data))]


def _large_moves(result: RunResult) -> list[dict[str, Any]]:
    """Returns a row like those of `changes` for each recommended annuity or book that moved by over --alert-percent."""
    recommended = result.tables["populations"].rename(columns={"recommended": "model"})[["country", "sex", "model"]]
    changes = result.tables["changes"].merge(recommended).query("measure == 'annuity65'")
    changes = pd.concat([_between_models(result.tables["changed_findings"]), changes]).drop_duplicates(
        ["country", "sex"]
    )
    changes = pd.concat([changes, result.tables["book_changes"].drop(columns="reason").assign(measure="book")])
    moves = changes.assign(percent=100 * changes["change"] / changes["previous"], run=result.info.run)
    moves = moves[moves["percent"].abs() > result.info.settings.alert_percent]
    return list(json.loads(moves.to_json(orient="records")))


def _between_models(findings: pd.DataFrame) -> pd.DataFrame:
    """Returns the move of each population whose recommended model is not that of its previous run."""
    models, values = (
        findings[findings["finding"] == each].drop(columns="finding") for each in (OTHER_MODEL, ITS_ANNUITY)
    )
    moves = models.rename(columns={"previous": "previous_model", "current": "model"})
    moves = moves.merge(values.astype({"previous": float, "current": float}))
    return moves.assign(measure="annuity65", change=moves["current"] - moves["previous"])
