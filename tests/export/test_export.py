import re

import numpy as np
import pandas as pd
import pytest

import mortality
from mortality.errors import InputError
from mortality.export import tables as module
from mortality.export.files import write_export
from mortality.export.tables import ExportRequest, export_tables
from mortality.tables.run_result import versions
from tests.populations import population, stored_run


def exported(database, path, figures="best estimate", models=(), tell=print, **wanted):
    write_export(export_tables(database, None, ExportRequest(models=models, figures=figures, **wanted), tell)[0], path)
    return path


def test_the_paths_give_the_reported_figure(database, tmp_path):
    run = stored_run(database, population(), models="lc-rwd,ensemble", paths=40, horizon=56)
    paths = pd.read_parquet(exported(database, tmp_path / "paths.parquet", "paths"))
    assert set(paths["model"]) == {"ensemble"}
    cohort = paths[paths["year"] - paths["age"] == 2020 - 65].pivot_table(index="path", columns="age", values="q")
    e65 = mortality.life_table(-np.log1p(-cohort.to_numpy()), 65).life_expectancy()
    assert np.median(e65) == pytest.approx(run.tables["comparison"]["e65"][1])


def test_all_formats_hold_the_same_quantiles(database, tmp_path):
    stored_run(database, population(), population("=BBB", seed=2), paths=40, horizon=3)
    csv, parquet, workbook = (
        exported(database, tmp_path / f"q.{end}", [0.05, 0.5]) for end in ("csv", "parquet", "xlsx")
    )
    long = pd.read_parquet(parquet)
    assert len(long) == 2 * 2 * 3 * 121
    assert np.allclose(pd.read_csv(csv)["q"], long["q"], rtol=1e-12)
    cell = long.query("country == '=BBB' and quantile == 0.5 and age == 70").set_index("year")
    assert cell.loc[2021, "improvement"] == pytest.approx(1 - cell.loc[2021, "q"] / cell.loc[2020, "q"])
    for name, sheet in pd.read_excel(workbook, sheet_name=None, engine="openpyxl").items():
        row = sheet.query("country == '=BBB' and quantile == 0.5 and age == 70")
        assert row["2021"].item() == pytest.approx(cell.loc[2021, name])


def test_an_export_that_would_not_match_its_report_is_refused(database, tmp_path, monkeypatch):
    stored_run(database, population(), paths=40, horizon=2)
    monkeypatch.setattr(module, "versions", lambda: versions() | {"code": "later"})
    before = exported(database, tmp_path / "q.csv", [0.5]).read_bytes()
    with database.writing() as connection:
        connection.execute("UPDATE all_runs.comparison SET e65 = e65 + 0.01")
    with pytest.raises(InputError, match=r"--recompute .* --repeat 1"):
        exported(database, tmp_path / "q.csv", [0.9])
    assert (tmp_path / "q.csv").read_bytes() == before
    assert not list(tmp_path.glob(".*"))

    told = []
    assert exported(database, tmp_path / "again.csv", [0.5], recompute=True, tell=told.append).read_bytes() == before
    now, reported = map(float, re.search(r"e65 (\S+) against (\S+) in run 1's report", told[0]).groups())
    assert reported - now == pytest.approx(0.01, abs=0.006)


@pytest.mark.parametrize(("horizon", "years"), [(None, 7), ("20", 20), ("all", 103)])
def test_the_best_estimate_is_exported_whatever_code_is_installed(database, tmp_path, monkeypatch, horizon, years):
    stored_run(database, population(), models="lc-rwd,ensemble", paths=40, horizon=7)
    expected = mortality.project(population()).best_estimate(years, end_at_one=True)
    monkeypatch.setattr(module, "versions", lambda: versions() | {"code": "later"})
    monkeypatch.setattr(module, "projection_of", None)
    table = pd.read_parquet(exported(database, tmp_path / "q.parquet", horizon=horizon, end_at_one=True))
    pd.testing.assert_frame_equal(table.drop(columns=["country", "sex", "model"]), expected, check_exact=True)
    assert set(table.query("age == 120")["q"]) == {1}


def test_another_models_best_estimate_is_recomputed(database, tmp_path):
    stored_run(database, population(), models="lc-rwd,ensemble", paths=40, horizon=7)
    table = pd.read_parquet(exported(database, tmp_path / "q.parquet", models=["lc-rwd"]))
    assert np.array_equal(table["q"], mortality.project(population(), "lc-rwd").best_estimate(7)["q"])


def test_options_of_the_best_estimate_are_refused_for_quantiles():
    with pytest.raises(InputError, match="leave out --quantiles"):
        ExportRequest(figures=[0.5], end_at_one=True)


@pytest.mark.parametrize(
    ("name", "quantiles", "models", "message"),
    [
        ("q.txt", [0.5], [], "must end in"),
        ("q.csv", [99.5], [], "between 0 and 1"),
        ("q.csv", [0.5], ["cbd-rwd"], "no figures"),
    ],
)
def test_bad_requests_are_named(database, tmp_path, name, quantiles, models, message):
    stored_run(database, population(), paths=40)
    with pytest.raises(InputError, match=message):
        exported(database, tmp_path / name, quantiles, models)
