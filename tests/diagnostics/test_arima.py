import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from scipy.stats import multivariate_normal
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.tsa.arima.model import ARIMA
from statsmodels.tsa.arima_process import arma_acovf

from mortality.diagnostics.arima import Arima, ArimaFit, Differencing, best_candidate, fit_arima, fit_candidates
from tests.synthetic import noise

TIME = np.arange(120.0)[:, None]
LEVELS = np.cumsum(lfilter([1, 0.4], [1, -0.5], noise(120)) - 1)


@pytest.mark.parametrize("order", [(1, 1, 0), (0, 1, 2), (1, 1, 1), (2, 1, 1)])
@pytest.mark.parametrize("gaps", [[], [30, 31, 32, 90]])
def test_fit_matches_statsmodels(order, gaps):
    values = LEVELS.copy()
    values[gaps] = np.nan
    ours, theirs = fit_arima(values, TIME, order), ARIMA(values, order=order, trend="t").fit()
    # A step across a gap counts here as a yearly rate, which scales the density by the spans of 4 and 2 years.
    assert ours.log_likelihood == pytest.approx(theirs.llf + (np.log(4 * 2) if gaps else 0), abs=2e-3)
    assert_allclose([*ours.coefficients, *ours.errors.ar, *ours.errors.ma, ours.sigma**2], theirs.params, atol=0.01)


@pytest.mark.parametrize(("p", "q"), [(0, 0), (3, 0), (0, 3), (3, 1), (1, 3), (2, 2)])
def test_whitening_undoes_the_textbook_covariance(p, q):
    errors = Arima((p, 0, q), np.tanh(noise(p + q, seed=p)))
    covariance = errors.covariance(12)
    assert_allclose(covariance[0], arma_acovf(np.r_[1, -np.array(errors.ar)], np.r_[1, errors.ma], 12), atol=1e-10)
    whitener, log_determinant = errors.whiten(np.eye(12))
    assert_allclose(whitener @ covariance @ whitener.T, np.eye(12), atol=1e-9)
    assert log_determinant == pytest.approx(np.linalg.slogdet(covariance)[1] / 2, abs=1e-9)


@pytest.mark.parametrize("gaps", [[], [4, 5]])
def test_changing_noise_has_the_normal_likelihood(gaps):
    errors, scale, values = Arima((1, 1, 1), np.array([0.5, -0.3])), np.linspace(3, 1, 20), LEVELS[:20].copy()
    values[gaps] = np.nan
    fit = ArimaFit(errors, values, TIME[:20], scale, np.eye(2))
    operator = Differencing(np.isfinite(values), 1).operator
    loadings = operator @ np.tril(np.ones((20, 19)), -1) * scale[1:]
    density = multivariate_normal(cov=fit.sigma**2 * loadings @ errors.covariance(19) @ loadings.T)
    expected = density.logpdf(operator @ np.nan_to_num(values - TIME[:20] @ fit.coefficients))
    assert fit.log_likelihood == pytest.approx(expected)


def test_ljung_box_matches_statsmodels():
    fit = fit_arima(LEVELS, TIME, (1, 1, 0))
    assert fit.ljung_box_p == pytest.approx(acorr_ljungbox(fit.residuals, [10], model_df=1)["lb_pvalue"].item())


def test_the_planted_order_is_chosen():
    values = np.cumsum(lfilter([1], [1, -0.7], noise(120, seed=3)))
    assert repr(best_candidate(fit_candidates(values, TIME, 1, [(0, 0), (1, 0), (0, 1)]))) == "ARIMA(1,1,0)"


def test_a_short_series_gets_only_the_orders_it_can_support():
    fits = fit_candidates(LEVELS[:12], TIME[:12], 1, [(0, 0), (1, 0), (1, 1), (2, 2)])
    assert [fit.errors.order for fit in fits] == [(0, 1, 0), (1, 1, 0)]
