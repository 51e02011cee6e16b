from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import mortality
from mortality.catalogue import CATALOGUE, find_models
from mortality.demo import populations as demo
from mortality.models import Component, Model
from mortality.settings.run import Settings
from mortality.stages import steps
from mortality.stages.population import analyse
from mortality.stages.summary import summarise
from mortality.structures.lee_carter import LEE_CARTER
from tests.populations import paired, population, with_deaths_scaled

FIGURES = ["e65", "e65_lo", "e65_hi", "annuity65", "annuity65_lo", "annuity65_hi"]


def tables_of(experience, **settings):
    return analyse(experience, Settings(**{"paths": 250, "backtest": False} | settings))


def rows_of(experience, **settings):
    return tables_of(experience, **settings)["comparison"].set_index("model")


@pytest.fixture(scope="module")
def simulated():
    experience = demo.demo_dataset().get("SIMULATED", "female")
    return experience, tables_of(experience)


def test_every_model_gives_ordered_figures(simulated):
    rows = simulated[1]["comparison"]
    assert list(rows["model"]) == [model.name for model in find_models([])]
    assert set(rows["status"]) == {"ok"}
    for measure in ("e65", "annuity65"):
        assert ((rows[f"{measure}_lo"] < rows[measure]) & (rows[measure] < rows[f"{measure}_hi"])).all()
    assert (
        (rows["annuity65_hi"] < rows["annuity65_var995"]) & (rows["annuity65_var995"] <= rows["annuity65_cte995"])
    ).all()


def test_the_planted_break_and_shock_are_reported(simulated):
    tables = simulated[1]
    assert abs(tables["comparison"].set_index("model").loc["lc-tested", "break_year"] - demo.BREAK_YEAR) <= 2
    assert demo.SHOCK_YEAR in set(tables["outliers"].query("index == 'k'")["year"])
    assert "trend break after" in tables["populations"]["verdict"][0]
    assert {"k", "k-adjusted", "k1", "k2"} <= set(tables["tests"]["index"])


def test_each_parameter_stands_once(simulated):
    parameters = simulated[1]["parameters"]
    assert not parameters.duplicated(["structure", "parameter", "at"]).any()
    assert parameters.query("structure == 'lc' and parameter == 'b'")["value"].sum() == pytest.approx(1)


@pytest.mark.parametrize("model", ["lc-arima", "cbd-trend-change", "ensemble"])
def test_a_model_gives_the_same_alone_among_others_and_in_a_notebook(simulated, model):
    experience, tables = simulated
    among = tables["comparison"].set_index("model").loc[model, FIGURES]
    assert rows_of(experience, models=model).loc[model, FIGURES].equals(among)
    assert mortality.project(experience, model, paths=250).life_expectancy(65).median == among["e65"]


def test_sharding_changes_no_figure_and_the_seed_does():
    settings = Settings(models="lc-rwd,ensemble", paths=600, backtest=False)
    analysis = steps.calibrate_models(steps.fit_structures(population(), settings.assumptions))
    last, first = (steps.simulate_blocks(analysis, blocks) for blocks in (range(2, 3), range(2)))
    whole = analyse(population(), settings)["measures"]
    pd.testing.assert_frame_equal(summarise(analysis, first + last)["measures"], whole, check_exact=True)
    assert sum(len(block["ensemble"].measures["annuity", 65]) for block in first + last) == 600
    assert not analyse(population(), settings.model_copy(update={"seed": 2}))["measures"].equals(whole)


def test_excluded_years_reach_no_model_and_keep_the_valuation_date():
    years = [1990, 2018, 2019]
    calm, shocked = (
        rows_of(paired(with_deaths_scaled(population(), years, factor)), exclude_years=years) for factor in (1, 3)
    )
    pd.testing.assert_frame_equal(calm, shocked, check_exact=True)
    assert set(calm["status"]) == {"ok"}
    assert set(calm["projection_year"]) == {2020}
    assert calm.loc["lc-rwd", "e65"] == pytest.approx(rows_of(population(), models="lc-rwd")["e65"].iloc[0], abs=0.35)


def test_a_shock_in_the_last_year_warns_on_every_model_and_spares_the_adjusted_ones():
    calm, shocked = (rows_of(with_deaths_scaled(population(), [2019], factor)) for factor in (1, 1.2))
    adjusted = ["lc-tested", "lc-outlier", "lc-trend-change", "cbd-trend-change", "cbd-drift-change", "ensemble"]
    assert shocked.loc[adjusted, "warning"].str.contains("2019 is too recent to classify").all()
    assert shocked.loc[["lc-rwd", "lc-arima", "cbd-rwd"], "warning"].str.contains("2019 distorts").all()
    assert (shocked["e65"] - calm["e65"])[adjusted].abs().max() < 0.5
    assert shocked.loc["lc-rwd", "e65"] < calm.loc["lc-rwd", "e65"] - 1
    lasting = rows_of(with_deaths_scaled(population(), [2019], 1.2), models="lc-outlier,ensemble", final_outlier="LS")
    assert (lasting["e65"] < calm["e65"][lasting.index] - 0.8).all()


