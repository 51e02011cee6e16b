"""Loads a stored run's populations, to compare them with another run's."""

from mortality.forecast.basis.own_table import as_grid
from mortality.run_inputs.attempts import unfinished_attempts
from mortality.stages.book_change import StoredTable
from mortality.stages.changes import SNAPSHOT_TABLES, Snapshot
from mortality.store.database import Database
from mortality.store.releases import run_populations
from mortality.store.runs import find_run, load_best_estimate, load_run, previous_runs
from mortality.tables.run_result import RunInfo
from mortality.valuation.book import Book


def load_snapshots(
    database: Database, run: int, wanted: set[tuple[str, str]] | None = None
) -> dict[tuple[str, str], Snapshot]:
    """Returns the data, settings and figures of a run's populations, or only of those that are `wanted`."""
    result = load_run(database, run, SNAPSHOT_TABLES)
    populations = run_populations(database, result.info)
    populations = [each for each in populations if wanted is None or (each.country, each.sex) in wanted]
    return {(each.country, each.sex): Snapshot.of(result.info, each, dict(result.tables)) for each in populations}


def previous_snapshots(database: Database, info: RunInfo) -> dict[tuple[str, str], Snapshot]:
    """Returns a snapshot of each of a new run's populations, from the previous run that projected it."""
    wanted = set() if info.kind == "backtest" else {(each.country, each.sex) for each in info.data}
    previous = previous_runs(database, info.kind, info.series, info.flow_run, unfinished_attempts(database, info))
    runs = {key: run for key, run in previous.items() if key in wanted}
    snapshots: dict[tuple[str, str], Snapshot] = {}
    for run in set(runs.values()):
        snapshots |= load_snapshots(database, run, {key for key in runs if runs[key] == run})
    return snapshots


def stored_tables(database: Database, previous: dict[tuple[str, str], Snapshot], book: Book) -> dict[str, StoredTable]:
    """Returns the recommended table of each of the book's sexes, from the last run that projected it."""
    found = {}
    for sex, each in book.populations.items():
        if (last := previous.get((each.country, sex))) and (model := last.recommended):
            cells = load_best_estimate(database, find_run(database, last.run), each.country, sex, model)
            found[sex] = StoredTable(last.run, model, as_grid(cells) if len(cells) else None)
    return found
