"""The command line up to the point where Prefect would start, and the commands that never start it."""

import re
import shlex
import subprocess
import sys

import pandas as pd
import pytest

from mortality.settings.run import Settings
from mortality_flows.cli import main, running
from mortality_flows.cli.common import settings_from
from mortality_flows.cli.parser import build_parser
from mortality_flows.cli.short_help import SHORT_HELP
from tests.manual import ROOT
from tests.populations import population, stored_run, write_table
from tests.reading.hmd_server import hmd_server


@pytest.fixture(autouse=True)
def without_prefect(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(running, "prefect_server", lambda *_: pytest.fail("Prefect was started"))


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "mortality_flows", "--help"]
    finished = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in finished.stderr.splitlines()}
    assert "pydantic" in imported
    assert not imported & {"prefect", "statsmodels", "pandas", "numpy", "duckdb"}


def test_every_setting_is_a_flag(capsys):
    with pytest.raises(SystemExit):
        build_parser().parse_args(["value", "--help-all"])  # the command that has them all
    flags = capsys.readouterr().out.split()
    assert [
        name for name in Settings.model_fields if not any(f"--{name.replace('_', '-')}" in each for each in flags)
    ] == ["sources"]


@pytest.mark.parametrize("command", SHORT_HELP)
def test_the_help_fits_one_screen_and_its_examples_are_valid(command, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    helps = []
    for flag in ("--help", "--help-all"):
        with pytest.raises(SystemExit, match="0"):
            main([command, flag])
        helps.append(capsys.readouterr().out)
    short, whole = helps
    assert len(short.splitlines()) < 70
    assert max(map(len, short.splitlines())) <= 80
    assert ("Zivot-Andrews" in short, "Zivot-Andrews" in whole) == (False, True)
    examples = re.findall(r"^  mortality (.*)", short, re.MULTILINE)
    assert len(examples) >= 2
    for example in examples:
        settings_from(vars(build_parser().parse_args(example.split())))


def test_the_systemd_units_command_is_valid():
    (command,) = re.findall(
        r"^ExecStart=\S+ mortality (.*)", (ROOT / "deployments/mortality.service").read_text(), re.M
    )
    assert build_parser().parse_args(shlex.split(command)).only_if_new


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run missing.csv", "missing.csv"),
        ("run negative.csv", "negative.csv"),
        ("run twice.csv", "twice.csv"),
        ("run short.csv", "short.csv: SHORT female has too few years"),
        ("run good.csv --years 2015-2019", "too few years"),
        ("run good.csv --years 1800-1850", "no data in the chosen years"),
        ("run good.csv --countries ZZZ", "ZZZ"),
        ("run --countries AAB", "Did you mean AAA"),
        ("run good.csv --sexes male", "no male data"),
        ("run good.csv --models lc-rdw", "Did you mean lc-rwd"),
        ("run good.csv --paths many", "--paths 'many'"),
        ("run good.csv --out good.csv", "Choose another --out"),
        ("run good.csv --config nowhere.toml", "nowhere.toml"),
        ("run good.csv --models ensemble --paths 10000000", "Use up to 7000000 paths"),
        ("run --repeat 1", "no run 1"),
        ("run --repeat 1 --paths 20", "leave out paths"),
        ("backtest good.csv", "--origins"),
        ("backtest good.csv --origins 2018 --horizons 10", "no origin and horizon can be scored"),
        ("ingest negative.csv", "negative.csv"),
        ("diff 1 2", "no run 1"),
        ("export q.csv", "no projections yet"),
        ("reproduce nowhere", "nowhere"),
    ],
)
def test_bad_input_is_named_and_leaves_the_database_alone(tmp_path, capsys, arguments, message):
    good = pd.read_csv(write_table(tmp_path / "good.csv", population()))
    good.assign(deaths=good["deaths"].mask(good.index == 7, -1)).to_csv("negative.csv", index=False)
    pd.concat([good, good[:1].assign(deaths=3)]).to_csv("twice.csv", index=False)
    write_table(tmp_path / "short.csv", population("SHORT", years=(2015, 2019)))
    assert main(["ingest", "good.csv"]) == 0
    before = (tmp_path / "mortality.duckdb").read_bytes()
    assert main(arguments.split()) == 2
    assert message in capsys.readouterr().err
    assert (tmp_path / "mortality.duckdb").read_bytes() == before


def test_inspect_stores_nothing_and_ingest_stores_once(tmp_path, capsys):
    write_table(tmp_path / "good.csv", population())
    assert main(["inspect", "good.csv"]) == 0
    assert "1960-2019" in capsys.readouterr().out
    assert [path.name for path in tmp_path.iterdir()] == ["good.csv"]
    for expected in ("Release 1", "already holds"):
        assert main(["ingest", "good.csv"]) == 0
        assert expected in capsys.readouterr().out


def test_past_runs_are_listed_compared_reported_and_exported(database, tmp_path, capsys):
    name = "[red]AAA"
    first = stored_run(database, population(name, years=(1960, 2015)))
    second = stored_run(database, population(name))
    change = (second.tables["comparison"]["e65"] - first.tables["comparison"]["e65"]).item()
    for arguments, expected in (
        ("runs", name),
        ("diff 1 2", f"{change:.3f}"),
        ("report 1", "report.html"),
        ("export q.csv", "6,050"),
    ):
        assert main([*arguments.split(), "--db", str(database.path)]) == 0
        assert expected in capsys.readouterr().out
    assert pd.read_csv("mortality-report/comparison.csv")["last_year"].item() == 2015


def test_download_logs_in_from_the_environment(tmp_path, monkeypatch, capsys):
    with hmd_server() as server:
        monkeypatch.setenv("HMD_URL", server.url)
        monkeypatch.setenv("HMD_USERNAME", server.credentials.username)
        monkeypatch.setenv("HMD_PASSWORD", "not-the-password")
        assert main(["download", "hmd", "--countries", "CAN"]) == 2
        assert "not-the-password" not in capsys.readouterr().err
        monkeypatch.setenv("HMD_PASSWORD", server.credentials.password)
        assert main(["download", "hmd", "--countries", "CAN"]) == 0
    assert (tmp_path / "hmd" / "CAN" / "Deaths_1x1.txt").exists()
