from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import mortality
from benchmarks import scorecard
from mortality.data.experience import Experience
from mortality.ensemble.formulas import Constants, errors, expected_improvements
from mortality.recent_trend.estimate import recent_trend
from mortality.recent_trend.pool import POOLED, bundled_pool, estimate_pool
from tests.populations import population, with_deaths_scaled
from tests.synthetic import calibrated

AGES, YEARS = np.arange(100), np.arange(1950, 2020)


def planted(fall, sex="male", lives=1e8, years=YEARS):
    """The pool's age curve, falling steadily, with no noise at all."""
    rates = np.exp(bundled_pool().view(sex, AGES, 2019).level[:, None] - np.outer(fall * np.ones(100), years - 2019))
    return Experience.from_counts("A", sex, AGES, years, lives * rates, np.full(rates.shape, lives))


def test_the_pool_recovers_a_planted_fall_and_knows_no_future():
    sexes = [planted(0.017, sex) for sex in ("female", "male")]
    pool, altered = (
        estimate_pool([with_deaths_scaled(each, range(1991, 2020), by) for each in sexes]) for by in (1, 2)
    )
    view = pool.view("male", AGES, 2030)
    assert_allclose([view.recent_improvement, view.long_run_improvement], 0.017, atol=1e-4)
    assert_allclose(view.level, np.log(sexes[1].rates[:, -1]) - 11 * 0.017, atol=0.01)
    for year, is_same in ((1990, True), (1991, False)):
        assert np.array_equal(pool.view("male", AGES, year).level, altered.view("male", AGES, year).level) == is_same


@given(st.floats(-0.02, 0.05), st.floats(0.5, 2))
def test_a_large_population_keeps_its_own_level_and_improvement_rate(fall, level):
    data = with_deaths_scaled(planted(fall, years=YEARS[-30:]), YEARS, level)
    trend = recent_trend(data, bundled_pool())
    assert_allclose(trend.improvement[20:], fall, atol=0.002)
    assert_allclose(trend.level, np.log(data.rates[:, -1]), atol=0.02)


def test_a_small_population_leans_on_the_pool_and_is_less_sure():
    large, small = (recent_trend(planted(0.0, lives=lives), bundled_pool()) for lives in (1e8, 20))
    assert large.improvement[70] < small.improvement[70] < small.pool.recent_improvement[70]
    assert small.improvement_error[70, 70] > 10 * large.improvement_error[70, 70]


def test_a_fast_cohort_keeps_its_improvement_rate_and_the_long_run_is_the_pools():
    trend = recent_trend(planted(0.01 + 0.02 * np.exp(-(((AGES - 55) / 8) ** 2))), bundled_pool())
    improvements = expected_improvements(trend, Constants(), 60)
    assert [40 + improvements[ahead - 1, 40:].argmax() for ahead in (1, 10)] == pytest.approx([56, 65], abs=2)
    assert_allclose(improvements[-1], trend.pool.long_run_improvement)


def test_the_paths_have_the_stated_errors():
    data = population(size=1e6)
    paths = pd.concat(mortality.project(data, paths=2000, horizon=20).paths()).query("age == 70")
    spread = np.log(-np.log1p(-paths["q"])).groupby(paths["year"]).std()
    stated = errors(
        recent_trend(data.select(years=(1990, 2019), ages=(0, 99)), bundled_pool()), Constants(), np.array([70])
    )
    for ahead in (1, 20):
        variance = stated.start + stated.noise + ahead * stated.walk_step + ahead**2 * stated.improvement
        assert spread[2019 + ahead] == pytest.approx(np.sqrt(variance.item()), rel=0.06)


@pytest.mark.parametrize(
    ("rate", "expected"),
    [(0.015, [0.015] * 3), ("70:0.02,90:0", [0.02, 0.01, 0]), ({70: 0.02, 90: 0}, [0.02, 0.01, 0])],
)
def test_improvement_converges_to_the_long_term_rate_and_the_uncertainty_stays(rate, expected):
    default, with_rate = (
        mortality.project(population(), paths=250, **given) for given in ({}, {"long_term_rate": rate})
    )
    q = with_rate.best_estimate().pivot(index="age", columns="year", values="q").loc[[60, 80, 97]]
    assert_allclose(1 - q[2055] / q[2054], expected, atol=0.001)
    widths = [each.life_expectancy().hi - each.life_expectancy().lo for each in (default, with_rate)]
    assert 0.9 < widths[1] / widths[0] < 1.2  # a flat rate also lets the ages past 99 move


