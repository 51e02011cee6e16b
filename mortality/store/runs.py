"""Runs: each is saved whole or not at all, and never changes afterwards."""

from collections.abc import Iterable

import pandas as pd

from mortality.errors import InputError
from mortality.results.run_result import RunInfo, RunKind, RunResult
from mortality.results.tables import TABLES
from mortality.store.database import Database
from mortality.store.releases import next_number


def save_run(database: Database, result: RunResult) -> RunResult:
    """The result, with the number that it was given."""
    with database.writing() as connection:
        info = result.info.model_copy(update={"run": next_number(connection, "run", "runs")})
        started = info.started.replace(tzinfo=None)
        connection.execute(
            "INSERT INTO runs VALUES (?, ?, ?, ?)", [info.run, info.kind, started, info.model_dump_json()]
        )
        for name in TABLES:
            connection.register("new_rows", result.tables[name])
            connection.execute(f"INSERT INTO all_runs.{name} BY NAME SELECT ? AS run, * FROM new_rows", [info.run])
    return RunResult(info, result.tables)


def load_run(database: Database, run: int | None = None, tables: Iterable[str] = TABLES) -> RunResult:
    """A run by number, or the latest that has projections."""
    with database.reading() as connection:
        query = "SELECT info FROM runs WHERE run = coalesce(?, (SELECT max(run) FROM runs WHERE kind <> 'backtest'))"
        rows = connection.execute(query, [run]).fetchall()
        if not rows:
            wanted = "no projections yet" if run is None else f"no run {run}"
            raise InputError(f"{database.path}: holds {wanted}. `mortality runs` lists what it has.")
        info = RunInfo.model_validate_json(rows[0][0])
        query = "SELECT * EXCLUDE (run) FROM all_runs.{} WHERE run = ? ORDER BY rowid"
        frames = {
            name: TABLES[name].conform(connection.execute(query.format(name), [info.run]).df()) for name in tables
        }
    return RunResult(info, frames)


def list_runs(database: Database) -> pd.DataFrame:
    query = """
        SELECT run, kind, strftime(started, '%Y-%m-%d %H:%M') AS "started (UTC)",
               count(country) AS populations, count(*) FILTER (status = 'failed') AS failed,
               list_sort(list_distinct(list(country))) AS countries
        FROM runs LEFT JOIN all_runs.populations USING (run) GROUP BY run, kind, started ORDER BY run
    """
    with database.reading() as connection:
        return connection.execute(query).df()


def previous_runs(database: Database, kind: RunKind) -> dict[tuple[str, str], int]:
    """Each population's last run with figures. A recalibration looks past ad hoc runs to the last recalibration."""
    query = """
        SELECT country, sex, first(run ORDER BY (kind = ? AND kind = 'recalibration') DESC, run DESC)
        FROM all_runs.comparison JOIN runs USING (run) WHERE status = 'ok' GROUP BY country, sex
    """
    with database.reading() as connection:
        return {(country, sex): run for country, sex, run in connection.execute(query, [kind]).fetchall()}
