from contextlib import suppress

import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.api import VAR

from mortality import NotApplicable
from mortality.processes.drift_change import Drifts, drift_change
from mortality.processes.varima import varima
from tests.synthetic import bent_line, history, index, shock, simulate, walk

KEEP_OUTLIERS = {"outlier_threshold": 99}


def vector_walk(length):
    steps = np.random.default_rng(2).multivariate_normal([-1, 0.2], [[1, 0.5], [0.5, 1]], length)
    for year in range(1, length):
        steps[year] += np.array([[-0.4, 0.2], [0.1, 0.3]]) @ steps[year - 1]
    return [index(column) for column in np.cumsum(steps, axis=0).T]


def test_varima_matches_r():
    """Figures from R 4.2.2: ar.ols(steps, aic = FALSE, order.max = 5, demean = FALSE, intercept = TRUE)."""
    process = varima(history(*vector_walk(80), **KEEP_OUTLIERS))
    forecasts = [[-60.52928942, -63.41443651, -74.36824906], [2.000234595, 1.134933801, 2.332410622]]
    assert_allclose(process.central(20)[:, [0, 4, 19]], forecasts)
    # R divides by the 74 rows; these are scaled to the 63 degrees of freedom.
    assert_allclose(process.noise @ process.noise.T, [[0.7594363257, 0.4569386403], [0.4569386403, 0.9812802087]])


def test_varima_paths_have_the_analytic_covariance():
    past = history(*vector_walk(80), drift_error=False, **KEEP_OUTLIERS)
    process, steps = varima(past), past.indexes.diff().dropna().to_numpy()
    theirs = VAR(steps).fit(5)
    responses = theirs.ma_rep(19).cumsum(axis=0)
    covariance = sum(response @ theirs.sigma_u @ response.T for response in responses)
    assert_allclose(np.cov(simulate(process, past, 20, paths=10_000)[:, :, -1].T), covariance, rtol=0.08)


def test_varima_takes_fewer_lags_on_a_short_series_and_says_so():
    assert "so it has 2" in varima(history(*vector_walk(22))).notes[0]
    with pytest.raises(NotApplicable, match="has 12 years"):
        varima(history(*vector_walk(12)))


def test_varima_settles_at_a_drift_near_the_observed_one_on_short_series():
    errors = []
    for seed in range(40):
        past = history(walk(19, seed) - 0.01 * np.arange(19) ** 2.2, walk(19, seed + 99), **KEEP_OUTLIERS)
        steps = past.indexes.diff()
        with suppress(NotApplicable):
            errors.append((np.diff(varima(past).central(200))[:, -1] - steps.mean()) / steps.sem())
    assert len(errors) > 30
    assert np.abs(errors).max() < 3


def test_varima_does_not_carry_a_pandemic_forward():
    k1, k2 = vector_walk(70)
    past = history(shock(shock(k1, 2018, 15), 2019, 35), k2.mask(k2.index == 1990))
    process = varima(past)
    assert process.central(30)[0, -1] == pytest.approx(varima(history(k1, k2)).central(30)[0, -1], abs=4)
    assert_allclose(simulate(process, past, 30).mean(axis=0), process.central(30), atol=0.6)


def test_the_drift_goes_on_from_its_last_change():
    series = bent_line(70, -1, {1985: -2}) + walk(70, seed=1, drift=0, sd=0.5)
    past = history(series, drift_error=False)
    process = drift_change(past)
    estimates = process.parameters["k"]
    assert process.break_year == 1985
    assert_allclose(process.central(9)[0], series[2019] + (series[2019] - series[1985]) / 34 * np.arange(1, 10))
    assert estimates["change probability"] == pytest.approx(1 / 69)
    assert estimates["pareto threshold"] == pytest.approx(2 * 2.576 * estimates["sigma"] / np.sqrt(69))


def test_future_changes_of_drift_are_pareto_with_a_random_sign(monkeypatch):
    past = history(walk(70, seed=1), drift_error=False)
    estimate = Drifts.estimates
    law = {"sigma": 0.0, "change probability": 0.05, "pareto threshold": 0.4, "pareto index": 3.0}
    monkeypatch.setattr(Drifts, "estimates", lambda self: estimate(self) | law)
    changes = np.diff(simulate(drift_change(past), past, 42), 2)
    sizes = changes[np.abs(changes) > 1e-9]
    assert (sizes.size / changes.size, np.mean(sizes > 0)) == pytest.approx((0.05, 0.5), rel=0.05)
    assert (np.abs(sizes).min(), 1 / np.log(np.abs(sizes) / 0.4).mean()) == pytest.approx((0.4, 3.0), rel=0.05)


def test_without_a_past_change_it_is_a_random_walk():
    past = history(walk(70, seed=1))
    sd = walk(70, seed=1).diff().std() * np.sqrt(30 + 30**2 / 69)
    assert simulate(drift_change(past), past, 30)[:, 0, -1].std() == pytest.approx(sd, rel=0.04)


@pytest.mark.parametrize(("search", "drift"), [(False, -1.5 - 3 * 34 / 69), (True, -4.5)])
def test_the_bootstrap_variant_searches_each_refit_for_changes(search, drift):
    process = drift_change(history(walk(70, seed=1), drift_change_bootstrap=search))
    refit = history(walk(70, seed=1) + bent_line(70, 0, {1985: -3}))
    assert np.median(np.diff(simulate(process, refit, 2))) == pytest.approx(drift, abs=0.3)
