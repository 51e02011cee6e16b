"""Regression with ARIMA(p, d, q) errors by exact likelihood, on a short series that may have gaps.

The likelihood comes from a Cholesky factor of the differences' covariance, not from a Kalman filter. That
makes gaps, outlier regressors and forecasts plain linear algebra. The tests compare it with statsmodels.
"""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from scipy.linalg import lapack, toeplitz
from scipy.optimize import leastsq
from scipy.sparse import csr_array
from scipy.special import chdtrc

from mortality.diagnostics.least_squares import least_squares
from mortality.support.arrays import Bools, Floats

Order = tuple[int, int, int]

_LARGEST_PARTIAL = 0.995  # keeps the covariance matrix well away from singular
LJUNG_BOX_LAGS = 10


@dataclass(frozen=True, eq=False)
class Arima:
    """An ARIMA error process, given by the partial autocorrelations of its AR and then its MA polynomial."""

    order: Order
    partials: Floats

    @cached_property
    def ar(self) -> list[float]:
        return _coefficients_from_partials(self.partials[: self.order[0]])

    @cached_property
    def ma(self) -> list[float]:
        """The MA coefficients, signed as in R and statsmodels: e(t) + ma[0] e(t-1) + ..."""
        return [-value for value in _coefficients_from_partials(self.partials[self.order[0] :])]

    def _arma_response(self, length: int) -> list[float]:
        return _continue_recursion([], self.ar, [1.0, *self.ma], length)

    def impulse_response(self, length: int) -> Floats:
        response = np.array(self._arma_response(length))
        for _ in range(self.order[1]):
            response = np.cumsum(response)
        return response

    def _moments(self) -> tuple[list[float], list[float]]:
        """The autocovariances up to lag p, and the series' covariances with its MA part up to lag max(p, q)."""
        p, _, q = self.order
        response, ma = self._arma_response(q + 1), [1.0, *self.ma]
        forcing = [sum(ma[j] * response[j - lag] for j in range(lag, q + 1)) for lag in range(max(p, q) + 1)]
        system = [[float(row == column) for column in range(p + 1)] for row in range(p + 1)]
        for lag, row in enumerate(system):
            for j, coefficient in enumerate(self.ar, 1):
                row[abs(lag - j)] -= coefficient
        return _unless_singular(*lapack.dgesv(system, forcing[: p + 1])[2:]).tolist(), forcing

    def covariance(self, length: int) -> Floats:
        """The covariance matrix of the differenced series, for innovations of variance one."""
        start, forcing = self._moments()
        return np.asarray(toeplitz(_continue_recursion(start, self.ar, forcing, length)))

    def whiten(self, series: Floats) -> tuple[Floats, float]:
        """The innovations of a series without gaps, and half its log determinant, by Ansley's (1979) band matrix."""
        p, _, q = self.order
        if not p + q:
            return np.asfortranarray(series), 0.0
        filtered, ma = np.array(series, order="F"), [1.0, *self.ma]
        for lag, coefficient in enumerate(self.ar, 1):
            filtered[p:] -= coefficient * series[p - lag : -lag]
        band = np.zeros((max(p, q + 1), len(series)))
        band[: q + 1] = np.correlate(ma, ma, "full")[q:, None]
        if p:
            start, forcing = self._moments()
            for lag in range(len(band)):
                band[lag, :p] = [start[lag] if column + lag < p else forcing[lag] for column in range(p)]
        factor = _unless_singular(*lapack.dpbtrf(band, lower=True))
        return lapack.dtbtrs(factor, filtered, uplo="L", overwrite_b=True)[0], float(np.log(factor[0]).sum())


def _unless_singular(factor: Floats, failed: int) -> Floats:
    if failed:
        raise np.linalg.LinAlgError("the ARIMA covariance is singular")
    return factor


def _coefficients_from_partials(partials: Floats) -> list[float]:
    coefficients: list[float] = []
    for partial in partials.tolist():
        mirrored = zip(coefficients, reversed(coefficients), strict=True)
        coefficients = [*(value - partial * mirror for value, mirror in mirrored), partial]
    return coefficients


def _continue_recursion(start: list[float], ar: list[float], forcing: list[float], length: int) -> list[float]:
    """Extend `start` to `length` values by x(t) = forcing(t) + ar[0] x(t-1) + ar[1] x(t-2) + ..."""
    values = list(start)
    for lag in range(len(start), length):
        value = forcing[lag] if lag < len(forcing) else 0.0
        for j, coefficient in enumerate(ar[:lag], 1):
            value += coefficient * values[lag - j]
        values.append(value)
    return values[:length]


