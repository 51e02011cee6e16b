import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from mortality import NotApplicable, life_table, project
from mortality.papers.studies import STUDIES
from tests.synthetic import B, bent_line, calibrated, noise, population, rates_alone, walk

BROKEN = population(bent_line(60, -1, {1990: -1.5}) + 0.4 * noise(60), seed=None)
STRAIGHT = population(walk(60, sd=0.5), seed=None)


def study(name, data=BROKEN, **assumptions):
    rows = STUDIES[name].compute(calibrated(STUDIES[name].model, data, **{"paths": 250} | assumptions))
    return pd.DataFrame(rows).set_index(["basis", "quantity", "at"])["value"].sort_index()


@pytest.mark.parametrize("name", STUDIES)
def test_every_study_gives_one_finite_value_a_row(name):
    values = study(name, exclude_years="1975,2019", paths=20)
    assert values.index.is_unique
    assert len(values) > 1
    assert np.isfinite(values).all()


def test_reductions_are_those_of_the_planted_slopes():
    values = study("break-reductions")
    for basis, slope in (("before the break", -1), ("after the break", -2.5), ("random walk", -1 - 1.5 * 29 / 59)):
        assert values[basis, "reduction", 65] == pytest.approx(-100 * np.expm1(B[65] * slope), rel=0.03)


def test_a_faster_trend_since_the_break_lengthens_life():
    outlook, values = study("break-outlook"), study("break-values")
    assert (outlook["broken trend"] > outlook["random walk"]).all()
    gain = values["with a break after 1990"] - values["without a break"]
    assert (gain[["e0", "e40", "e65", "annuity at 65"]] > 0).all()
    assert (gain[["insurance at 40", "premium at 40"]] < 0).all()
    assert values["without a break", "e0"].is_monotonic_increasing


def test_the_first_year_moves_the_drift_but_not_the_slope_after_the_break():
    values = study("first-year")
    for basis in ("fitted", "origin corrected"):
        assert values[basis, "drift, % at 65"].is_monotonic_increasing
        assert_allclose(values[basis, "slope after the break, % at 65"], -100 * np.expm1(-2.5 * B[65]), rtol=0.03)


def test_no_slope_is_given_at_an_age_that_was_not_fitted():
    quantities = study("first-year", ages="70-99").index.unique("quantity")
    assert set(quantities) == {"Zivot-Andrews", "p-value", "break year"}


def test_a_fixed_pattern_improves_at_b_times_the_drift():
    drift = walk(60, sd=0.5).loc[1990:].diff().mean()
    values = study("improvement-by-age", STRAIGHT)
    for basis in ("moving pattern", "fixed pattern"):
        assert values[basis, "improvement", 70] == pytest.approx(-100 * np.expm1(B[70:75] * drift).mean(), rel=1e-4)


def test_parameter_uncertainty_raises_the_one_in_200():
    values = study("one-in-200", STRAIGHT)
    assert values["with parameter uncertainty", "1 in 200", 65] > values["without", "1 in 200", 65]
    assert values["without", "1 in 200", 65] > values["without", "median", 65]


@pytest.mark.parametrize("options", [{}, {"drift_error": False}, {"improvement_years": 10}, {"exclude_years": "2019"}])
def test_semi_analytic_intervals_agree_with_simulation(options):
    projection = project(population(), "lc-rwd", paths=3000, bootstrap="none", horizon=25, **options)
    limits, simulated = projection.analytic_intervals(2044), projection.life_expectancy(year=2044)
    width = simulated.hi - simulated.lo
    assert_allclose(limits.loc["life_expectancy"], [simulated.median, simulated.lo, simulated.hi], atol=0.04 * width)
    q = projection.quantiles([0.5, 0.025, 0.975]).query("year == 2044 and age == 65")["q"]
    assert_allclose(limits.loc["rate"], -np.log1p(-q), rtol=0.01)


def test_the_annuitys_interval_is_that_of_claim_3():
    """A rise in one rate lowers the annuity by that rise times the annuity deferred beyond it."""
    # Rates so high that nobody reaches the closure, which Claim 3 leaves out.
    data = rates_alone(population(seed=None))
    data.rates[95:] *= 100
    projected = calibrated("lc-rwd", data)
    rates = projected.central_surface(25).period(65, np.array([25])).rates[0, 0]
    payments = life_table(rates, 65).survivors / 1.025 ** np.arange(len(rates))
    deferred = np.cumsum(payments[::-1])[::-1][1:36]
    error = projected.process.forecast_sd(25)[0, -1] * np.sum(rates[:35] * B[65:] * deferred)
    limits = project(data, "lc-rwd").analytic_intervals(2044).loc["annuity"]
    assert_allclose(limits, payments.sum() + np.array([0, -1.959964, 1.959964]) * error, rtol=1e-6)


def test_age_errors_add_each_ages_own_noise():
    data = population(lives=5e3)
    plain, wide = (
        project(data, "lc-rwd").analytic_intervals(2020, age_errors=flag).loc["rate"] for flag in (False, True)
    )
    extra = np.sqrt(np.log(wide["hi"] / wide["central"]) ** 2 - np.log(plain["hi"] / plain["central"]) ** 2) / 1.96
    assert extra == pytest.approx(data.deaths[65].mean() ** -0.5, rel=0.3)


def test_the_highest_age_agrees_with_thatcher_and_rises_with_the_cohorts_size():
    values = study("highest-age", STRAIGHT)
    assert (values["simulated paths"] - values["Thatcher's closed form"]).abs().max() <= 1
    assert_allclose(study("highest-age-chances", STRAIGHT).groupby("basis").sum(), 1, atol=1e-3)
    projection = project(STRAIGHT, "lc-outlier-recurring", paths=20)
    assert projection.highest_age(1940, lives=1e7).mode > projection.highest_age(1940).mode


def test_the_highest_age_needs_the_cohorts_size():
    for data, born in ((rates_alone(STRAIGHT), 1940), (STRAIGHT, 1960)):
        projection = project(data, "lc-rwd", paths=20)
        with pytest.raises(NotApplicable, match="give `lives`"):
            projection.highest_age(born)
        assert 105 < projection.highest_age(born, lives=1e5).mode < 125
