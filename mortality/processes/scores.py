"""The scores of a functional fit: ARIMA for the rates, and stationary ARFIMA for the gap between the sexes."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import lapack, toeplitz
from scipy.special import gammaln

from mortality.diagnostics.arima import Arima, ArimaFit, Likelihood
from mortality.diagnostics.statistics import bandwidth
from mortality.processes.base import Process
from mortality.processes.history import History
from mortality.processes.linear import IndexModel, LinearProcess, Trend
from mortality.settings.usage import DRIFT_ERROR, OUTLIER_SEARCH, uses
from mortality.structures.smoothed.functional import RATIO
from mortality.support.arrays import Floats

_ORDERS = [(0, 0), (1, 0), (0, 1), (1, 1)]
_KPSS_LIMIT = 0.463  # for a constant level, at 5% (Kwiatkowski et al. 1992)
_FRACTIONAL_ORDERS = (0.0, 0.1, 0.2, 0.3, 0.4, 0.45, 0.49)
_PHIS = (-0.4, -0.2, 0.0, 0.2, 0.4, 0.6, 0.7, 0.8, 0.9, 0.95)
_LAGS_OF_AR = 200


@dataclass(frozen=True, eq=False)
class Arfima(Arima):
    """ARFIMA(1, d, 0) with 0 <= d < 0.5: it returns to its mean, but far more slowly than an ARMA."""

    d: float
    phi: float

    def covariance(self, length: int) -> Floats:
        lags = np.arange(1, length + _LAGS_OF_AR)
        variance = np.exp(gammaln(1 - 2 * self.d) - 2 * gammaln(1 - self.d))
        fractional = variance * np.cumprod(np.r_[1.0, (lags - 1 + self.d) / (lags - self.d)])
        autoregressive = self.phi ** np.abs(np.arange(-_LAGS_OF_AR, _LAGS_OF_AR + 1)) / (1 - self.phi**2)
        both_ways = np.r_[fractional[_LAGS_OF_AR:0:-1], fractional]
        return np.asarray(toeplitz(np.convolve(both_ways, autoregressive, "valid")))

    def whiten(self, series: Floats) -> tuple[Floats, float]:
        factor = np.linalg.cholesky(self.covariance(len(series)))
        return lapack.dtrtrs(factor, series, lower=True)[0], float(np.log(factor.diagonal()).sum())


@uses(DRIFT_ERROR, OUTLIER_SEARCH)
def functional_scores(history: History) -> Process:
    """Fit each score. The first drifts, without its outliers; a later one only if KPSS rejects a constant level."""
    first, *later = history.names
    trend = Trend(history.years, True, outliers=history.transient_rises(first))
    models = [IndexModel.choose(history.values(first), trend, _ORDERS)]
    for name in later:
        values, is_ratio = history.values(name), name.startswith(RATIO)
        drifts = not is_ratio and _kpss(values[np.isfinite(values)]) > _KPSS_LIMIT
        trend = Trend(history.years, drifts, has_slope=drifts)
        models.append(_fit_arfima(values, trend) if is_ratio else IndexModel.choose(values, trend, _ORDERS))
    drifting = sum(model.trend.has_unit_root for model in models[1:])
    description = f"{first}: {models[0]}; other scores: {drifting} drifting, {len(later) - drifting} reverting"
    process = replace(LinearProcess.of(history, models), description=description, notes=())
    for name, model in zip(history.names, models, strict=True):
        if isinstance(errors := model.fit.errors, Arfima):
            process.parameters[name] |= {"d": errors.d, "ar1": errors.phi}
    return process


def _kpss(values: Floats) -> float:
    """The KPSS statistic for stationarity about a constant level (Kwiatkowski et al. 1992)."""
    centred, lags = values - values.mean(), bandwidth(len(values))
    kernel = toeplitz(np.maximum(1 - np.arange(len(values)) / (lags + 1), 0))
    return float(np.sum(np.cumsum(centred) ** 2) / (len(values) * (centred @ kernel @ centred)))


def _fit_arfima(values: Floats, trend: Trend) -> IndexModel:
    likelihood = Likelihood(values, trend.regressors(), 0, None)
    best = max(
        (Arfima((0, 0, 0), np.empty(0), d, phi) for d in _FRACTIONAL_ORDERS for phi in _PHIS), key=likelihood.log
    )
    return IndexModel(trend, ArimaFit(best, values, trend.regressors(), None, np.empty((0, 0))))