@pytest.mark.parametrize(("model", "ages"), [("ensemble", [70, 90, 98, 105]), ("long-term-rate", [70, 90, 98])])
def test_the_long_term_rate_is_a_fall_in_q_in_either_model(model, ages):
    surface = calibrated(model, population(), long_term_rate=0.02).central_surface(31)
    q = -np.expm1(-surface.period_rates(np.array(ages), np.array([30, 31]))[0])
    assert_allclose(1 - q[1] / q[0], 0.02, atol=1e-4)


def test_improvement_tapers_from_the_last_fitted_age_to_nothing_at_112():
    q = mortality.project(planted(0.015), paths=250).quantiles().pivot(index="age", columns="year", values="q")
    rates = -np.log1p(-q)
    falls = np.log(rates[2030] / rates[2060])
    assert falls[99] > 0.05
    assert_allclose(falls[[102, 106, 109, 112, 118]] / falls[99], [10 / 13, 6 / 13, 3 / 13, 0, 0], atol=0.02)


def altered(factors):
    data = planted(0.015)
    return replace(data, deaths=data.deaths * factors, rates=data.rates * factors)


@pytest.mark.parametrize(
    ("factors", "words"),
    [
        (2.6, "2.6 times the pool's"),
        (0.5, "0.5 times the pool's"),
        (np.exp(0.04 * (YEARS - 2019)), r"rise by 2.5% a year"),
        (np.exp(0.12 * np.sin(YEARS * 0.9) * (YEARS < 2012)), "from one year to the next"),
    ],
)
def test_a_population_unlike_the_pool_is_warned_of(factors, words):
    assert words in " ".join(mortality.project(altered(factors), paths=10).warnings)
    assert mortality.project(altered(1.3), paths=10).warnings == []


def test_no_real_population_is_called_unlike_the_pool_today(countries):
    assert not [each.label for each in countries if "unlike" in " ".join(mortality.project(each, paths=10).warnings)]


@pytest.mark.parametrize("rate", ["1.5", "1.5%", "70:0.01,0.02", "70:0.01,70:0.02", "nan"])
def test_a_bad_long_term_rate_is_named(rate):
    with pytest.raises(mortality.InputError, match="--long-term-rate"):
        mortality.project(population(), long_term_rate=rate)


def test_trend_years_set_the_improvement_rate_but_not_the_start():
    slowed = planted(0.03)
    slowed = replace(slowed, deaths=np.maximum(slowed.deaths, slowed.deaths[:, [-11]]))
    slowed = replace(slowed, rates=slowed.deaths / slowed.exposures)
    recent, earlier = (
        mortality.project(slowed, **given).best_estimate(5).query("age == 65")
        for given in ({}, {"trend_years": "-2009"})
    )
    assert earlier["improvement"].mean() > recent["improvement"].mean() + 0.015
    assert earlier["q"].iloc[0] == pytest.approx(-np.expm1(-slowed.rates[65, -1]), rel=0.07)


def test_before_the_pool_begins_the_ensemble_says_what_it_lacks():
    projection = mortality.project(population(years=(1920, 1960)), "ensemble", paths=50)
    assert "pool of populations starts in 1965" in projection.warnings[0]


@pytest.fixture(scope="module")
def countries(real_data):
    return [each for each in mortality.read(real_data / "hmd") if each.sex != "total"]


def test_the_bundled_pool_is_what_the_data_gives(countries):
    estimated = estimate_pool([each for each in countries if each.country in POOLED])
    assert_allclose(estimated.log_rates, bundled_pool().log_rates, atol=1e-3)


def test_the_ensemble_is_calibrated_at_every_age_and_beats_its_first_release(countries, real_data):
    """With the shipped pool and constants; benchmarks/tune_ensemble.py leaves each country out."""
    released = real_data.parent / "released" / "22e7150" / "scorecard.csv"
    if not released.exists():
        pytest.skip("needs released/22e7150/scorecard.csv beside MORTALITY_TEST_DATA")
    rows = scorecard.against(scorecard.forecasts(countries, "ensemble", paths=500), pd.read_csv(released))
    scores = scorecard.summary(rows)
    assert scores[["held at 1-2", "held"]].iloc[:9].stack().between(0.85, 0.95).all(), scores
    assert (scores.loc[["e65_period", "all log rates"], "ratio"] <= 0.85).all(), scores
    assert scores.loc["e65_period from 2005", "ratio"] <= 1, scores
