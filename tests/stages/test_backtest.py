import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

import mortality
from mortality.catalogue import CATALOGUE
from mortality.settings.assumptions import Assumptions
from mortality.stages.backtest import backtest_origin, crps, score_table
from tests.populations import paired, population, with_deaths_scaled

FORECAST = ["model", "origin", "horizon", "measure", "median", "lo90", "hi90"]


def test_data_after_the_origin_changes_no_forecast():
    assumptions = Assumptions(models="all", years="1960-", paths=100)
    true, altered = (
        backtest_origin(
            paired(with_deaths_scaled(population(), range(2001, 2020), factor)), assumptions, 2000, [5, 10]
        )["backtest"]
        for factor in (1, 1.7)
    )
    assert set(true["model"]) == set(CATALOGUE)
    pd.testing.assert_frame_equal(true[FORECAST], altered[FORECAST], check_exact=True)
    assert (true["observed"] != altered["observed"]).all()
    at_the_origin = backtest_origin(paired(with_deaths_scaled(population(), [2000], 1.01)), assumptions, 2000, [5, 10])
    assert (at_the_origin["backtest"]["median"] != true["median"]).all()


def test_a_forecast_is_the_projection_of_the_year_that_it_is_scored_on():
    rows = backtest_origin(population(), Assumptions(models="lc-rwd"), 2000, [10])["backtest"].set_index("measure")
    projection = mortality.project(population(years=(1960, 2000)), "lc-rwd")
    assert rows.loc["e65_period", "median"] == pytest.approx(projection.life_expectancy(65, year=2010).median)
    rates = population().rates[:, 2010 - 1960]
    assert rows.loc["log_m75", "observed"] == np.log(rates[75])
    assert rows.loc["e65_period", "observed"] == pytest.approx(
        mortality.life_table(rates[65:], 65).life_expectancy(), abs=0.03
    )


def test_what_cannot_be_scored_is_said_and_not_scored():
    assumptions = Assumptions(models="lc-rwd", paths=50, exclude_years="2010")
    assert set(backtest_origin(population(), assumptions, 2005, [5, 10, 20])["backtest"]["horizon"]) == {10}
    for origin, reason in ((1950, "no data for 1950"), (1964, "too few years"), (2019, "to score against")):
        tables = backtest_origin(population(), assumptions, origin, [10])
        assert "backtest" not in tables
        assert reason in tables["notes"]["message"].item()


@given(st.floats(-3, 3))
def test_crps_of_a_normal_has_its_closed_form(outcome):
    paths = norm.ppf((np.arange(4000) + 0.5) / 4000)[:, None]
    exact = outcome * (2 * norm.cdf(outcome) - 1) + 2 * norm.pdf(outcome) - 1 / np.sqrt(np.pi)
    assert crps(paths, np.array([outcome])).item() == pytest.approx(exact, abs=1e-3)


def test_scores_by_hand():
    rows = {
        "origin": [1980, 1990],
        "observed": [20.0, 10.0],
        "median": [19.0, 12.0],
        "lo90": [18.0, 11.0],
        "hi90": [21.0, 13.0],
    }
    backtest = pd.DataFrame(rows).assign(
        country="A", sex="male", model="m", horizon=10, measure="e65_period", crps=[1, 2]
    )
    scores = score_table(backtest).iloc[0, 5:].to_dict()
    assert scores == {
        "bias": 0.5,
        "absolute_percent_error": 12.5,
        "coverage90": 0.5,
        "width90": 2.5,
        "crps": 1.5,
        "forecasts": 2,
    }
