import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.special import xlogy

from mortality import fit_cbd, fit_lee_carter
from mortality.forecast.bootstrap import bootstrap, deaths_with_residuals
from tests.synthetic import AGES, B, from_rates, population, rates_alone, walk

FITS = {
    "poisson": fit_lee_carter,
    "svd": lambda data: fit_lee_carter(data, "svd"),
    "rates": lambda data: fit_lee_carter(rates_alone(data)),
    "cbd": fit_cbd,
    "cbd rates": lambda data: fit_cbd(rates_alone(data)),
}
# Both structures describe these rates.
RATES = np.exp(-6.5 + 0.09 * (AGES[50:70, None] - 50) + 0.01 * walk(20).to_numpy())


def sample(seed):
    return from_rates(RATES, lives=1e5, seed=seed, ages=AGES[50:70])


def log_rates(fit, parameters):
    return np.log(fit.inverse_link(fit.past_predictor(parameters, np.arange(len(fit.experience.years)))))


@pytest.mark.parametrize("kind", ["poisson", "residual"])
@pytest.mark.parametrize("name", FITS)
def test_refits_spread_as_fits_to_fresh_data_do(name, kind):
    fit = FITS[name](sample(0))
    refits = log_rates(fit, bootstrap(fit, kind, 100, np.random.default_rng(0)))
    fresh = np.log([FITS[name](sample(seed)).fitted_rates for seed in range(1, 41)])
    assert refits.std(axis=0).mean() == pytest.approx(fresh.std(axis=0).mean(), rel=0.15)
    assert np.abs(refits.mean(axis=0) - np.log(fit.fitted_rates)).mean() < 0.005


@pytest.mark.parametrize("name", ["poisson", "svd", "cbd"])
def test_a_refit_is_a_real_fit_to_the_resampled_deaths(name):
    fit, other = FITS[name](sample(0).select(exclude_years=[2005])), sample(1).select(exclude_years=[2005])
    refit = fit.refit(np.nan_to_num(other.deaths)[None])
    assert_allclose(log_rates(fit, refit)[0], np.log(FITS[name](other).fitted_rates), atol=1e-3)


def test_refits_keep_their_scale_where_b_sums_to_almost_nothing():
    fit = fit_lee_carter(population(b=B - 0.0099, lives=2e4))
    refits = bootstrap(fit, "poisson", 20, np.random.default_rng(0))
    assert_allclose(refits.indexes[:, 0] @ fit.k / (fit.k @ fit.k), 1, atol=0.2)


def test_no_bootstrap_repeats_the_fit():
    fit = fit_lee_carter(sample(0))
    assert_allclose(bootstrap(fit, "none", 3, np.random.default_rng(0)).b, [fit.b] * 3)


@given(expected=st.floats(1e-3, 1e5), residual=st.floats(-40, 40))
def test_deaths_have_the_drawn_deviance_residual_or_are_zero(expected, residual):
    deaths = deaths_with_residuals(np.array([expected]), np.array([residual])).item()
    deviance = 2 * (xlogy(deaths, deaths / expected) - deaths + expected)
    achieved = np.sign(deaths - expected) * np.sqrt(max(deviance, 0))
    assert achieved == pytest.approx(max(residual, -np.sqrt(2 * expected)), rel=1e-3, abs=1e-3)
