from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest

from mortality.data.dataset import Dataset
from mortality.data.experience import Source
from mortality.errors import InputError
from mortality.store.releases import current_populations, ingest, outranked, used_populations
from mortality.store.runs import list_runs, load_run, previous_runs
from tests.populations import population, stored_run


def test_a_population_comes_back_as_it_went_in(database):
    counts = population("x'); DROP TABLE cells; --").select(exclude_years=[1980])
    counts = replace(counts, last_age_is_open=True, notes=("a repair",), source=Source("N", ("f",), None, "c", True))
    rates = replace(population("RATES"), deaths=None, exposures=None)
    ingest(database, Dataset((counts, rates)))
    for stored, original in zip(current_populations(database), (rates, counts), strict=True):
        loaded = stored.experience
        pd.testing.assert_frame_equal(loaded.to_frame(), original.to_frame(), check_exact=True)
        assert (loaded.source, loaded.notes) == (original.source, original.notes)
        assert (loaded.has_counts, loaded.last_age_is_open) == (original.has_counts, original.last_age_is_open)


def test_loading_again_changes_nothing(database):
    both = Dataset((population(), population("BBB", seed=2)))
    assert ingest(database, both).release == 1
    before = database.path.read_bytes()
    for again in (both, Dataset(both.populations[:1])):
        ingested = ingest(database, again)
        assert (ingested.release, {each.release for each in ingested.populations}) == (None, {1})
    assert database.path.read_bytes() == before


def test_figures_that_were_displaced_can_be_restored_unless_their_date_is_earlier(database):
    right, wrong = (Dataset((population(seed=seed),)) for seed in (1, 2))
    releases = [ingest(database, each, restore=True).release for each in (right, wrong, right, right)]
    assert releases == [1, 2, 3, None]
    assert [each.experience.checksum for each in current_populations(database)] == [right.populations[0].checksum]

    old, new = (Dataset((population("BBB", seed=year, released=date(year, 1, 1)),)) for year in (2012, 2025))
    loads = [ingest(database, each, restore=True) for each in (old, new, old)]
    assert [(each.release, outranked(database, each.populations)) for each in loads] == [
        (4, ["BBB"]),
        (5, []),
        (None, ["BBB"]),
    ]


def test_releases_stand_side_by_side_and_the_newest_is_current(database):
    new, old = population(released=date(2025, 1, 1)), population(years=(1960, 2010), released=date(2012, 1, 1))
    stored = [ingest(database, Dataset((each,))).populations[0] for each in (new, old)]
    assert [each.experience.checksum for each in current_populations(database)] == [new.checksum]
    kept = used_populations(database, [each.used for each in stored])
    assert [each.experience.checksum for each in kept] == [new.checksum, old.checksum]


@pytest.mark.parametrize("edit", ["UPDATE cells SET deaths = 1 WHERE age = 70", "DELETE FROM cells WHERE rowid = 5"])
def test_edited_figures_are_noticed(database, edit):
    ingest(database, Dataset((population(),)))
    with database.writing() as connection:
        connection.execute(edit)
    with pytest.raises(InputError, match="no longer match their checksum"):
        current_populations(database)


def test_a_run_comes_back_as_it_went_in(database):
    saved = stored_run(database, population(), models="lc-tested,cbd-sweeting", backtest=True)
    loaded = load_run(database, 1)
    assert loaded.info == saved.info
    for name, frame in saved.tables.items():
        pd.testing.assert_frame_equal(loaded.tables[name], frame, check_exact=True)


def test_the_views_hold_the_latest_run_and_blank_is_null(database):
    stored_run(database, population())
    latest = stored_run(database, population("BBB", seed=2))
    with database.reading() as connection:
        rows = connection.execute("SELECT country, e65, break_year, reason FROM comparison").fetchall()
        assert connection.execute("SELECT count(variance_explained) FROM fits").fetchall() == [(0,)]
    assert rows == [("BBB", latest.tables["comparison"]["e65"][0], None, None)]
    assert np.array_equal(list_runs(database)["run"], [1, 2])


def test_a_recalibration_looks_past_ad_hoc_runs(database):
    stored_run(database, population(), kind="recalibration")
    stored_run(database, population(), population("BBB"), interest=0.05)
    assert previous_runs(database, "recalibration") == {("AAA", "female"): 1, ("BBB", "female"): 2}
    assert previous_runs(database, "run") == {("AAA", "female"): 2, ("BBB", "female"): 2}


def test_asking_for_what_is_not_there_creates_nothing(database):
    with pytest.raises(InputError, match="no such database"):
        load_run(database)
    assert not database.path.exists()
    stored_run(database, population())
    with pytest.raises(InputError, match="no run 7"):
        load_run(database, 7)
