"""Series of runs. Commands write to `main` and recalibrations to `annual`; any other series stays apart from them."""

import duckdb

from mortality.tables.run_result import ANNUAL_SERIES, MAIN_SERIES

IS_STANDARD = f"series IN ('{MAIN_SERIES}', '{ANNUAL_SERIES}')"
# What "the latest run" means where no series is named.
LATEST_FIRST = f"{IS_STANDARD} DESC, run DESC"


def data_series(series: str | None) -> str:
    """The series whose data this one loads and reads: the two standard ones share theirs."""
    return MAIN_SERIES if series in (None, ANNUAL_SERIES) else str(series)


def create_views(connection: duckdb.DuckDBPyConnection) -> None:
    """For each table of results: `main.TABLE` of the latest run, and `by_series.TABLE` of each series' latest."""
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
