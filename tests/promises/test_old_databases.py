"""Databases that releases wrote, through the commands that need no Prefect."""

import json
import re
from pathlib import Path

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from mortality_flows.cli import main
from tests.promises.released import (
    EXPORT_COLUMNS,
    assert_columns,
    assert_same_rows,
    contents,
    databases,
    experience_table,
    file_of,
    query,
    released_file,
    released_lists,
    releases,
    reported_tables,
    rows,
    unpack_database,
    xtbml_figures,
)


@pytest.fixture
def old(request, written_by, tmp_path, monkeypatch):
    """The content of mortality.duckdb in the working folder, before today's code has opened it."""
    monkeypatch.chdir(tmp_path)
    return contents(unpack_database(request, written_by, tmp_path))


def assert_unchanged(old):
    now = contents("mortality.duckdb")
    for name, frame in old.items():
        assert_columns(now[name], frame.columns)
        assert_same_rows(now[name], frame, name)


@databases
def test_listing_its_runs_migrates_it_and_changes_no_row(old, capsys):
    assert main(["runs"]) == 0
    listed = re.findall(r"^ *(\d+) +run +(\S+)", capsys.readouterr().out, re.MULTILINE)
    assert listed == [(str(run.run), f"{run.started:%Y-%m-%d}") for run in old["main.runs"].itertuples()]
    assert_unchanged(old)

    experience_table().to_csv("fund.csv", index=False)
    assert main(["ingest", "fund.csv", "--db", "new.duckdb"]) == 0
    for sql in ("FROM format", "SELECT * EXCLUDE (table_catalog) FROM information_schema.columns"):
        assert rows(query("mortality.duckdb", sql)) == rows(query("new.duckdb", sql))


@databases
def test_diff_gives_the_stored_figures(old, capsys):
    comparison = old["all_runs.comparison"].set_index(["run", "sex", "model"]).sort_index()
    last = min(2, len(old["main.runs"]))  # a third run is of another population
    assert main(["diff", "1", str(last)]) == 0
    printed = capsys.readouterr().out
    for sex, model in comparison.loc[last].index:
        for measure in ("e65", "annuity65"):
            previous, current = (comparison.at[(run, sex, model), measure] for run in (1, last))
            assert re.search(rf"{model} +{measure} +{previous:.3f} +{current:.3f} ", printed), printed
    assert_unchanged(old)


@databases
def test_each_report_is_written_again_from_the_stored_rows(old, tmp_path):
    tables = reported_tables(old)
    for run in old["main.runs"].itertuples():
        out = tmp_path / f"report-{run.run}"
        assert main(["report", str(run.run), "--out", str(out)]) == 0
        for name, frame in tables.items():
            stored = frame[frame["run"] == run.run].drop(columns="run")
            written = pd.read_csv(out / file_of(name), dtype=str, keep_default_na=False)
            assert_columns(written, stored.columns)
            expected = stored.astype(object).map(lambda value: "" if pd.isna(value) else str(value))
            assert rows(written[stored.columns]) == rows(expected), name

        then, now = json.loads(run.info), json.loads((out / "run.json").read_text())
        assert then["settings"].items() <= now["settings"].items()
        assert all(now[name] == then[name] for name in ("run", "kind", "started", "seed", "versions", "notes"))
        assert [each["checksum"] for each in now["data"]] == [each["checksum"] for each in then["data"]]
        comparison = tables["comparison"].query("run == @run.run")
        assert_frame_equal(
            pd.read_excel(out / "tables.xlsx", "comparison", engine="openpyxl")[["model", "e65"]],
            comparison[["model", "e65"]].reset_index(drop=True),
        )
        recommended = comparison.merge(tables["populations"], on=["run", "sex"]).query("model == recommended")
        page = (out / "report.html").read_text()
        assert {f"{e65:.2f}" in page for e65 in recommended["e65"]} == {True}
    assert_unchanged(old)


