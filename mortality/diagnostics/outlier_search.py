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
_SHARP_BEND = 1.5  # in standard deviations of a year's step

Found = list[tuple[int, str]]  # position and type


def outlier_response(kind: str, length: int, decay: float, errors: Arima) -> Floats:
    if kind == "IO":
        return errors.impulse_response(length)
    return np.asarray({"AO": 0.0, "TC": decay, "LS": 1.0}[kind] ** np.arange(length))


def _patterns(found: Found, length: int, decay: float, errors: Arima) -> Floats:
    patterns = np.zeros((length, len(found)))
    for column, (position, kind) in enumerate(found):
        patterns[position:, column] = outlier_response(kind, length - position, decay, errors)
    return patterns


def local_scale(values: Floats) -> Floats:
    def around(series: "pd.Series[float]") -> "Rolling[pd.Series[float]]":
        return series.rolling(_LOCAL_YEARS, min_periods=5, center=True)

    steps = pd.Series(values).diff()
    deviations = (steps - around(steps).median()).abs()
    # A trimmed mean is steadier than a median over so few years, and still ignores the shocks.
    capped = deviations.clip(upper=4 * around(deviations).median())
    scale = around(capped).mean().ffill().bfill().to_numpy()
    if not scale.max() > 0:  # too few consecutive years to tell one period's noise from another's
        return np.ones(len(values))
    scale = np.maximum(scale, 0.01 * scale.max())
    return np.asarray(scale / scale[-1])


def sharp_bends(values: Floats) -> tuple[int, ...]:
    """Where the drift changes, if it ever does so sharply that the new drift would pass for a run of level shifts."""
    times = np.flatnonzero(np.isfinite(values))
    spans = np.diff(times)
    steps = pd.Series(np.diff(values[times]) / spans)
    usual = steps.rolling(2 * _SHORTEST_DRIFT - 1, min_periods=1, center=True).median()
    reach = 3 * _MAD_TO_SD * (steps - usual).abs().median()
    calm = steps.clip(usual - reach, usual + reach).to_numpy()
    if len(calm) <= 2 * _SHORTEST_DRIFT:
        return ()
    ends = drift_breaks(times, np.cumsum(np.r_[0, calm * spans]), _SHORTEST_DRIFT)[1]
    parts = np.split(calm, ends)
    noise = np.concatenate([part - part.mean() for part in parts]).std()
    is_sharp = np.abs(np.diff([part.mean() for part in parts])) > _SHARP_BEND * noise
    return tuple(times[ends].tolist()) if is_sharp.any() else ()


@dataclass(frozen=True, eq=False)
class OutlierSearch:
    values: Floats
    thresholds: Floats  # years x (rise, fall)
    decay: float
    scale: Floats | None
    bends: tuple[int, ...]

    def trend(self, d: int) -> Floats:
        """The terms of a line, straight but for the bends, that survive differencing."""
        time = np.arange(len(self.values), dtype=float)
        return np.stack([np.ones_like(time), time, *(np.minimum(time - at, 0) for at in self.bends)], axis=1)[:, d:]

    def identify(self, values: Floats) -> Order:
        """Box and Jenkins' parsimony: a random walk unless Ljung-Box objects, then the best BIC."""
        if fit_arima(values, self.trend(1), (0, 1, 0), self.scale).ljung_box_p > 0.05:
            return (0, 1, 0)
        fits = fit_candidates(values, self.trend(1), 1, _ORDERS, self.scale)
        return min(fits, key=lambda fit: fit.bic).errors.order

    def regressors(self, found: Found, errors: Arima) -> Floats:
        return np.hstack([self.trend(errors.order[1]), _patterns(found, len(self.values), self.decay, errors)])

    def fit(self, found: Found, errors: Arima) -> ArimaFit:
        """Joint estimation. An IO's pattern depends on the ARMA terms, so it is renewed afterwards."""
        fit = fit_arima(self.values, self.regressors(found, errors), errors.order, self.scale, errors.partials)
        return self.with_outliers(found, fit)

    def with_outliers(self, found: Found, fit: ArimaFit) -> ArimaFit:
        return fit.with_regressors(self.regressors(found, fit.errors))

    def strength(self, t: Floats, positions: Ints) -> Floats:
        """Each t-value as a multiple of its threshold."""
        return np.asarray(np.abs(t) / self.thresholds[positions, (t < 0).astype(int)])

    def cost(self, found: Found, fit: ArimaFit) -> float:
        """Minus the log-likelihood, with each outlier charged what one just at its threshold would gain."""
        joint, count = self.with_outliers(found, fit), len(fit.residuals)
        signs = joint.coefficients[len(joint.coefficients) - len(found) :] < 0
        thresholds = self.thresholds[[position for position, _ in found], signs.astype(int)]
        return count / 2 * float(np.log1p(thresholds**2 / count).sum()) - joint.log_likelihood

    def run(self, order: Order) -> tuple[Found, ArimaFit]:
        found: Found = []
        fit = self.fit(found, Arima(order, np.zeros(order[0] + order[2])))
        # Under a random walk an IO is a level shift, and is reported as one.
        kinds = ["AO", "LS", "TC"] + ([] if order == (0, 1, 0) else ["IO"])
        for _ in range(4):
            # The end of a war is the largest single step, and would be taken for a level shift that hides
            # the war itself. So also search with passing shocks first, and keep the best result.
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
        """Add the strongest outlier while one passes the threshold, with the ARMA terms held."""
        length, known = len(self.values), np.flatnonzero(np.isfinite(self.values))
        labels = [(int(position), kind) for kind in kinds for position in known]
        shapes = [toeplitz(outlier_response(kind, length, self.decay, fit.errors), np.zeros(length)) for kind in kinds]
        candidates = fit.whitener @ np.hstack([shape[:, known] for shape in shapes])
        positions = np.tile(known, len(kinds))
        white = fit.whitener @ np.nan_to_num(self.values)
        # Robust, so that large outliers do not hide each other.
        sigma = max(_MAD_TO_SD * float(np.median(np.abs(fit.residuals - np.median(fit.residuals)))), 1e-3 * fit.sigma)

        def strongest(others: Found) -> tuple[tuple[int, str], float]:
            """The best outlier to join the others, and its t-value over the threshold."""
            basis = np.linalg.qr(fit.whitener @ self.regressors(others, fit.errors))[0]
            free = candidates - basis @ (basis.T @ candidates)
            norms = np.linalg.norm(free, axis=0)
            taken = np.tile(np.isin(known, [position for position, _ in others]), len(kinds))
            t = self.strength(white @ free / np.where(taken | (norms < 1e-6), np.inf, sigma * norms), positions)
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
            t = self.strength(self.with_outliers(found, fit).t_values[-len(found) :], positions)
            if t.min() >= 1:
                break
            del found[int(t.argmin())]
        return found
