"""Emits an event for each large move in an annuity value, once however often its flow run is retried."""

import json
from typing import Any
from uuid import UUID, uuid5

from prefect import get_client, get_run_logger
from prefect.artifacts import create_table_artifact
from prefect.client.schemas.filters import ArtifactFilter
from prefect.events import emit_event
from prefect.events.worker import EventsWorker
from prefect.runtime import flow_run

from mortality.tables.run_result import RunResult

MOVED_EVENT = "mortality.annuity-moved"
_ARTIFACT = "mortality-annuity-moves"


def alert(result: RunResult) -> None:
    """Emits the moves that no earlier attempt has, and then lists them in an artifact, which outlasts events."""
    moves = {_event_id(move): move for move in _large_moves(result)}
    for sent in _sent_moves() if moves else ():
        moves.pop(_event_id(sent), None)
    for event_id, move in moves.items():
        get_run_logger().warning("%(country)s %(sex)s: the annuity value moved by %(percent)+.2f%%.", move)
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
    """Returns the rows of `changes` in which the recommended annuity value moved by more than --alert-percent."""
    recommended = result.tables["populations"].rename(columns={"recommended": "model"})[["country", "sex", "model"]]
    changes = result.tables["changes"].merge(recommended).query("measure == 'annuity65'")
    moves = changes.assign(percent=100 * changes["change"] / changes["previous"], run=result.info.run)
    moves = moves[moves["percent"].abs() > result.info.settings.alert_percent]
    return list(json.loads(moves.to_json(orient="records")))