@lru_cache(maxsize=16)
def _difference_operator(known: tuple[bool, ...], d: int) -> Floats:
    """The matrix that takes a series to the d-th divided differences of its known years."""
    times = np.flatnonzero(known)
    operator = np.eye(len(known))[times]
    for depth in range(1, d + 1):
        operator = np.diff(operator, axis=0) * (depth / (times[depth:] - times[:-depth]))[:, None]
    return operator


class Differencing:
    """The d-th differences of the known years, and how they are made up of each year's ARMA error."""

    def __init__(self, known: Bools, d: int, scale: Floats | None = None) -> None:
        self.operator = _difference_operator(tuple(known.tolist()), d)
        self._scale = np.ones(len(known) - d) if scale is None else scale[d:]
        self._log_scale, self._loadings = float(np.log(self._scale).sum()), None
        if not known.all():
            loadings = self.operator
            for _ in range(d):
                loadings = np.cumsum(loadings[:, ::-1], axis=1)[:, ::-1]
            self._loadings = csr_array(loadings[:, d:] * self._scale)

    def whiten(self, errors: Arima, differences: Floats) -> tuple[Floats, float]:
        """Turn each column into independent innovations. Also return half the log determinant of the covariance."""
        if self._loadings is None:
            white, log_determinant = errors.whiten(differences / self._scale[:, None])
            return white, log_determinant + self._log_scale
        covariance = self._loadings @ (self._loadings @ errors.covariance(len(self._scale))).T
        factor = _unless_singular(*lapack.dpotrf(covariance, lower=True))
        return lapack.dtrtrs(factor, differences, lower=True)[0], float(np.log(factor.diagonal()).sum())


class Likelihood:
    """The profile likelihood of the ARMA terms, with the regression coefficients and sigma maximised out."""

    def __init__(self, values: Floats, regressors: Floats, d: int, scale: Floats | None) -> None:
        self._differencing = Differencing(np.isfinite(values), d, scale)
        self._differences = self._differencing.operator @ np.column_stack([regressors, np.nan_to_num(values)])

    def scaled_residuals(self, errors: Arima) -> Floats:
        """The innovations, scaled so that minimising their sum of squares maximises the likelihood."""
        try:
            white, log_determinant = self._differencing.whiten(errors, self._differences)
        except np.linalg.LinAlgError:
            return np.full(len(self._differences), 1e100)
        residuals = white[:, -1] - white[:, :-1] @ least_squares(white[:, :-1], white[:, -1])
        return np.asarray(residuals * np.exp(log_determinant / len(white)))

    def log(self, errors: Arima) -> float:
        """The log-likelihood, up to a constant."""
        residuals = self.scaled_residuals(errors)
        return -len(residuals) / 2 * float(np.log(max(float(residuals @ residuals), 1e-300)))


