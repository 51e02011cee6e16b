"""What releases 22e7150 (database format 1) and 9fcb941 (format 2) took and wrote.

These tests use only the public surface, and pass on 9fcb941 too. One that fails is a broken promise: mend the
product, not the test.
"""

import gzip
from collections import Counter
from pathlib import Path
from xml.etree import ElementTree

import duckdb
import numpy as np
import pandas as pd
import pytest

MODELS = [
    *("lc-rwd", "lc-arima", "lc-trend", "lc-broken-trend", "lc-tested", "lc-outlier", "lc-outlier-recurring"),
    *("lc-time-varying", "lc-trend-change", "cbd-trend-change", "cbd-rwd", "cbd-varima", "cbd-drift-change"),
    *("cbd-sweeting", "ensemble"),
]
# Every assumption, at a value other than its default.
ASSUMPTIONS = {
    "models": ["lc-rwd"],
    "years": "1965-2018",
    "ages": "20-95",
    "exclude_years": "1998",
    "trend_years": "1980-2018",
    "fit": "svd",
    "match_deaths": False,
    "jump_off": "observed",
    "paths": 60,
    "horizon": 12,
    "seed": 7,
    "bootstrap": "residual",
    "paths_per_refit": 10,
    "drift_error": False,
    "interest": 0.03,
    "valuation_ages": [60, 65],
    "improvement_years": 30,
    "closure": "relational",
    "standard_rates": [round(0.06 * 1.06**step, 4) for step in range(41)],
    "significance": 0.1,
    "verdict": "published",
    "test_adjusted": False,
    "za_break": "slope",
    "za_lags": 1,
    "outlier_threshold": 4.0,
    "outlier_decay": 0.6,
    "final_outlier": "TC",
    "criterion": "bic",
    "start_uncertainty": False,
    "change_uncertainty": False,
    "cbd_window": "since-change",
    "drift_change_bootstrap": True,
}
EXPORT_COLUMNS = "country sex model quantile year age q improvement"
MAIN_TABLES = ("comparison", "parameters", "tests", "outliers", "backtest", "valuation", "cash_flows")
VALUATION_COLUMNS = """country sex model status reason valuation_year members yearly_amount best_estimate median lo hi
trend_sd level_sd chance_sd run_off_995 longevity_shock one_year_var one_year_var_with_chance recalibrations
sexes_correlation warning"""

# The databases in tests/store, and the releases whose files lie beside the real data.
FORMATS = ["format-1", "format-2"]
RELEASES = ["22e7150", "9fcb941"]
databases = pytest.mark.parametrize("written_by", [*FORMATS, *RELEASES])
releases = pytest.mark.parametrize("written_by", RELEASES)


def experience_table(seed=1):
    """Gompertz mortality in 1960-2019, which falls faster after 1990 and has a bad year in 1975."""
    rng, ages, years = np.random.default_rng(seed), np.arange(101), np.arange(1960, 2020)
    index = np.cumsum(rng.normal(np.where(years > 1990, -0.025, -0.005), 0.008)) + 0.15 * (years == 1975)
    level = 0.0005 + 0.01 * (ages == 0) + 4e-5 * np.exp(0.095 * ages)
    exposure = np.tile(np.round(3e5 * np.exp(-np.cumsum(level))) + 500, len(years))
    rates = level * np.exp(np.outer(index, 1.6 - ages / 85))
    cells = pd.MultiIndex.from_product([years, ages], names=["year", "age"]).to_frame(index=False)
    return cells.assign(deaths=rng.poisson(rates.ravel() * exposure), exposure=exposure)


def nation_table():
    """Both sexes of a large population, whose females have 70% of the males' mortality."""
    males, females = experience_table(), experience_table(seed=2).eval("exposure = exposure / 0.7")
    return pd.concat([females.assign(sex="female"), males.assign(sex="male")]).assign(country="Nation")


def released_file(request, release, name):
    path = request.getfixturevalue("real_data").parent / "released" / release / name
    if not path.exists():
        pytest.skip(f"needs released/{release}/{name} beside MORTALITY_TEST_DATA")
    return path


def released_lists(request, release, name, separator=None):
    """The flags of each command, or the columns of each file."""
    rows = [line.split("\t") for line in released_file(request, release, name).read_text().splitlines()]
    assert rows
    return {key: words.split(separator) for key, words in rows}


def unpack_database(request, written_by, folder):
    """Each of FORMATS has one run of a made-up population, and `22e7150` two runs of Canadian males.

    `9fcb941` has two runs of the USA, and then in the series `fund` a valuation of its book.csv on its curve.csv.
    """
    if written_by in FORMATS:
        archive = Path(__file__).parents[1] / f"store/{written_by}.duckdb.gz"
    else:
        archive = released_file(request, written_by, "mortality.duckdb.gz")
    path = folder / "mortality.duckdb"
    path.write_bytes(gzip.decompress(archive.read_bytes()))
    return path


def query(database, sql):
    with duckdb.connect(database, read_only=True) as connection:
        return connection.execute(sql).df()


def contents(database):
    """Every table and view but the format's number, as a notebook sees them."""
    with duckdb.connect(database, read_only=True) as connection:
        names = connection.execute("SELECT table_schema || '.' || table_name FROM information_schema.tables").fetchall()
        return {name: connection.execute(f"FROM {name}").df() for (name,) in names if name != "main.format"}


def rows(frame):
    """In a form that compares exactly, in any order and with blanks."""
    return Counter(map(repr, frame.astype(object).where(frame.notna(), None).to_numpy().tolist()))


def assert_same_rows(now, then, name):
    kept = now[then.columns]
    assert kept.equals(then) or rows(kept) == rows(then), name  # the first is far quicker


def reported_tables(content):
    """Every run's rows of the tables that a report has a file for."""
    stored = {name.removeprefix("all_runs."): frame for name, frame in content.items() if name.startswith("all_runs.")}
    return {name: frame for name, frame in stored.items() if name != "best_estimate"}


def file_of(table):
    return f"{table}.csv" if table in MAIN_TABLES else f"details/{table}.csv"


def xtbml_figures(path):
    """By age, and within an age by year."""
    return [float(each.text) for each in ElementTree.parse(path).iterfind("Table/Values//Y")]


def assert_columns(frame, released):
    """New columns go last, since programs also read by position."""
    released = released.split() if isinstance(released, str) else list(released)
    assert list(frame.columns[: len(released)]) == released
