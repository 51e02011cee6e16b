"""The promises to users of release 22e7150 that need Prefect. The others are in tests/promises."""

import json
import subprocess
import sys

import pandas as pd
import pytest

import mortality
from mortality_flows.cli import main
from tests.promises.released import (
    ASSUMPTIONS,
    EXPORT_COLUMNS,
    assert_columns,
    contents,
    databases,
    experience_table,
    file_of,
    query,
    released_lists,
    rows,
    unpack_database,
)

# With the assumptions, every setting but `repeat` and `dask_address`.
SETTINGS = ASSUMPTIONS | {
    "countries": ["Fund"],
    "sexes": ["male"],
    "db": "fund.duckdb",
    "out": "fund",
    "backtest": True,
    "origins": [2005],
    "horizons": [3],
    "name": "Fund",
    "sex": "male",
    "measure": "deaths",
    "columns": ["deaths=Claims"],
    "sheets": ["Final"],
    "per": 1,
    "exposure_type": "central",
    "decimal": "point",
    "encoding": "cp1252",
    "runner": "thread",
    "workers": 1,
    "reuse": False,
    "lock_wait": 30,
    "alert_percent": 2.0,
}
PROGRAM = """
import json, sys
from inspect import signature
from pathlib import Path
from mortality_flows.flows import backtest, recalibrate, reproduce, run

if __name__ == "__main__":
    settings = json.loads(sys.argv[1])
    results = [run(settings=settings), backtest(settings), recalibrate(settings=settings, download=False)]
    found = [[r.info.run, r.info.kind, len(r.tables["comparison"]), len(r.tables["backtest"])] for r in results]
    Path("found.json").write_text(json.dumps(found))
    assert list(signature(reproduce.fn).bind("hmd", "papers").arguments) == ["data", "out"]
"""


def as_flag(name, value):
    flag = name.replace("_", "-")
    if isinstance(value, bool):
        return f"--{flag}" if value else f"--no-{flag}"
    return f"--{flag}={','.join(map(str, value)) if isinstance(value, list) else value}"


def write_fund(folder):
    experience_table().rename(columns={"deaths": "Claims"}).to_excel(
        folder / "fund.xlsx", sheet_name="Final", index=False
    )


@pytest.fixture(scope="module")
def by_flags(served, tmp_path_factory):
    """The output of a run that is given every flag."""
    folder = tmp_path_factory.mktemp("flags")
    write_fund(folder)
    served.prefect.run(folder, "run", "fund.xlsx", *(as_flag(*setting) for setting in SETTINGS.items()))
    return folder / "fund"


def without_paths(settings):
    return {name: settings[name] for name in SETTINGS if name not in ("db", "out")}


def settings_in(out):
    return without_paths(json.loads((out / "run.json").read_text())["settings"])


def test_flags_give_the_librarys_figures(by_flags):
    assert settings_in(by_flags) == without_paths(SETTINGS)
    males = mortality.read(experience_table(), name="Fund", sex="male").get("Fund", "male")
    annuity = mortality.project(males, "lc-rwd", **ASSUMPTIONS).annuity(65)
    assert pd.read_csv(by_flags / "comparison.csv")["annuity65"].item() == pytest.approx(annuity.median)


def test_a_new_run_has_the_columns_of_the_first_format(by_flags, request, tmp_path):
    now = contents(by_flags.parent / "fund.duckdb")
    for name, frame in contents(unpack_database(request, "format-1", tmp_path)).items():
        assert_columns(now[name], frame.columns)
        if name.startswith("all_runs."):
            assert_columns(pd.read_csv(by_flags / file_of(name.removeprefix("all_runs."))), frame.columns[1:])


def test_a_new_run_has_the_releases_files(by_flags, request):
    for file, columns in released_lists(request, "columns.tsv", ",").items():
        assert_columns(pd.read_csv(by_flags / file), columns)