@dataclass(frozen=True, eq=False, repr=False)
class ArimaFit:
    """A regression for given ARMA terms. `scale` is each year's standard deviation relative to the last year's."""

    errors: Arima
    values: Floats
    regressors: Floats
    scale: Floats | None
    partial_covariance: Floats

    @cached_property
    def _whitening(self) -> tuple[Floats, float]:
        differencing = Differencing(np.isfinite(self.values), self.errors.order[1], self.scale)
        return differencing.whiten(self.errors, differencing.operator)

    @property
    def whitener(self) -> Floats:
        """The matrix that maps a series on all years (zero in the gaps) to independent innovations."""
        return self._whitening[0]

    def with_regressors(self, regressors: Floats) -> "ArimaFit":
        fit = replace(self, regressors=regressors)
        fit.__dict__["_whitening"] = self._whitening  # unchanged, and the costly part
        return fit

    @cached_property
    def _solver(self) -> Floats:
        return np.linalg.pinv(self.whitener @ self.regressors)

    @cached_property
    def coefficients(self) -> Floats:
        return self._solver @ (self.whitener @ np.nan_to_num(self.values))

    @cached_property
    def residuals(self) -> Floats:
        return self.whitener @ (np.nan_to_num(self.values) - self.regressors @ self.coefficients)

    @property
    def sigma(self) -> float:
        """The maximum-likelihood innovation standard deviation."""
        return max(float(np.sqrt(np.mean(self.residuals**2))), 1e-150)

    @property
    def t_values(self) -> Floats:
        return np.asarray(self.coefficients / np.maximum(self.sigma * np.linalg.norm(self._solver, axis=1), 1e-300))

    @property
    def log_likelihood(self) -> float:
        count = len(self.residuals)
        return float(-count / 2 * (np.log(2 * np.pi * self.sigma**2) + 1) - self._whitening[1])

    @property
    def parameter_count(self) -> int:
        return len(self.errors.partials) + len(self.regressors.T) + 1

    @property
    def aic(self) -> float:
        return 2 * self.parameter_count - 2 * self.log_likelihood

    @property
    def bic(self) -> float:
        return float(np.log(len(self.residuals))) * self.parameter_count - 2 * self.log_likelihood

    @cached_property
    def residual_acf(self) -> Floats:
        centred = self.residuals - self.residuals.mean()
        lags = range(1, max(min(LJUNG_BOX_LAGS, len(centred) // 4), len(self.errors.partials) + 1) + 1)
        squares = max(float(centred @ centred), 1e-300)
        return np.array([centred[lag:] @ centred[:-lag] / squares for lag in lags])

    @property
    def ljung_box_p(self) -> float:
        """The residuals' Ljung-Box p-value. Importing statsmodels' would slow each process by half a second."""
        count, acf = len(self.residuals), self.residual_acf
        statistic = count * (count + 2) * np.sum(acf**2 / (count - np.arange(1, len(acf) + 1)))
        return float(chdtrc(len(acf) - len(self.errors.partials), statistic))

    def to_row(self) -> dict[str, str | float]:
        terms = {"ar": self.errors.ar, "ma": self.errors.ma}
        return {
            "order": str(self),
            "coefficients": ", ".join(
                f"{name}{lag} = {value:.3f}" for name, values in terms.items() for lag, value in enumerate(values, 1)
            ),
            "sigma": self.sigma,
            "log_likelihood": self.log_likelihood,
            "aic": self.aic,
            "ljung_box_p": self.ljung_box_p,
            "residual_acf": " ".join(f"{value:.2f}" for value in self.residual_acf),
        }

    def __repr__(self) -> str:
        return "ARIMA({},{},{})".format(*self.errors.order)


def fit_arima(
    values: Floats, regressors: Floats, order: Order, scale: Floats | None = None, start: Floats | None = None
) -> ArimaFit:
    """Fit the regression by maximum likelihood. `regressors` are in levels, so a drift is a time trend."""
    size = order[0] + order[2]

    def errors_at(free: Floats) -> Arima:
        return Arima(order, _LARGEST_PARTIAL * np.sin(free))

    free, covariance = np.zeros(size), np.eye(size)
    if size:
        first = np.full(size, 0.05) if start is None else np.arcsin(start / _LARGEST_PARTIAL) + 1e-3
        likelihood = Likelihood(values, regressors, order[1], scale)
        free, curvature, report, *_ = leastsq(
            lambda free: likelihood.scaled_residuals(errors_at(free)),
            first,
            full_output=True,
            ftol=1e-6,
            maxfev=60 * size,
        )
        if curvature is not None:
            slope = _LARGEST_PARTIAL * np.cos(free)
            covariance = curvature * np.mean(report["fvec"] ** 2) * np.outer(slope, slope)
    return ArimaFit(errors_at(free), values, regressors, scale, covariance)


def fit_candidates(
    values: Floats, regressors: Floats, d: int, orders: list[tuple[int, int]], scale: Floats | None = None
) -> list[ArimaFit]:
    """Fit each (p, q) that the series is long enough for, starting from the best fit with one term fewer."""
    degrees_of_freedom = int(np.isfinite(values).sum()) - d - regressors.shape[1]
    fits: dict[tuple[int, int], ArimaFit] = {}
    for p, q in sorted(orders, key=sum):
        if p + q > max(degrees_of_freedom // 8, 0):
            continue
        nested = [
            (fit.log_likelihood, np.insert(fit.errors.partials, at, 0.0))
            for fit, at in ((fits.get((p - 1, q)), p - 1), (fits.get((p, q - 1)), p + q - 1))
            if fit is not None
        ]
        start = max(nested, key=lambda pair: pair[0])[1] if nested else None
        fits[p, q] = fit_arima(values, regressors, (p, d, q), scale, start)
    return list(fits.values())


def best_candidate(fits: list[ArimaFit]) -> ArimaFit:
    """The fit with the lowest AIC among those that pass Ljung-Box at 5%, or among all if none does."""
    return min([fit for fit in fits if fit.ljung_box_p > 0.05] or fits, key=lambda fit: fit.aic)
