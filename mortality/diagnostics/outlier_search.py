"""Chen and Liu's (1993) detection and joint estimation of outliers, for one ARIMA order.

Li and Chan's (2007) equations 4.11 and 4.12 swap AO and IO; this follows Chen and Liu. Residuals come from
the exact likelihood rather than the truncated pi weights, so gaps need no special case.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandas.api.typing import Rolling
from scipy.linalg import toeplitz

from mortality.diagnostics.arima import Arima, ArimaFit, Order, fit_arima, fit_candidates
from mortality.diagnostics.breaks import drift_breaks
from mortality.support.arrays import Floats, Ints

EPISODE_YEARS = 6  # outliers this close together may be one event
_MOST_OUTLIERS = 0.2  # as a share of the years
_ORDERS = [(0, 0), (1, 0), (0, 1), (1, 1), (2, 0), (0, 2)]
_LOCAL_YEARS = 41
_MAD_TO_SD = 1.4826
_SHORTEST_DRIFT = 8  # years; anything shorter could be a war or a pandemic
_SHARP_CHANGE = 1.5  # in standard deviations of a year's step

Found = list[tuple[int, str]]  # position and type


def outlier_response(kind: str, length: int, decay: float, errors: Arima) -> Floats:
    """The effect of an outlier of size one, in its own year and those after it."""
    if kind == "IO":
        return errors.impulse_response(length)
    return np.asarray({"AO": 0.0, "TC": decay, "LS": 1.0}[kind] ** np.arange(length))


def local_scale(values: Floats) -> Floats:
    """The volatility of the steps in the 41 years around each year, relative to that of the last year."""

    def window(series: "pd.Series[float]") -> "Rolling[pd.Series[float]]":
        return series.rolling(_LOCAL_YEARS, min_periods=5, center=True)

    steps = pd.Series(values).diff()
    deviations = (steps - window(steps).median()).abs()
    # A trimmed mean is steadier than a median over so few years, and still ignores the shocks.
    capped = deviations.clip(upper=4 * window(deviations).median())
    scale = window(capped).mean().ffill().bfill().to_numpy()
    if not scale.max() > 0:  # too few consecutive years to estimate a local variance
        return np.ones(len(values))
    scale = np.maximum(scale, 0.01 * scale.max())
    return np.asarray(scale / scale[-1])


def sharp_drift_changes(values: Floats) -> tuple[int, ...]:
    """The positions where the drift changes, if any change is so sharp that it would look like level shifts."""
    times = np.flatnonzero(np.isfinite(values))
    spans = np.diff(times)
    steps = pd.Series(np.diff(values[times]) / spans)
    median = steps.rolling(2 * _SHORTEST_DRIFT - 1, min_periods=1, center=True).median()
    limit = 3 * _MAD_TO_SD * (steps - median).abs().median()
    clipped = steps.clip(median - limit, median + limit).to_numpy()
    if len(clipped) <= 2 * _SHORTEST_DRIFT:
        return ()
    ends = drift_breaks(times, np.cumsum(np.r_[0, clipped * spans]), _SHORTEST_DRIFT)[1]
    parts = np.split(clipped, ends)
    noise = np.concatenate([part - part.mean() for part in parts]).std()
    is_sharp = np.abs(np.diff([part.mean() for part in parts])) > _SHARP_CHANGE * noise
    return tuple(times[ends].tolist()) if is_sharp.any() else ()


@dataclass(frozen=True, eq=False)
class OutlierSearch:
    values: Floats
    thresholds: Floats  # years x (rise, fall)
    decay: float
    scale: Floats | None
    drift_changes: tuple[int, ...]

    def trend(self, d: int) -> Floats:
        """The regressors of a piecewise-linear trend, without those that `d` differences remove."""
        time = np.arange(len(self.values), dtype=float)
        hinges = [np.minimum(time - at, 0) for at in self.drift_changes]
        return np.stack([np.ones_like(time), time, *hinges], axis=1)[:, d:]

    def identify(self, values: Floats) -> Order:
        """Choose the ARIMA order: a random walk unless Ljung-Box rejects it, and otherwise the lowest BIC."""
        if fit_arima(values, self.trend(1), (0, 1, 0), self.scale).ljung_box_p > 0.05:
            return (0, 1, 0)
        fits = fit_candidates(values, self.trend(1), 1, _ORDERS, self.scale)
        return min(fits, key=lambda fit: fit.bic).errors.order

    def regressors(self, found: Found, errors: Arima) -> Floats:
        patterns = np.zeros((len(self.values), len(found)))
        for column, (position, kind) in enumerate(found):
            patterns[position:, column] = outlier_response(kind, len(patterns) - position, self.decay, errors)
        return np.hstack([self.trend(errors.order[1]), patterns])

    def fit(self, found: Found, errors: Arima) -> ArimaFit:
        """Estimate outliers and ARMA terms jointly. An IO's pattern depends on those terms, so it is then rebuilt."""
        fit = fit_arima(self.values, self.regressors(found, errors), errors.order, self.scale, errors.partials)
        return self.with_outliers(found, fit)

    def with_outliers(self, found: Found, fit: ArimaFit) -> ArimaFit:
        return fit.with_regressors(self.regressors(found, fit.errors))

    def t_over_threshold(self, t: Floats, positions: Ints) -> Floats:
        return np.asarray(np.abs(t) / self.thresholds[positions, (t < 0).astype(int)])

    def cost(self, found: Found, fit: ArimaFit) -> float:
        """Minus the log-likelihood, plus a penalty for each outlier: the gain from one just at its threshold."""
        joint, count = self.with_outliers(found, fit), len(fit.residuals)
        signs = joint.coefficients[len(joint.coefficients) - len(found) :] < 0
        thresholds = self.thresholds[[position for position, _ in found], signs.astype(int)]
        return count / 2 * float(np.log1p(thresholds**2 / count).sum()) - joint.log_likelihood

    def run(self, order: Order) -> tuple[Found, ArimaFit]:
        """Detect, prune and refit until the outliers stop changing."""
        found: Found = []
        fit = self.fit(found, Arima(order, np.zeros(order[0] + order[2])))
        # Under a random walk an IO is a level shift, and is reported as one.
        kinds = ["AO", "LS", "TC"] + ([] if order == (0, 1, 0) else ["IO"])
        for _ in range(4):
            # The end of a war is the largest single step, and would be taken for a level shift that hides
            # the war itself. So also search with transient outliers first, and keep the best result.
            starts = (found, self.detect(found, fit, ["AO", "TC"]), self.detect(found, fit, ["AO"]))
            results = [
                self.prune(self.detect(start, fit, kinds), fit)
                for start in map(list, dict.fromkeys(map(tuple, starts)))
            ]
            extended = min(results, key=lambda result: self.cost(result, fit))
            if extended == found:
                break
            found, fit = extended, self.fit(extended, fit.errors)
        while (kept := self.prune(found, fit)) != found:
            found, fit = kept, self.fit(kept, fit.errors)
        return found, fit

    def detect(self, found: Found, fit: ArimaFit, kinds: list[str]) -> Found:
        """Add the most significant outlier for as long as one passes its threshold, with the ARMA terms fixed."""
        length, known = len(self.values), np.flatnonzero(np.isfinite(self.values))
        labels = [(int(position), kind) for kind in kinds for position in known]
        shapes = [toeplitz(outlier_response(kind, length, self.decay, fit.errors), np.zeros(length)) for kind in kinds]
        candidates = fit.whitener @ np.hstack([shape[:, known] for shape in shapes])
        positions = np.tile(known, len(kinds))
        white = fit.whitener @ np.nan_to_num(self.values)
        # A robust sigma keeps large outliers from masking each other.
        sigma = max(_MAD_TO_SD * float(np.median(np.abs(fit.residuals - np.median(fit.residuals)))), 1e-3 * fit.sigma)

        def strongest(others: Found) -> tuple[tuple[int, str], float]:
            """The most significant outlier given the others, and its t-value as a multiple of its threshold."""
            basis = np.linalg.qr(fit.whitener @ self.regressors(others, fit.errors))[0]
            free = candidates - basis @ (basis.T @ candidates)
            norms = np.linalg.norm(free, axis=0)
            taken = np.tile(np.isin(known, [position for position, _ in others]), len(kinds))
            t = self.t_over_threshold(white @ free / np.where(taken | (norms < 1e-6), np.inf, sigma * norms), positions)
            best = int(np.argmax(t >= t.max() * (1 - 1e-9)))  # ties go to the earlier kind
            return labels[best], float(t[best])

        found = list(found)
        while len(found) < _MOST_OUTLIERS * len(known):
            outlier, t = strongest(found)
            if t < 1:
                break
            found.append(outlier)
            # A neighbour found earlier may have been mistyped or misdated while this one was unknown.
            for neighbour in [each for each in found[:-1] if abs(each[0] - outlier[0]) <= EPISODE_YEARS]:
                found.remove(neighbour)
                found.append(strongest(found)[0])
        return sorted(found)

    def prune(self, found: Found, fit: ArimaFit) -> Found:
        """Drop the weakest outlier while one falls short of the threshold in the joint regression."""
        found = list(found)
        while found:
            positions = np.array([position for position, _ in found])
            t = self.t_over_threshold(self.with_outliers(found, fit).t_values[-len(found) :], positions)
            if t.min() >= 1:
                break
            del found[int(t.argmin())]
        return found
