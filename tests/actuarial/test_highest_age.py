import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad

from mortality.actuarial.highest_age import HighestAge, fit_logistic, thatcher

ALPHA, BETA, GAMMA = 2e-5, 0.108, 0.003


def force(age):
    return ALPHA * np.exp(BETA * age) / (1 + ALPHA * np.exp(BETA * age)) + GAMMA


def test_the_distribution_is_that_of_simulated_cohorts():
    oldest = np.floor(70 + np.random.default_rng(0).exponential(1 / 0.3, (4000, 200)).max(axis=1))
    found = HighestAge.from_hazard(70, 0.3 * np.arange(1, 71), lives=200)
    assert_allclose(found.cumulative, (oldest[:, None] <= found.ages).mean(axis=0), atol=0.025)
    assert abs(found.percentile() - np.quantile(oldest, 0.99)) <= 1
    assert found.mode == int(70 + np.log(200) / 0.3)


def test_thatchers_closed_form_is_the_integral_of_the_force():
    hazard = np.array([quad(force, 70, age + 1)[0] for age in range(70, 141)])
    assert_allclose(thatcher(ALPHA, BETA, GAMMA, 70, 1e5).cumulative, (1 - np.exp(-hazard)) ** 1e5, atol=1e-8)


def test_the_logistic_is_recovered_from_its_rates():
    assert fit_logistic(force(np.arange(70.5, 100)), 70) == pytest.approx((ALPHA, BETA, GAMMA), rel=1e-3)


def test_a_percentile_beyond_the_last_age_is_not_invented():
    found = HighestAge.from_hazard(70, 0.1 * np.arange(1, 71), lives=1000)
    assert found.percentile() is None
    assert "above 139" in repr(found)
