import numpy as np
import pytest
from numpy.testing import assert_allclose

from mortality import project, read
from mortality.processes.fixed_trends import random_walk
from mortality.processes.outlier_adjusted import outlier_adjusted, recurring_outliers
from tests.populations import with_deaths_scaled
from tests.synthetic import bent_line, calibrated, history, population, shock, simulate, walk


def test_without_outliers_it_is_the_random_walk():
    past = history(walk())
    assert_allclose(simulate(outlier_adjusted(past), past, 9, 5), simulate(random_walk(past), past, 9, 5))


@pytest.mark.parametrize(("kind", "decay"), [("AO", 0.0), ("TC", 0.7), ("LS", 1.0)])
def test_a_last_year_shock_goes_decays_or_stays(kind, decay):
    series, steps = shock(walk(), 2019, 12), np.arange(1, 11)
    drift = (series[2018] - series[1950]) / 68
    size = series[2019] - series[2018] - drift
    expected = series[2018] + drift * (steps + 1) + size * decay**steps
    assert_allclose(outlier_adjusted(history(series, final_outlier=kind)).central(10)[0], expected)


def test_a_trend_break_leaves_the_model_with_the_mean_drift():
    past = history(walk() + bent_line(70, 0, {2005: -6}))
    assert_allclose(outlier_adjusted(past).central(9), random_walk(past).central(9))


def test_adjustment_narrows_the_interval():
    past = history(shock(walk(), 1985, 15))
    assert outlier_adjusted(past).forecast_sd(25)[0, -1] < 0.5 * random_walk(past).forecast_sd(25)[0, -1]


@pytest.mark.parametrize("decay", [0.0, 1.0])
def test_an_outlier_recurs_once_in_the_length_of_the_history(decay):
    past = history(shock(walk(), 1985, 30, decay))
    process = recurring_outliers(past)
    extra = simulate(process, past, 40) - simulate(process.adjusted, past, 40)
    onsets = np.diff(extra, prepend=0) if decay else extra
    assert np.unique(onsets.round(6)) == pytest.approx([0, process.outliers[0].outliers[0].size])
    assert np.mean(onsets > 1) == pytest.approx(1 / 70, rel=0.08)
    assert extra.mean() == pytest.approx((process.central(40) - process.adjusted.central(40)).mean(), rel=0.08)


def moved_by_a_last_year_shock(data, model):
    """The change in the rate at 75 after 30 years, from 15% more deaths in 2019."""
    before, after = (
        calibrated(model, each).central_surface(30).period_rates(np.array([75]), np.array([30])).item()
        for each in (data, with_deaths_scaled(data, [2019], 1.15))
    )
    return abs(after / before - 1)


def test_a_last_year_shock_moves_the_baseline_and_not_the_adjusted_model():
    data = population(walk(70))
    assert moved_by_a_last_year_shock(data, "lc-outlier") < 0.03 < 0.15 < moved_by_a_last_year_shock(data, "lc-rwd")
    assert "outlier in 2019 distorts" in project(with_deaths_scaled(data, [2019], 1.15), "lc-rwd").warnings[0]


GOOD_LAST_YEAR = pytest.mark.xfail(strict=True, reason="the shock hides an unusually good 2019: docs/validation.md")
MISSES = [("CAN", "female"), ("SWE", "male"), ("SWE", "total")]


@pytest.mark.parametrize(
    ("country", "sex"),
    [
        pytest.param(country, sex, marks=[GOOD_LAST_YEAR] if (country, sex) in MISSES else [])
        for country in ("USA", "CAN", "JPN", "SWE")
        for sex in ("female", "male", "total")
    ],
)
def test_a_last_year_shock_moves_real_forecasts_by_under_three_percent(real_data, country, sex):
    data = read(real_data / "hmd", countries=[country]).get(country, sex).select(years=(0, 2019))
    moved = moved_by_a_last_year_shock(data, "lc-outlier")
    print(f"{country} {sex}: {moved:.1%}, baseline {moved_by_a_last_year_shock(data, 'lc-rwd'):.1%}")  # for the docs
    assert moved < 0.03


@pytest.mark.parametrize("country", ["USA", "CAN", "JPN", "SWE"])
def test_the_baseline_warns_of_a_last_year_shock(real_data, country):
    for data in read(real_data / "hmd", countries=[country]):
        shocked = with_deaths_scaled(data.select(years=(0, 2019)), [2019], 1.15)
        assert "2019 distorts" in " ".join(project(shocked, "lc-rwd").warnings)


def test_the_pandemic_is_flagged_in_the_usa(real_data):
    for data in read(real_data / "hmd", countries=["USA"]):
        analysis = calibrated("lc-rwd", data).history.outliers("k")
        assert {2020, 2021} & {each.year for each in analysis.outliers}
