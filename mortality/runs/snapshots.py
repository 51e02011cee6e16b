"""A stored run's populations, ready to be compared with another run's."""

from mortality.analysis.changes import SNAPSHOT_TABLES, Snapshot
from mortality.store.database import Database
from mortality.store.releases import used_populations
from mortality.store.runs import load_run


def load_snapshots(
    database: Database, run: int, wanted: set[tuple[str, str]] | None = None
) -> dict[tuple[str, str], Snapshot]:
    result = load_run(database, run, SNAPSHOT_TABLES)
    used = [each for each in result.info.data if wanted is None or (each.country, each.sex) in wanted]
    populations = [each.experience for each in used_populations(database, used)]
    return {(each.country, each.sex): Snapshot.of(result.info, each, result.tables) for each in populations}