def test_ranges_are_cut_to_the_data_and_shown():
    rows = rows_of(population(years=(1930, 2000)), models="lc-rwd,cbd-rwd,lc-trend-change", ages="0-120")
    assert rows[["first_year", "last_year", "first_age", "last_age"]].to_numpy().tolist() == [
        [1950, 2000, 0, 100],
        [1930, 2000, 0, 100],
        [1950, 2000, 50, 100],
    ]
    assert rows_of(population(), models="lc-rwd", years="1800-2100")["first_year"].iloc[0] == 1960


def test_a_measure_that_the_ages_cannot_give_is_blank_with_the_reason():
    young = rows_of(population(), models="lc-rwd,cbd-rwd", ages="0-45")
    assert list(young["status"]) == ["ok", "skipped"]
    assert young[FIGURES].isna().all(axis=None)
    assert "end at 45" in young.loc["lc-rwd", "reason"]
    newborn = tables_of(population(), models="cbd-rwd")["measures"].query("age == 0")
    assert newborn["median"].isna().all()
    assert newborn["reason"].str.contains("start at 50").all()


def test_a_short_history_skips_what_it_cannot_support():
    tables = tables_of(population(years=(2008, 2019)))
    rows = tables["comparison"].set_index("model")
    assert set(rows["status"]) == {"ok", "skipped"}
    assert list(rows.loc[["lc-rwd", "ensemble", "lc-tested"], "status"]) == ["ok", "ok", "skipped"]
    assert tables["tests"]["reject"].isna().all()


def test_rates_alone_give_nearly_the_counts_figures_and_say_how():
    counts = rows_of(population(), models="lc-rwd,cbd-rwd,ensemble")
    tables = tables_of(
        replace(population(), deaths=None, exposures=None), models="lc-rwd,cbd-rwd,ensemble", fit="poisson"
    )
    assert np.allclose(tables["comparison"]["e65"], counts["e65"], atol=0.1)
    assert tables["notes"]["message"].str.contains("rates alone. They are weighted").any()


def test_a_trend_window_sets_the_drift_but_not_the_level():
    data = population()
    k = mortality.fit_lee_carter(data.select(ages=(0, 99))).indexes["k"]
    tables = tables_of(data, models="lc-rwd", trend_years="1970-1999", paths=2000)
    drift = (k[1999] - k[1970]) / 29
    assert tables["process_parameters"].set_index("parameter").loc["slope", "value"] == pytest.approx(drift)
    assert tables["fans"].query("series == 'k' and year == 2020")["median"].item() == pytest.approx(
        k[2019] + drift, abs=0.15
    )


def test_a_new_model_is_one_catalogue_line_and_its_fault_costs_no_other(monkeypatch):
    monkeypatch.setitem(CATALOGUE, "faulty", Model("faulty", "", (Component(LEE_CARTER, lambda history: 1 / 0),)))
    tables = tables_of(population(), models="lc-rwd,faulty")
    assert list(tables["comparison"]["status"]) == ["ok", "failed"]
    assert tables["populations"]["reason"][0] == "faulty: Unexpected ZeroDivisionError: division by zero"


@pytest.mark.parametrize("settings", [{}, {"fit": "svd"}, {"years": "1700-2100"}], ids=str)
def test_the_baseline_is_plausible_on_every_real_population(real_data, settings):
    for experience in mortality.read(real_data / "hmd"):
        if experience.sex != "total":
            e65 = mortality.project(experience, "lc-rwd", paths=50, **settings).life_expectancy(65)
            assert 10 < e65.median < 30, experience
            assert e65.lo < e65.median < e65.hi, experience


def test_each_fan_is_that_of_the_index_that_it_names():
    data = mortality.Dataset((population(), population(sex="male", seed=2))).get("AAA", "male")
    tables = analyse(data, Settings(models=["product-ratio"], paths=250, backtest=False))
    projection = mortality.project(data, "product-ratio", paths=250)
    paths = next(projection._blocks()).indexes[:, projection.fit.index_names.index("r1"), 0]
    assert tables["fans"].query("series == 'r1'")["median"].iloc[0] == pytest.approx(np.median(paths))
