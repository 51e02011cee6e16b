"""The manual's backup and restore."""

import shutil
import subprocess
import sys

import pandas as pd
import pytest

from mortality.store.database import Database
from mortality.store.runs import list_runs
from mortality_flows.cli import main
from tests.populations import population, stored_run

# It commits to the journal and, once the backup waits for it, dies in its next transaction.
WRITER = """
import duckdb, os, sys
connection = duckdb.connect(sys.argv[1])
connection.execute("UPDATE runs SET series = 'committed'; BEGIN; DELETE FROM all_runs.comparison")
print(flush=True)
sys.stdin.read()
os._exit(1)
"""


@pytest.fixture(autouse=True)
def with_a_run(database, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    stored_run(database, population(), paths=10)


def test_a_backup_waits_for_a_writer_keeps_what_it_committed_and_restores(database, tmp_path):
    from mortality.store.backup import back_up

    db = ("--db", str(database.path))
    assert main(["export", "before.csv", *db]) == 0
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", WRITER, database.path], **pipes) as writer:
        writer.stdout.readline()
        back_up(Database(database.path, 20, lambda message: writer.stdin.close()), tmp_path / "safe/copy.duckdb")
    assert (tmp_path / "test.duckdb.wal").exists()
    assert [each.name for each in (tmp_path / "safe").iterdir()] == ["copy.duckdb"]

    for each in tmp_path.glob("test.duckdb*"):
        each.unlink()
    shutil.copyfile(tmp_path / "safe/copy.duckdb", database.path)
    assert main(["export", "after.csv", *db]) == 0
    pd.testing.assert_frame_equal(pd.read_csv("after.csv"), pd.read_csv("before.csv"))
    assert stored_run(database, population(), paths=10).info.run == 2
    assert list_runs(database)["series"].tolist() == ["committed", "main"]


def test_a_backup_replaces_nothing_and_is_never_of_a_damaged_file(database, tmp_path, capsys):
    def backup(name):
        return main(["backup", name, "--db", str(database.path)])

    assert [backup("copy.duckdb"), backup("copy.duckdb"), backup(str(database.path))] == [0, 2, 2]
    content = bytearray(database.path.read_bytes())
    content[len(content) // 2 :: 2**16] = bytes(each ^ 1 for each in content[len(content) // 2 :: 2**16])
    database.path.write_bytes(content)
    assert backup("damaged.duckdb") == 2
    assert f"{database.path}:" in capsys.readouterr().err.splitlines()[-1]
    assert sorted(each.name for each in tmp_path.iterdir()) == ["copy.duckdb", "test.duckdb"]
