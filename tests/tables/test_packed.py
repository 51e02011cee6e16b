"""A large run, spooled and written in batches, gives what one held in memory gives."""

import pandas as pd
import pytest

from mortality.report.outputs import PAGES, csv_path, write_outputs
from mortality.store import runs
from mortality.store.runs import list_runs, load_run, load_whole_run, save_run
from mortality.tables import packed
from mortality.tables.packed import Packed, Spool
from mortality.tables.run_result import RunResult
from mortality.tables.schema import REPORTED_TABLES, TABLES, complete
from tests.populations import population, stored_run
from tests.report.samples import copied


@pytest.fixture
def large(database, tmp_path, monkeypatch):
    """Five populations that count as many: in memory, and on a spool's disk."""
    for name, value in (("FEW_POPULATIONS", 3), ("BATCH_POPULATIONS", 2), ("_MEMORY_BYTES", 1000)):
        monkeypatch.setattr(packed, name, value)
    monkeypatch.setattr(runs, "BATCH_POPULATIONS", 2)
    monkeypatch.setattr(runs, "FEW_POPULATIONS", 0)
    monkeypatch.setattr("mortality.report.outputs.FEW_POPULATIONS", 3)
    one = stored_run(database, population(years=(1990, 2019)), paths=10)
    parts, spool = [copied(one.tables, f"D{number}") for number in range(5)], Spool(tmp_path)
    for part in parts:
        spool.add(Packed.of(part))
    return RunResult(one.info, complete(parts)), RunResult(one.info, spool.tables())


def test_batches_give_the_same_database_and_files(large, database, tmp_path):
    whole, spooled = large
    saved = save_run(database, spooled)
    reloaded = load_whole_run(database, saved.info)
    assert [len(list(each.tables.batches())) for each in (spooled, reloaded)] == [3, 3]
    stored = load_run(database).tables
    write_outputs(whole, tmp_path / "whole"), write_outputs(reloaded, tmp_path / "batches")
    for name in TABLES:
        pd.testing.assert_frame_equal(stored[name], whole.tables[name], check_exact=True)
    for name in REPORTED_TABLES:
        assert len({(tmp_path / folder / csv_path(name)).read_bytes() for folder in ("whole", "batches")}) == 1
    assert len(list((tmp_path / "batches" / PAGES).iterdir())) >= 1

    write_outputs(load_run(database, 1), tmp_path / "batches")
    assert not (tmp_path / "batches" / PAGES).exists()


def test_a_run_that_breaks_off_between_batches_is_not_in_the_database(large, database, monkeypatch):
    def first_batch_only(tables):
        yield next(tables.batches())
        raise KeyboardInterrupt

    monkeypatch.setattr(runs, "in_batches", first_batch_only)
    with pytest.raises(KeyboardInterrupt):
        save_run(database, large[1])
    assert list(list_runs(database)["run"]) == [1]
    with database.reading() as connection:
        assert connection.execute("SELECT DISTINCT country FROM all_runs.fans").fetchall() == [("AAA",)]
