"""Saves and loads runs. Each is saved in one transaction, and never changes afterwards."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from tempfile import gettempdir

import pandas as pd

from mortality.errors import InputError
from mortality.store.database import Connection, Database, insert
from mortality.store.releases import next_number
from mortality.store.series import IS_STANDARD, LATEST_FIRST, data_series
from mortality.support.phrases import did_you_mean
from mortality.tables.packed import BATCH_POPULATIONS, FEW_POPULATIONS, Packed, Spool, in_batches
from mortality.tables.run_result import MAIN_SERIES, RunInfo, RunKind, RunResult
from mortality.tables.schema import TABLES

_FLOW_RUN = "json_extract_string(info, '$.flow_run')"


def save_run(database: Database, result: RunResult) -> RunResult:
    """Saves the result, and returns it with the run number that it was given."""
    with database.writing() as connection:
        info = result.info.model_copy(update={"run": next_number(connection, "run", "runs")})
        connection.execute(
            "INSERT INTO runs (run, kind, series, started, info) VALUES (?, ?, ?, ?, ?)",
            [info.run, info.kind, info.series, info.started.replace(tzinfo=None), info.model_dump_json()],
        )
        for batch in in_batches(result.tables):
            for name in TABLES:
                if (rows := batch.arrow(name) if isinstance(batch, Packed) else batch[name]) is not None:
                    insert(connection, f"all_runs.{name}", rows, f"{info.run} AS run, *")
    return RunResult(info, result.tables)


def find_run(database: Database, run: int | None = None, series: str | None = None) -> RunInfo:
    """Finds a run by number or, without one, the latest run that has projections.

    The latest is sought in `series` if that is given. Otherwise the standard series take precedence over the others.
    """
    query = f"""
        SELECT info, series FROM runs
        WHERE coalesce(run = ?, kind <> 'backtest') AND coalesce(series = ?, true) ORDER BY {LATEST_FIRST} LIMIT 1
    """
    with database.reading() as connection:
        for info, found in connection.execute(query, [run, series]).fetchall():
            return _info(info, found)
        names = [name for (name,) in connection.execute("SELECT DISTINCT series FROM runs").fetchall()]
    wanted = "no projections yet" if run is None else f"no run {run}"
    place = "." if series is None else f" in the series {series!r}.{'' if run else did_you_mean(series, names)}"
    raise InputError(f"{database.path}: holds {wanted}{place} `mortality runs` lists what it has.")


def load_run(database: Database, run: int | None = None, tables: Iterable[str] = TABLES) -> RunResult:
    """Loads these tables of a run into memory. Without a number, it loads the latest run that has projections."""
    info = find_run(database, run)
    with database.reading() as connection:
        return RunResult(info, {name: _load_table(connection, name, info) for name in tables})


def load_whole_run(database: Database, info: RunInfo) -> RunResult:
    """Loads every table of a run, and spools a large run to disk so that memory stays bounded."""
    if len(info.data) <= FEW_POPULATIONS:
        return load_run(database, info.run)
    spool = Spool(Path(gettempdir()))
    with database.reading() as connection:
        countries = _load_table(connection, "populations", info)["country"].unique().tolist()
        for start in range(0, len(countries), BATCH_POPULATIONS):
            batch = countries[start : start + BATCH_POPULATIONS]
            tables = {name: _load_table(connection, name, info, batch) for name in TABLES}
            spool.add(Packed.of(tables), len(tables["populations"]))
    return RunResult(info, spool.tables())


def _load_table(connection: Connection, name: str, info: RunInfo, countries: list[str] | None = None) -> pd.DataFrame:
    among = f"AND country IN ({', '.join('?' * len(countries))})" if countries else ""
    query = f"SELECT * EXCLUDE (run) FROM all_runs.{name} WHERE run = ? {among} ORDER BY rowid"
    return TABLES[name].conform(connection.execute(query, [info.run, *(countries or [])]).df())


def load_best_estimate(database: Database, info: RunInfo, country: str, sex: str, model: str) -> pd.DataFrame:
    """Loads `year`, `age` and `q`. Only the recommended model has rows, and only in runs since format 2."""
    query = """
        SELECT year, age, q FROM all_runs.best_estimate
        WHERE run = ? AND country = ? AND sex = ? AND model = ? ORDER BY year, age
    """
    with database.reading() as connection:
        return connection.execute(query, [info.run, country, sex, model]).df()


def list_runs(database: Database) -> pd.DataFrame:
    query = """
        SELECT run, kind, strftime(started, '%Y-%m-%d %H:%M') AS "started (UTC)",
               count(country) AS populations, count(*) FILTER (status = 'failed') AS failed,
               list_sort(list_distinct(list(country))) AS countries, series
        FROM runs LEFT JOIN all_runs.populations USING (run) GROUP BY run, kind, series, started ORDER BY run
    """
    with database.reading() as connection:
        return connection.execute(query).df()


def runs_of_flow_run(database: Database, flow_run: str) -> list[RunInfo]:
    """Lists the runs that the attempts of one Prefect flow run have saved, the latest first."""
    return _runs_where(database, f"{_FLOW_RUN} = ?", flow_run)


def recalibrations(database: Database, series: str) -> list[RunInfo]:
    """Lists the series' recalibrations, the latest first."""
    return _runs_where(database, "kind = 'recalibration' AND series = ?", series)


def _runs_where(database: Database, condition: str, value: str) -> list[RunInfo]:
    if not database.path.exists():
        return []
    with database.reading() as connection:
        rows = connection.execute(f"SELECT info, series FROM runs WHERE {condition} ORDER BY run DESC", [value])
        return [_info(*row) for row in rows.fetchall()]


def _info(stored: str, series: str) -> RunInfo:
    """Parses a run's record. One that predates series has its series only in the column."""
    return RunInfo.model_validate_json(stored).model_copy(update={"series": series})


def previous_runs(
    database: Database,
    kind: RunKind,
    series: str | None = None,
    flow_run: str | None = None,
    unfinished: Sequence[int] = (),
) -> dict[tuple[str, str], int]:
    """Returns the number of each population's last run with figures, in its own series or else in a standard one.

    A recalibration prefers the last recalibration to any later run of another kind. The runs of `flow_run` never
    count, and those that are `unfinished` only where there is no other.
    """
    query = f"""
        SELECT country, sex, first(
            run ORDER BY list_contains(CAST($unfinished AS INTEGER[]), run),
            coalesce(series = $own, false) DESC, (kind = $kind AND kind = 'recalibration') DESC, run DESC
        )
        FROM all_runs.comparison JOIN runs USING (run)
        WHERE status = 'ok' AND (series = $own OR {IS_STANDARD}) AND coalesce({_FLOW_RUN} <> $flow_run, true)
        GROUP BY country, sex
    """
    own = None if data_series(series) == MAIN_SERIES else series
    with database.reading() as connection:
        values = {"own": own, "kind": kind, "flow_run": flow_run, "unfinished": list(unfinished)}
        rows = connection.execute(query, values).fetchall()
    return {(country, sex): run for country, sex, run in rows}
