"""Unit-root and break statistics for a batch of series (rows), without gaps.

One code path serves the data and the thousands of simulated series behind its p-value; statsmodels and
arch take one series a call, and check these in the tests. A break position is the number of
observations in the old trend.
"""

from functools import lru_cache
from typing import Literal

import numpy as np

from mortality.support.arrays import Floats, Ints

BreakKind = Literal["level", "slope", "both"]


def trend_terms(length: int, break_position: int | None = None) -> Floats:
    time = np.arange(1.0, length + 1)
    kink = [] if break_position is None else [np.maximum(time - break_position, 0)]
    return np.stack([np.ones(length), time, *kink], axis=1)


def most_lags(length: int) -> int:
    """The highest lag order to try: Schwert's rule, capped at a fifth of the series."""
    return min(int(12 * (length / 100) ** 0.25), length // 5)


def _residuals(terms: Floats, values: Floats) -> Floats:
    """The residuals of `values` from a regression on `terms`, along the last axis."""
    basis = np.linalg.qr(terms)[0]
    flat = values.reshape(-1, values.shape[-1])
    return np.asarray(flat - (flat @ basis) @ basis.T).reshape(values.shape)


def _dickey_fuller_columns(series: Floats, lags: int, detrend: bool) -> Floats:
    """The Dickey-Fuller variables: series x (lagged level, lagged differences, difference) x observations."""
    differences = np.diff(series, axis=1)
    count = differences.shape[1]
    shifted = [differences[:, lags - lag : count - lag] for lag in (*range(1, lags + 1), 0)]
    columns = np.stack([series[:, lags:-1], *shifted], axis=1)
    return _residuals(trend_terms(count - lags), columns) if detrend else columns


def _level_t(moments: Floats, degrees_of_freedom: int) -> Floats:
    """The t-value of the first variable in a regression of the last, from their cross-products."""
    lags = len(moments) - 2
    order = [*range(1, lags + 1), 0, lags + 1]
    moments = moments[np.ix_(order, order)] if lags else moments
    for _ in range(lags):  # Gaussian elimination, which partials out one lag at a time
        moments = moments[1:, 1:] - moments[:1, 1:] / moments[0, 0] * moments[1:, :1]
    (xx, xy), (_, yy) = moments
    return np.asarray(xy / np.sqrt(np.maximum(xx * yy - xy * xy, 1e-300) / (degrees_of_freedom - lags - 1)))


def _cross_products(columns: Floats) -> Floats:
    return columns @ columns.transpose(0, 2, 1)


def choose_lags(series: Floats, criterion: Literal["aic", "maic"], detrend: bool) -> Ints:
    """Each series' lag order, by AIC or Ng and Perron's (2001) MAIC over a common sample."""
    columns = _dickey_fuller_columns(series, most_lags(series.shape[1]), detrend)
    count, moments = columns.shape[2], _cross_products(columns)
    factor = np.linalg.cholesky(moments * (1 + 1e-12 * np.eye(moments.shape[1])))
    explained = factor[:, -1, :-1]
    variance = np.maximum(moments[:, -1, -1:] - np.cumsum(explained**2, axis=1), 1e-300) / count
    penalty = np.arange(variance.shape[1]) + np.zeros_like(variance)
    if criterion == "maic":
        # The first column of the inverse factor gives the level's coefficient in every nested regression.
        first = np.zeros_like(explained)
        first[:, 0] = 1 / factor[:, 0, 0]
        for row in range(1, first.shape[1]):
            first[:, row] = -(factor[:, row, :row] * first[:, :row]).sum(axis=1) / factor[:, row, row]
        penalty += np.cumsum(first * explained, axis=1) ** 2 * moments[:, :1, 0] / variance
    return np.asarray(np.argmin(np.log(variance) + 2 * penalty / count, axis=1))


def dickey_fuller(series: Floats, lags: Ints, detrend: bool) -> Floats:
    statistic = np.empty(len(series))
    for order in np.unique(lags):
        columns = _dickey_fuller_columns(series[lags == order], int(order), detrend)
        moments = _cross_products(columns).transpose(1, 2, 0)
        statistic[lags == order] = _level_t(moments, columns.shape[2] - 2 * detrend)
    return statistic


def gls_detrend(series: Floats, c: float, break_position: int | None) -> Floats:
    """Remove the trend that Elliott, Rothenberg and Stock (1996) estimate on quasi-differences."""
    estimator, terms = _gls_trend(series.shape[1], c, break_position)
    return np.asarray(series - series @ estimator.T @ terms.T)


@lru_cache(maxsize=512)
def _gls_trend(length: int, c: float, break_position: int | None) -> tuple[Floats, Floats]:
    """The matrix that takes a series to the coefficients of its trend, and that trend's terms."""
    terms = trend_terms(length, break_position)
    quasi_difference = np.eye(length) - (1 - c / length) * np.eye(length, k=-1)
    return np.linalg.pinv(quasi_difference @ terms) @ quasi_difference, terms


def zivot_andrews(series: Floats, lags: Ints, kind: BreakKind) -> tuple[Floats, Ints]:
    """The lowest t-value over breaks in the middle 70%, and that break's position."""
    length = series.shape[1]
    statistic, position = np.empty(len(series)), np.empty(len(series), dtype=np.int64)
    for order in map(int, np.unique(lags)):
        columns = _dickey_fuller_columns(series[lags == order], order, detrend=True)
        breaks = np.arange(max(int(np.ceil(0.15 * length)), order + 3), int(0.85 * length) + 1)
        since = np.arange(order + 2.0, length + 1) - breaks[:, None]
        terms = {"level": [since > 0], "slope": [since * (since > 0)], "both": [since > 0, since * (since > 0)]}
        shifts = _residuals(trend_terms(columns.shape[2]), np.stack(terms[kind], axis=1).astype(float))
        moments = _cross_products(columns).transpose(1, 2, 0)[..., None]
        for basis in np.linalg.qr(shifts.transpose(0, 2, 1))[0].transpose(2, 1, 0):
            along = columns.transpose(1, 0, 2) @ basis
            moments = moments - along[:, None] * along
        t = _level_t(moments, columns.shape[2] - 2 - len(terms[kind]))
        statistic[lags == order], position[lags == order] = t.min(axis=1), breaks[t.argmin(axis=1)]
    return statistic, position


def bandwidth(length: int) -> int:
    return int(4 * (length / 100) ** 0.25)


def _bartlett(count: int, lags: int) -> Floats:
    """The matrix K for which e'Ke is the long-run variance of residuals e."""
    distance = np.abs(np.subtract.outer(np.arange(count), np.arange(count)))
    return np.asarray(np.maximum(1 - distance / (lags + 1), 0) / count)


def _kpss_of_residuals(residuals: Floats, lags: int) -> Floats:
    count = residuals.shape[1]
    variance = ((residuals @ _bartlett(count, lags)) * residuals).sum(axis=1)
    return np.asarray((np.cumsum(residuals, axis=1) ** 2).sum(axis=1) / (count**2 * variance))


def kpss(series: Floats) -> Floats:
    length = series.shape[1]
    return _kpss_of_residuals(_residuals(trend_terms(length), series), bandwidth(length))


def _strongest_break(series: Floats, terms: Floats, shifts: Floats, lags: int) -> tuple[Floats, Ints, Floats]:
    """The largest robust t-value among the rows of `shifts`, its row, and the KPSS statistic there."""
    series, shifts = _residuals(terms, series), _residuals(terms, shifts)
    shifts /= np.linalg.norm(shifts, axis=1, keepdims=True)
    kernel = _bartlett(series.shape[1], lags)
    sizes, smoothed = series @ shifts.T, series @ kernel
    variance = (
        (smoothed * series).sum(axis=1, keepdims=True)
        - 2 * sizes * (smoothed @ shifts.T)
        + sizes**2 * ((shifts @ kernel) * shifts).sum(axis=1)
    )
    t = np.abs(sizes) / np.sqrt(np.maximum(variance, 1e-300))
    best = t.argmax(axis=1)
    residuals = series - sizes[np.arange(len(series)), best][:, None] * shifts[best]
    return t.max(axis=1), best, _kpss_of_residuals(residuals, lags)


def harvey_leybourne_taylor(series: Floats, m: float) -> tuple[Floats, Floats, Floats, Ints, Ints]:
    """HLT's (2009) model A: t-lambda, t0 (levels), t1 (differences), and the break positions of t0 and t1."""
    length = series.shape[1]
    breaks = np.arange(max(int(0.1 * length), 2), int(0.9 * length) + 1)
    kinks = np.maximum(np.arange(1.0, length + 1) - breaks[:, None], 0)
    lags = bandwidth(length)
    t0, best0, s0 = _strongest_break(series, trend_terms(length), kinks, lags)
    t1, best1, s1 = _strongest_break(np.diff(series), np.ones((length - 1, 1)), np.diff(kinks), lags)
    weight = np.exp(-((500 * s0 * s1) ** 2))
    return weight * t0 + m * (1 - weight) * t1, t0, t1, breaks[best0], breaks[best1]
