"""Stores a run's data, and records exactly what the run is made from."""

from datetime import UTC, datetime

from mortality.catalogue import RECOMMENDED, find_models
from mortality.data.companions import with_companions
from mortality.data.dataset import Dataset
from mortality.data.experience import Experience
from mortality.recent_trend.pool import POOLED
from mortality.run_inputs.gathering import Inputs
from mortality.store.bases import save_basis
from mortality.store.database import Database
from mortality.store.releases import Ingested, Stored, ingest
from mortality.tables.run_result import RunInfo, RunKind, series_of, versions


def load_populations(inputs: Inputs, database: Database, kind: RunKind) -> tuple[RunInfo, list[Experience], str]:
    """Stores any new data. Returns the run's record, its populations with their companions, and a line to log."""
    settings, stored, started, release = inputs.settings, inputs.data, datetime.now(UTC), None
    if isinstance(stored, Dataset):
        ingested = ingest(database, stored, settings.series)
        stored, release = ingested.populations, ingested.release
    if inputs.basis:
        save_basis(database, inputs.basis)
    renewed = ingest(database, inputs.renewed, settings.series) if inputs.renewed else Ingested(None, [])
    latest = {_key(each): each for each in (*stored, *inputs.stored_companions, *renewed.populations)}
    available = sorted(latest.values(), key=lambda each: (each.experience.source.simulated, _key(each)))
    release = renewed.release or release
    chosen = [each for each in available if _key(each) in inputs.chosen]
    populations = with_companions(
        [each.experience for each in chosen],
        [each.experience for each in available],
        settings.reference,
        settings.group,
    )
    companions = {(each.country, each.sex) for one in populations for each in one.companions} - inputs.chosen
    info = RunInfo(
        kind=kind,
        series=series_of(settings, kind),
        started=started,
        seed=settings.seed,
        settings=settings,
        data=[each.used for each in chosen],
        companions=[each.used for each in available if _key(each) in companions],
        versions=versions(),
        notes=[*inputs.notes, *_tuning_notes(inputs)],
        warnings=inputs.warnings,
        applied_to=inputs.applied_to,
        fingerprint=inputs.fingerprint,
        basis=inputs.basis.checksum if inputs.basis else None,
    )
    return info, populations, f"Stored release {release}." if release else "The data is unchanged."


def _key(stored: Stored) -> tuple[str, str]:
    return stored.experience.country, stored.experience.sex


def _tuning_notes(inputs: Inputs) -> list[str]:
    """Warns that the ensemble's backtest is not out of sample for the countries that it was tuned on."""
    settings, pooled = inputs.settings, sorted({country for country, _ in inputs.chosen} & set(POOLED))
    if not (pooled and settings.backtest and RECOMMENDED in [each.name for each in find_models(settings.models)]):
        return []
    return [f"The ensemble was tuned on a pool with {', '.join(pooled)}, so its backtest there is slightly optimistic."]
