from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.stats import poisson

from mortality import Experience, InputError, fit_lee_carter, read
from mortality.processes.fixed_trends import random_walk
from mortality.structures.matching import match_deaths
from tests import synthetic
from tests.populations import with_deaths_scaled
from tests.synthetic import A, B, population, walk


@pytest.mark.parametrize("method", ["poisson", "svd"])
def test_exact_deaths_give_back_the_parameters(method):
    k = walk(30)
    fit = fit_lee_carter(population(k, seed=None), method)
    assert_allclose(np.r_[fit.a, fit.b, fit.k], np.r_[A, B, k - k.mean()], atol=1e-6)
    assert fit.converged
    assert fit.deviance == pytest.approx(0, abs=1e-5)


def test_each_age_and_year_is_at_its_own_poisson_regression():
    data = population(walk(30), lives=2e4)
    fit = fit_lee_carter(data)
    family = sm.families.Poisson()
    by_age = sm.GLM(data.deaths[40], sm.add_constant(fit.k), family, exposure=data.exposures[40]).fit()
    by_year = sm.GLM(data.deaths[:, 7], fit.b, family, offset=fit.a, exposure=data.exposures[:, 7]).fit()
    assert_allclose([fit.a[40], fit.b[40], fit.k[7]], [*by_age.params, *by_year.params], rtol=1e-4)


def test_likelihood_and_criteria_are_the_poisson_ones():
    data = population(walk(20), lives=1e4)
    fit = fit_lee_carter(data)
    likelihood = poisson.logpmf(data.deaths, data.exposures * fit.fitted_rates).sum()
    assert fit.log_likelihood == pytest.approx(likelihood)
    assert fit.aic == pytest.approx(2 * 218 - 2 * likelihood)
    assert fit.bic == pytest.approx(np.log(2000) * 218 - 2 * likelihood)


def test_svd_explains_the_first_singular_values_share_and_matches_deaths():
    data = population()
    logs = np.log(data.rates)
    singular = np.linalg.svd(logs - logs.mean(axis=1, keepdims=True), compute_uv=False)
    matched, plain = (fit_lee_carter(data, "svd", match_deaths=flag) for flag in (True, False))
    assert matched.variance_explained == pytest.approx(singular[0] ** 2 / (singular**2).sum())
    assert_allclose((matched.fitted_rates * data.exposures).sum(axis=0), data.deaths.sum(axis=0))
    assert_allclose(matched.a, logs.mean(axis=1))
    assert plain.k.sum() == pytest.approx(0, abs=1e-8)


@pytest.mark.parametrize("method", ["poisson", "svd"])
def test_excluded_years_and_missing_cells_carry_no_weight(method):
    k = walk(30)
    data = with_deaths_scaled(population(k, seed=None), [2005], 3.0).select(exclude_years=[2005])
    data.rates[50:60, 3] = data.deaths[50:60, 3] = np.nan
    fit = fit_lee_carter(data, method)
    kept = k.mask(k.index == 2005)
    assert_allclose(fit.k, kept - kept.mean(), atol=1e-4)
    assert "2005" in fit.notes[0]
    assert "10 cells" in fit.notes[1]


@pytest.mark.parametrize(("method", "repair"), [("poisson", "too few deaths"), ("svd", "half a death")])
def test_a_tiny_population_is_fitted_and_its_repair_recorded(method, repair):
    k = walk(40)
    fit = fit_lee_carter(population(k, lives=300), method)
    assert fit.converged
    assert np.isfinite(fit.fitted_rates).all()
    assert repair in " ".join(fit.notes)


@pytest.mark.parametrize("method", ["poisson", "svd"])
def test_an_age_seen_in_a_few_years_only_follows_the_common_trend(method):
    data = population(walk(40), lives=2e4)
    data.deaths[99], data.exposures[99] = [0] * 37 + [1, 2, 9], [0] * 37 + [5, 5, 5]
    fit = fit_lee_carter(
        Experience.from_counts("X", "male", data.ages, data.years, data.deaths, data.exposures), method
    )
    assert 0.2 < fit.fitted_rates[99].min() < fit.fitted_rates[99].max() < 2


def test_rates_alone_fall_back_to_svd_and_say_so():
    fit = fit_lee_carter(synthetic.rates_alone(population()), "poisson")
    assert (fit.method, fit.deviance, fit.aic) == ("svd", None, None)
    assert "rates alone" in fit.notes[0]


