import gzip
import hashlib
import re
import subprocess
import sys
import threading
from dataclasses import replace
from pathlib import Path

import duckdb
import pytest

from mortality.data.dataset import Dataset
from mortality.errors import InputError
from mortality.report.outputs import write_outputs
from mortality.store import database as module
from mortality.store.database import Database, DatabaseLocked, migrations
from mortality.store.releases import current_populations, ingest, used_populations
from mortality.store.runs import load_run
from mortality.tables.schema import TABLES
from tests.populations import population, stored_run

RELEASED_MIGRATIONS = [
    "eb06d45d5188f146f79f9d85481aefe421b4a553e5b4d9e6459681e85f0fbcfb",
    "e49b227150873c2f616b397ed0bd558a01a956a4efe164d046e3fe970bda1c40",
]
SQL_TYPES = {"text": "VARCHAR", "int": "INTEGER", "real": "DOUBLE", "flag": "BOOLEAN"}
HOLD = "import duckdb, sys; held = duckdb.connect(sys.argv[1], read_only=True); print(flush=True); sys.stdin.read()"


def test_released_migrations_never_change():
    digests = [hashlib.sha256(" ".join(script.split()).encode()).hexdigest() for script in migrations()]
    assert digests[: len(RELEASED_MIGRATIONS)] == RELEASED_MIGRATIONS


def test_the_schema_has_a_view_for_every_table(database):
    with database.writing() as connection:
        for name, table in TABLES.items():
            columns = [row[:2] for row in connection.execute(f"DESCRIBE main.{name}").fetchall()]
            assert columns == [(column, SQL_TYPES[kind]) for column, kind in table.columns.items()]


def test_an_older_format_is_migrated_whole(database, monkeypatch):
    saved = stored_run(database, population())
    scripts = [*migrations(), "ALTER TABLE all_runs.notes ADD COLUMN later INTEGER"]
    monkeypatch.setattr(module, "migrations", lambda: scripts)
    assert load_run(database, tables=["comparison"]).tables["comparison"].equals(saved.tables["comparison"])
    with database.reading() as connection:
        assert connection.execute("SELECT version FROM format").fetchall() == [(len(scripts),)]
        assert connection.execute("SELECT count(later) FROM all_runs.notes").fetchall() == [(0,)]


def test_a_failed_migration_leaves_the_old_format(database, monkeypatch):
    stored_run(database, population())
    scripts = [*migrations(), "DELETE FROM runs; SELECT no_such_column FROM runs"]
    with monkeypatch.context() as patch, pytest.raises(duckdb.Error):  # noqa: PT012
        patch.setattr(module, "migrations", lambda: scripts)
        load_run(database)
    assert load_run(database).info.run == 1


def test_a_later_format_is_refused_untouched(database):
    with database.writing() as connection:
        connection.execute("UPDATE format SET version = 99")
    before = database.path.read_bytes()
    with pytest.raises(InputError, match=r"later mortality-trends \(format 99"):
        ingest(database, Dataset((population(),)))
    assert database.path.read_bytes() == before


@pytest.mark.parametrize("content", [b"year,age\n", b"", None])
def test_a_file_that_is_not_ours_is_refused_untouched(database, content):
    if content is None:
        with duckdb.connect(database.path) as other:
            other.execute("CREATE TABLE policies (number INTEGER)")
    else:
        database.path.write_bytes(content)
    before = database.path.read_bytes()
    with pytest.raises(InputError, match=r"test\.duckdb.*--db"):
        ingest(database, Dataset((population(),)))
    assert database.path.read_bytes() == before


def test_an_interrupted_write_keeps_nothing(database):
    ingest(database, Dataset((population(),)))
    with pytest.raises(KeyboardInterrupt), database.writing() as connection:  # noqa: PT012
        connection.execute("DELETE FROM cells")
        raise KeyboardInterrupt
    assert current_populations(database)[0].experience.checksum == population().checksum


@pytest.mark.parametrize("name", ["results.duckdb", "main.duckdb", "it's; here.db", "data.csv"])
def test_any_file_name_works_here_and_in_plain_duckdb(tmp_path, name):
    database = Database(tmp_path / "new folder" / name)
    stored_run(database, population())
    assert load_run(database).info.run == 1
    if name.endswith(".duckdb"):
        with duckdb.connect(database.path, read_only=True) as notebook:
            assert notebook.execute("SELECT model FROM comparison").fetchall() == [("lc-rwd",)]


def test_the_file_is_in_duckdb_1s_format(database):
    stored_run(database, population())
    assert int.from_bytes(database.path.read_bytes()[12:20], "little") == 64


def test_it_waits_for_a_notebook_and_says_why(database):
    ingest(database, Dataset((population(),)))
    command = [sys.executable, "-c", HOLD, str(database.path)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as notebook:
        notebook.stdout.readline()
        with pytest.raises(DatabaseLocked, match="open in another program"):
            ingest(replace(database, lock_wait=0), Dataset((population("BBB"),)))
        reasons = []

        def close_soon(reason):
            reasons.append(reason)
            threading.Timer(0.3, notebook.stdin.close).start()

        assert ingest(replace(database, on_wait=close_soon), Dataset((population("BBB"),))).release == 2
    assert len(reasons) == 1
    assert "notebook" in reasons[0]


@pytest.mark.parametrize(
    "archive", sorted(Path(__file__).parent.glob("format-*.duckdb.gz")), ids=lambda path: path.name
)
def test_a_released_database_opens_whole_and_takes_a_new_run(database, archive):
    """Each file was written by the release that introduced its format, and is never written again."""
    database.path.write_bytes(gzip.decompress(archive.read_bytes()))
    old = load_run(database, 1)
    assert list(old.tables["comparison"]["model"]) == ["lc-rwd", "lc-tested"]
    assert old.tables["comparison"]["e65"].between(15, 25).all()
    assert len(old.tables["parameters"]) == 2 * 40 + 30
    assert write_outputs(old, database.path.parent / "report").exists()
    (stored,) = used_populations(database, old.info.data)
    assert stored_run(database, stored.experience).info.run == 2


def test_a_damaged_block_is_named(database):
    stored_run(database, population(), paths=10)
    content = bytearray(database.path.read_bytes())
    header, block, causes = 3 * 4096, 2**18, set()
    for start in range(header, len(content), block):
        database.path.write_bytes(content[: start + 100] + b"damage" + content[start + 106 :])
        try:
            load_run(database), current_populations(database)
        except InputError as error:
            causes.add(str(error))
    assert any(re.search(r"test\.duckdb: .*checksum.*restore a backup", cause) for cause in causes)


def test_a_disk_that_fills_while_the_database_is_made_keeps_no_draft(database):
    script = (
        "import resource, signal, sys, pathlib; from mortality.store.database import Database\n"
        "signal.signal(signal.SIGXFSZ, signal.SIG_IGN); resource.setrlimit(resource.RLIMIT_FSIZE, (13_000, 13_000))\n"
        "Database(pathlib.Path(sys.argv[1])).writing().__enter__()"
    )
    ended = subprocess.run([sys.executable, "-c", script, database.path], capture_output=True, text=True, check=False)
    assert "InputError" in ended.stderr
    assert list(database.path.parent.iterdir()) == []
