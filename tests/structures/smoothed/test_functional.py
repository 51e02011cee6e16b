from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from scipy.special import binom

from mortality import Dataset, NotApplicable, project
from mortality.processes.scores import Arfima
from mortality.settings.assumptions import Assumptions
from mortality.structures.smoothed.curves import smooth_curves
from mortality.structures.smoothed.functional import fit_functional
from tests.synthetic import A, B, calibrated, from_rates, population, walk

TRUTH = population(walk(40), seed=None).rates


@pytest.mark.parametrize("lives", [2e5, 2e3])
def test_curves_are_nearer_the_truth_than_the_rates_and_rise_from_65(lives):
    data = population(walk(40), lives=lives)
    logs, expected = smooth_curves(data).log_rates, TRUTH * data.exposures
    misses = [np.mean((each - TRUTH) ** 2 / TRUTH**2 * expected) for each in (np.exp(logs), data.rates)]
    assert misses[0] < 0.35 * misses[1]
    assert (np.diff(logs[65:], axis=0) >= 0).all()


def test_a_refits_curves_are_those_of_the_resampled_deaths():
    data = population(walk(20), lives=2e6)
    drawn = np.random.default_rng(1).poisson(data.deaths).astype(float)
    curves, fresh = smooth_curves(data), smooth_curves(replace(data, deaths=drawn, rates=drawn / data.exposures))
    assert np.std(curves.with_deaths(drawn[None])[0] - fresh.log_rates) < 0.1 * np.std(
        curves.log_rates - fresh.log_rates
    )


def test_two_planted_patterns_are_both_fitted_and_both_carried_on():
    ages, years = np.arange(100), np.arange(-39, 11)
    bump = np.exp(-(((ages - 70) / 15) ** 2))
    logs = A[:, None] - np.outer(B, 1.5 * years) + np.outer(bump, 0.05 * np.sin(np.minimum(years, 0) / 4))
    data = from_rates(np.exp(logs[:, :40]), lives=2e7)
    assert_allclose(np.log(fit_functional(data, Assumptions()).fitted_rates[40:]), logs[40:, :40], atol=0.015)
    projected = calibrated("functional", data)
    assert_allclose(
        np.log(projected.central_surface(1).period_rates(ages[40:], np.array([1]))[0, 0]), logs[40:, 40], atol=0.03
    )


def test_product_ratio_stops_a_gap_that_separate_forecasts_would_reverse():
    def series(sex, level, improvement, seed):
        k = walk(40, drift=improvement, sd=0.3).to_numpy()
        return replace(from_rates(np.exp(A[:, None] + level + np.outer(B, k - k[-1])), 1e6, seed), sex=sex)

    both = Dataset((series("female", -0.2, -1.0, 1), series("male", 0, -2.0, 2)))

    def gap(model):
        models = (calibrated(model, each) for each in both)
        female, male = (each.central_surface(60).period_rates(np.array([60]), np.array([60])) for each in models)
        return np.log(male / female).item()

    assert gap("functional") < -0.1
    assert gap("product-ratio") > 0.15
    with pytest.raises(NotApplicable, match="Supply both sexes"):
        project(both.populations[0].alone(), "product-ratio")


def test_long_memory_has_the_covariance_of_its_moving_average():
    lags = np.arange(200_000)
    weights = lfilter([1], [1, -0.6], binom(lags + 0.2 - 1, lags))
    expected = [weights[lag:] @ weights[: len(weights) - lag] for lag in range(5)]
    assert_allclose(Arfima((0, 0, 0), np.empty(0), 0.2, 0.6).covariance(5)[0], expected, rtol=1e-3)