def assert_as_released(request, release, name):
    released = pd.read_csv(released_file(request, release, name))
    assert_frame_equal(pd.read_csv(f"again/{name}")[released.columns], released, check_exact=True)


@releases
def test_the_latest_report_has_the_files_that_the_release_wrote(old, written_by, request):
    assert main(["report", "--out", "again"]) == 0
    for file, columns in released_lists(request, written_by, "columns.tsv", ",").items():
        assert_columns(pd.read_csv(f"again/{file}"), columns)
    assert_as_released(request, written_by, "comparison.csv")


@pytest.mark.parametrize("written_by", ["9fcb941"])
def test_a_series_keeps_its_valuation_and_its_table(old, written_by, request):
    assert main(["report", "--series", "fund", "--out", "again"]) == 0
    assert_as_released(request, written_by, "valuation.csv")
    assert f"{old['all_runs.valuation']['best_estimate'].item():,.0f}" in Path("again/report.html").read_text()

    assert main(["export", "q.csv", "--series", "fund", "--horizon", "all"]) == 0
    assert_is_stored(pd.read_csv("q.csv"), old["all_runs.best_estimate"].query("run == 3"))
    assert_unchanged(old)


def assert_is_stored(exported, best_estimate):
    cells = ["country", "sex", "model", "year", "age"]
    found, stored = (each.set_index(cells)["q"].to_dict() for each in (exported, best_estimate))
    assert found == stored


def export(capsys, name, *flags):
    """Exports the latest run, and tells whether that took --recompute, which a refusal must advise."""
    status = main(["export", name, *flags])
    if status:
        assert status == 2
        assert "--recompute" in capsys.readouterr().err
        assert not Path(name).exists()
        assert main(["export", name, *flags, "--recompute"]) == 0
        assert re.search(r"\d\.\d+.*report|report.*\d\.\d+", "".join(capsys.readouterr())), "how far it is"
    return pd.read_csv(name), bool(status)


@databases
def test_its_recommended_model_is_exported(old, capsys):
    table, _ = export(capsys, "q.csv")
    assert_columns(table, EXPORT_COLUMNS)
    (model,) = table["model"].unique()
    assert {model} == set(old["main.populations"]["recommended"])
    assert set(table["sex"]) == set(old["main.populations"]["sex"])
    (first_year,) = old["main.comparison"].query("model == @model")["projection_year"].unique()
    assert (table["year"].min(), table["age"].max()) == (first_year, 120)
    assert table["q"].between(0, 1, inclusive="right").all()
    assert_unchanged(old)


@pytest.mark.parametrize("written_by", ["format-2"])
def test_a_stored_best_estimate_is_exported_as_it_is(old):
    assert main(["export", "q.csv", "--horizon", "all"]) == 0
    stored = old["main.best_estimate"]
    assert_is_stored(pd.read_csv("q.csv"), stored)

    assert main(["export", "base.xml", "--improvement-scale", "scale.xml", "--horizon", "3", "--end-at-one"]) == 0
    first_year = stored[stored["year"] == stored["year"].min()].sort_values("age")["q"].tolist()
    assert xtbml_figures("base.xml") == pytest.approx([*first_year[:-1], 1])
    assert len(xtbml_figures("scale.xml")) == 2 * len(first_year)
    assert_unchanged(old)


@releases
def test_an_export_that_is_not_refused_is_the_releases(old, written_by, request, capsys):
    released = pd.read_csv(released_file(request, written_by, "export.csv.gz"))
    table, recomputed = export(capsys, "q.csv", "--sexes", "male")
    assert not (recomputed and "main.best_estimate" in old), "no upgrade changes a stored best estimate"
    assert_columns(table, released.columns)
    compared = ["country", "sex", "model", "year", "age"] if recomputed else released.columns
    assert_frame_equal(table[compared], released[compared], rtol=1e-6)