def test_a_new_runs_exports_have_the_releases_layouts(by_flags, tmp_path):
    def export(name, *flags):
        assert main(["export", str(tmp_path / name), "--db", str(by_flags.parent / "fund.duckdb"), *flags]) == 0
        return tmp_path / name

    default = pd.read_csv(export("q.csv"))
    assert_columns(default, EXPORT_COLUMNS)
    assert default[["age", "year"]].max().tolist() == [120, 2030]
    chosen = ("--run", "1", "--models", "lc-rwd", "--countries", "Fund", "--sexes", "male")
    quantiles = pd.read_parquet(export("q.parquet", *chosen, "--quantiles", "0.005,0.5"))
    assert_columns(quantiles, EXPORT_COLUMNS)
    assert set(quantiles["quantile"]) == {0.005, 0.5}
    assert_columns(pd.read_parquet(export("paths.parquet", "--all-paths")), "country sex model path year age q")
    sheets = pd.read_excel(export("q.xlsx"), sheet_name=None)
    for name in ("q", "improvement"):
        assert_columns(sheets[name], "country sex model quantile age 2019 2020")


def test_a_toml_file_takes_the_flags_names(by_flags, prefect, tmp_path):
    write_fund(tmp_path)
    settings = SETTINGS | {"sources": ["fund.xlsx"]}
    lines = [f"{name.replace('_', '-')} = {json.dumps(value)}" for name, value in settings.items()]
    (tmp_path / "settings.toml").write_text("\n".join(lines))
    prefect.run(tmp_path, "run", "--config", "settings.toml")
    assert settings_in(tmp_path / "fund") == settings_in(by_flags)


def test_the_flows_take_a_dictionary_and_return_results(by_flags, prefect, tmp_path):
    write_fund(tmp_path)
    (tmp_path / "program.py").write_text(PROGRAM)
    settings = SETTINGS | {"sources": ["fund.xlsx"], "repeat": None, "dask_address": None}
    command = [sys.executable, "program.py", json.dumps(settings)]
    finished = subprocess.run(
        command, cwd=tmp_path, env=prefect.environment, capture_output=True, text=True, timeout=300
    )
    assert finished.returncode == 0, finished.stderr
    scored = len(pd.read_csv(by_flags / "backtest.csv"))
    assert scored > 0
    expected = [[1, "run", 1, scored], [2, "backtest", 0, scored], [3, "recalibration", 1, scored]]
    assert json.loads((tmp_path / "found.json").read_text()) == expected


@databases
def test_an_old_run_is_repeated_on_its_own_data_and_settings(written_by, prefect, request, tmp_path):
    database = unpack_database(request, written_by, tmp_path)
    old = contents(database)
    prefect.run(tmp_path, "run", "--repeat", 1, "--out", "again", "--runner", "thread")

    then = json.loads(old["main.runs"].set_index("run").at[1, "info"])
    now = json.loads((tmp_path / "again/run.json").read_text())
    assert now["run"] == len(old["main.runs"]) + 1
    assert [each["checksum"] for each in now["data"]] == [each["checksum"] for each in then["data"]]
    assert all(now["settings"][name] == then["settings"][name] for name in ASSUMPTIONS)

    # Corrections move the figures, so each median need only lie within the other run's interval.
    stored = old["all_runs.comparison"].query("run == 1").set_index("model")
    repeated = pd.read_csv(tmp_path / "again/comparison.csv", index_col="model").loc[stored.index]
    assert repeated["e65"].between(stored["e65_lo"], stored["e65_hi"]).all()
    assert stored["e65"].between(repeated["e65_lo"], repeated["e65_hi"]).all()

    for name, frame in old.items():
        if "run" in frame:
            kept = query(database, f"FROM {name} WHERE run < {now['run']}")
            assert rows(kept[frame.columns]) == rows(frame), name
    for name in ("main.releases", "main.release_populations", "main.cells"):
        assert rows(query(database, f"FROM {name}")[old[name].columns]) == rows(old[name]), name