def test_the_origin_correction_ends_at_zero():
    k = walk(30)
    b, corrected = fit_lee_carter(population(k, seed=None), "svd").around_last_year()
    assert_allclose(np.r_[b, corrected], np.r_[B, k - k.iloc[-1]], atol=1e-6)


@pytest.mark.parametrize(
    ("deaths", "start", "expected", "unmatched"),
    [(2 * np.cosh(2), 0.1, 2.0, False), (2 * np.cosh(2), -0.1, -2.0, False), (1.5, 0.7, 0.0, True)],
)
def test_matching_takes_the_nearer_of_two_roots_or_the_closest_fit(deaths, start, expected, unmatched):
    # Expected deaths are 2 cosh k.
    b, counts = np.array([[1.0, -1.0]]), np.full((1, 2, 1), deaths / 2)
    k, missed = match_deaths(np.zeros((1, 2)), b, np.array([[start]]), counts, np.ones((2, 1)))
    assert k.item() == pytest.approx(expected, abs=1e-6)
    assert missed.item() == unmatched


@pytest.mark.parametrize(
    ("data", "method", "message"),
    [
        (population(walk(9)), None, "too few years"),
        (population().select(ages=(60, 61)), None, "fewer than 3 ages"),
        (population(walk(20) * 0, seed=None), None, "same rates in every year"),
        (with_deaths_scaled(population(), [2000], 0.0), None, "no deaths at all in 2000"),
        (population(lives=1), None, "too few deaths"),
        (synthetic.rates_alone(population(lives=60)), None, "would overstate mortality"),
        (population(), "SVD", "choose 'poisson' or 'svd'"),
    ],
)
def test_unusable_input_is_named(data, method, message):
    with pytest.raises(InputError, match=message):
        fit_lee_carter(data, method)


def test_a_hole_among_the_ages_is_refused():
    data = population()
    with pytest.raises(InputError, match="ages 40"):
        fit_lee_carter(replace(data, rates=np.where(data.ages[:, None] == 40, np.nan, data.rates)))


def test_the_frame_is_labelled_by_age_and_year():
    fit = fit_lee_carter(population())
    values = fit.to_frame().set_index(["parameter", "at"])["value"]
    assert (values["b", 65], values["k", 2019], len(values)) == (fit.b[65], fit.k[-1], 250)
    assert "Testland male, poisson, 1970-2019" in repr(fit)


def test_poisson_fit_and_forecast_match_stmomo(real_data, reference):
    expected = reference("stmomo-lee-carter.json")  # StMoMo 0.4.1
    (data,) = read(real_data / "shapes/stmomo/EWMaleData_long.csv", sex="male")
    fit = fit_lee_carter(replace(data, last_age_is_open=False))
    assert fit.deviance == pytest.approx(expected["deviance"], abs=0.01)
    assert fit.log_likelihood == pytest.approx(expected["log_likelihood"], abs=0.01)
    assert fit.parameter_count == expected["parameters"]
    assert_allclose(fit.k, expected["kt"], atol=1e-3)
    assert_allclose(np.r_[fit.a, fit.b], expected["ax"] + expected["bx"], atol=1e-5)
    process = random_walk(synthetic.history(fit.indexes["k"]))
    assert process.parameters["k"]["slope"] == pytest.approx(expected["drift"], abs=1e-4)
    assert process.parameters["k"]["sigma"] ** 2 == pytest.approx(expected["innovation_variance"], abs=1e-3)
    forecast = np.exp(fit.a[65] + fit.b[65] * process.central(30)[0, -1])
    assert forecast == pytest.approx(expected["rate_age_65_in_2041"], rel=1e-5)


@pytest.mark.parametrize("country", ["SWE", "ISL"])
def test_the_index_of_the_oldest_ages_does_not_follow_the_noisiest_one(real_data, country):
    data = read(real_data / "hmd", countries=[country]).get(country, "male")
    fit = fit_lee_carter(data.select(years=(1950, 2019), ages=(80, 110)))
    assert fit.converged
    assert np.abs(fit.b).max() < 0.2


@pytest.mark.parametrize(("country", "last_year"), [("BGR", 2019), ("CZE", 1990)])
def test_matching_copes_where_b_has_both_signs(real_data, country, last_year):
    data = read(real_data / "hmd", countries=[country]).get(country, "male")
    fit = fit_lee_carter(data.select(years=(1950, last_year), ages=(0, 99)), "svd")
    assert np.isfinite(fit.k).all()
    assert "both signs" in " ".join(fit.notes)
