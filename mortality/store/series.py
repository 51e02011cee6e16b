"""Defines series of runs. Commands write to `main` and recalibrations to `annual`, the two standard series."""

import duckdb

from mortality.tables.run_result import ANNUAL_SERIES, MAIN_SERIES

IS_STANDARD = f"series IN ('{MAIN_SERIES}', '{ANNUAL_SERIES}')"
# This order defines "the latest run" where no series is named.
LATEST_FIRST = f"{IS_STANDARD} DESC, run DESC"


def data_series(series: str | None) -> str:
    """Returns the series under which this one's data is stored. The two standard series share theirs."""
    return MAIN_SERIES if series in (None, ANNUAL_SERIES) else str(series)


def create_views(connection: duckdb.DuckDBPyConnection) -> None:
    """Creates two views of each result table: `main.TABLE` of the latest run, `by_series.TABLE` of each series'."""
    query = "SELECT table_name FROM information_schema.tables WHERE table_schema = 'all_runs'"
    for (name,) in connection.execute(query).fetchall():
        runs = "main.runs" if name.startswith("backtest") else "main.runs WHERE kind <> 'backtest'"
        connection.execute(f"""
            CREATE OR REPLACE VIEW main.{name} AS SELECT * EXCLUDE (run) FROM all_runs.{name}
            WHERE run = (SELECT run FROM {runs} ORDER BY {LATEST_FIRST} LIMIT 1);
            CREATE OR REPLACE VIEW by_series.{name} AS
            SELECT * FROM (SELECT series AS run_series, max(run) AS run FROM {runs} GROUP BY series)
            JOIN all_runs.{name} USING (run)
        """)
