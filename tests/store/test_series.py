"""Ad hoc runs, and the data that they load, stay apart from the annual ones."""

import json

import duckdb
import pandas as pd
import pytest

from mortality.errors import InputError
from mortality.run_inputs.gathering import gather_inputs
from mortality.settings.run import Settings
from mortality.store import database as module
from mortality.store.database import Database, migrations
from mortality.store.runs import find_run, previous_runs
from mortality.tables.schema import TABLES
from mortality_flows.cli import main
from tests.populations import population, stored_run

ANNUAL, EDITED = population("CAN"), population("CAN", seed=9)


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """An annual run of CAN, then an ad hoc run of a fund and of CAN with other figures."""
    database = Database(tmp_path_factory.mktemp("series") / "series.duckdb")
    stored_run(database, ANNUAL, kind="recalibration", paths=10)
    stored_run(database, EDITED, population("FUND"), series="ad-hoc", paths=10)
    return database


def covered(database, **settings):
    inputs = gather_inputs(Settings(db=database.path, **settings), database)
    held = (each.experience for each in inputs.data)
    return {each.country: each.checksum for each in held if (each.country, each.sex) in inputs.chosen}


def test_a_run_with_no_source_reads_its_own_series(stored):
    assert covered(stored) == covered(stored, series="annual") == {"CAN": ANNUAL.checksum}
    assert covered(stored, series="ad-hoc") == {"CAN": EDITED.checksum, "FUND": population("FUND").checksum}
    assert covered(stored, series="new") == {"CAN": ANNUAL.checksum}
    assert list(covered(stored, countries="FUND")) == ["FUND"]


def test_a_repeat_stays_in_its_series(stored):
    assert [gather_inputs(Settings(repeat=run), stored).settings.series for run in (1, 2)] == [None, "ad-hoc"]


def test_runs_are_compared_within_their_series_or_with_the_standard_ones(stored):
    assert previous_runs(stored, "recalibration", "annual") == previous_runs(stored, "run") == {("CAN", "female"): 1}
    assert previous_runs(stored, "run", "ad-hoc") == {("CAN", "female"): 2, ("FUND", "female"): 2}
    assert previous_runs(stored, "run", "new") == {("CAN", "female"): 1}


def test_plain_views_show_the_annual_run_and_every_table_has_a_view_by_series(stored):
    with duckdb.connect(stored.path, read_only=True) as notebook:
        assert notebook.execute("SELECT country FROM populations").fetchall() == [("CAN",)]
        assert notebook.execute("SELECT DISTINCT release FROM experience WHERE country = 'CAN'").fetchall() == [(1,)]
        assert sorted(notebook.execute("SELECT run_series, run, country FROM by_series.populations").fetchall()) == [
            ("ad-hoc", 2, "CAN"),
            ("ad-hoc", 2, "FUND"),
            ("annual", 1, "CAN"),
        ]
        for name, table in TABLES.items():
            assert notebook.sql(f"FROM by_series.{name}").columns == ["run_series", "run", *table.columns]


@pytest.mark.parametrize(
    ("choice", "said", "countries"),
    [([], "run 1 of the series annual", {"CAN"}), (["--series", "ad-hoc"], "run 2 of the series", {"CAN", "FUND"})],
)
def test_export_and_report_say_which_run_they_use(stored, tmp_path, capsys, choice, said, countries):
    for command in (["export", tmp_path / "q.csv"], ["report", "--out", tmp_path]):
        assert main([*map(str, command), *choice, "--db", str(stored.path)]) == 0
        assert said in capsys.readouterr().out
    assert [set(pd.read_csv(tmp_path / name)["country"]) for name in ("q.csv", "comparison.csv")] == [countries] * 2


def test_a_wrong_series_is_named(stored):
    with pytest.raises(InputError, match="Did you mean ad-hoc"):
        find_run(stored, series="adhoc")
    with pytest.raises(InputError, match="no run 2 in the series 'annual'"):
        find_run(stored, 2, "annual")


def test_an_earlier_format_gets_its_series_from_each_runs_kind_and_folder(database, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(module, "migrations", lambda first=migrations()[:1]: first)  # noqa: B008
        patch.setattr(module, "create_views", lambda connection: None)
        with database.writing() as connection:
            for run, (kind, out) in enumerate([("recalibration", "r"), ("run", "r"), ("run", "/r/ad-hoc")], 1):
                info = {"settings": {"out": out, "sources": ["a.csv"]}, "data": [{"release": run}]}
                connection.execute("INSERT INTO runs VALUES (?, ?, now(), ?)", [run, kind, json.dumps(info)])
                connection.execute(
                    "INSERT INTO release_populations "
                    "VALUES (?, 'A', 'male', '', '', NULL, '', false, true, true, [], [])",
                    [run],
                )
    with database.reading() as connection:
        assert connection.execute("SELECT series FROM runs ORDER BY run").fetchall() == [
            ("annual",),
            ("main",),
            ("ad-hoc",),
        ]
        assert connection.execute("SELECT release FROM loads WHERE series = 'main' ORDER BY 1").fetchall() == [
            (1,),
            (2,),
        ]
