"""A stored run's populations, ready to be compared with another run's."""

from mortality.analysis.changes import SNAPSHOT_TABLES, Snapshot
from mortality.store.database import Database
from mortality.store.releases import run_populations
from mortality.store.runs import load_run


def load_snapshots(
    database: Database, run: int, wanted: set[tuple[str, str]] | None = None
) -> dict[tuple[str, str], Snapshot]:
    result = load_run(database, run, SNAPSHOT_TABLES)
    populations = run_populations(database, result.info)
    populations = [each for each in populations if wanted is None or (each.country, each.sex) in wanted]
    return {(each.country, each.sex): Snapshot.of(result.info, each, result.tables) for each in populations}
