"""Chen and Liu's (1993) outlier search inside Li and Chan's (2007) re-identification cycle.

Li and Chan's equations 4.11 and 4.12 swap AO and IO; this follows Chen and Liu. Residuals come from the
exact likelihood rather than the truncated pi weights, so gaps need no special case.
"""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd
from pandas.api.typing import Rolling
from scipy.linalg import toeplitz

from mortality.arrays import Floats, Ints
from mortality.diagnostics.arima import Arima, ArimaFit, Order, fit_arima, fit_candidates
from mortality.diagnostics.series import annual, require_choice, require_noise
from mortality.errors import InputError

FinalType = Literal["AO", "TC", "LS"]

FEWEST_YEARS = 15
RECENT_YEARS = 3  # an outlier this close to the end cannot yet show whether it lasts
LATE_YEARS = 5
_EPISODE_YEARS = 6
_MOST_OUTLIERS = 0.2  # as a share of the years
_ORDERS = [(0, 0), (1, 0), (0, 1), (1, 1), (2, 0), (0, 2)]
_LONG_RUN = 200
_LOCAL_YEARS = 41
_MAD_TO_SD = 1.4826

_Found = list[tuple[int, str]]  # position and type


@dataclass(frozen=True)
class Outlier:
    """`assumed` marks one so recent that what remains of it follows an assumption, not its type."""

    year: int
    type: str
    size: float
    t: float
    assumed: bool = False


@dataclass(frozen=True, eq=False, repr=False)
class OutlierAnalysis:
    years: Ints
    outliers: tuple[Outlier, ...]
    before: ArimaFit
    after: ArimaFit
    threshold: float
    decay: float
    final_type: FinalType

    def lasting_response(self, outlier: Outlier, length: int) -> Floats:
        """How an outlier of size one plays out: by its type while there is data, then by any assumption."""
        response = _response(outlier.type, length, self.decay, self.after.errors)
        seen = int(self.years[-1]) - outlier.year
        if outlier.assumed and seen < length:
            response[seen:] = response[seen] * _response(self.final_type, length - seen, self.decay, self.after.errors)
        return response

    def patterns(self, ahead: int = 0) -> Floats:
        """Each outlier's effect per unit of size: (past years + `ahead`) x outliers."""
        patterns = np.zeros((len(self.years) + ahead, len(self.outliers)))
        for column, outlier in enumerate(self.outliers):
            onset = outlier.year - int(self.years[0])
            patterns[onset:, column] = self.lasting_response(outlier, len(patterns) - onset)
        return patterns

    def effect(self, ahead: int = 0) -> Floats:
        return np.asarray(self.patterns(ahead) @ np.array([outlier.size for outlier in self.outliers]))

    @property
    def _settled_effect(self) -> float:
        """What the outliers leave for good. With two differences an IO never settles, and is left out."""
        settles = [each.type != "IO" or self.after.errors.order[1] < 2 for each in self.outliers]
        return float((self.patterns(_LONG_RUN)[-1] * settles) @ [each.size for each in self.outliers])

    @property
    def adjusted(self) -> "pd.Series[float]":
        """The index without its outliers, at the level that it returns to once the passing ones are gone."""
        return pd.Series(self.after.values - self.effect() + self._settled_effect, index=self.years)

    @property
    def informative(self) -> "pd.Series[float]":
        """`adjusted` without the years that say nothing of the trend.

        An AO's value is the model's own guess. After a recent shock that lingers, recovery and trend cannot
        yet be told apart.
        """
        guessed = [each.year for each in self.outliers if each.type == "AO"]
        return self.adjusted.mask(np.isin(self.years, guessed) | (self.years >= self.unsettled_from))

    @property
    def unsettled_from(self) -> int:
        """The onset of the first recent outlier that outlasts its year, else the year after the data.

        One that passes only a late threshold is too often chance to give up years for, unless it is very recent.
        """
        end = int(self.years[-1]) + 1
        lingering = [each for each in self.outliers if each.type != "AO" and each.year >= end - _EPISODE_YEARS]
        return min((each.year for each in lingering if each.assumed or abs(each.t) >= self.threshold), default=end)

    def passing_effect(self, ahead: int) -> Floats:
        """What to add to a forecast of `adjusted` for the outliers that have yet to fade."""
        return np.asarray(self.effect(ahead)[len(self.years) :] - self._settled_effect)

    def diagnostics(self) -> dict[str, float]:
        """Residual standard error and Li and Chan's AIC, n log(sigma^2) + 2M, before and after."""
        count = int(np.isfinite(self.after.values).sum())
        figures = {}
        for name, fit in (("before", self.before), ("after", self.after)):
            figures[f"sigma_{name}"] = fit.sigma
            figures[f"aic_{name}"] = float(count * np.log(fit.sigma**2) + 2 * (fit.parameter_count - 1))
        return figures

    def to_frame(self) -> pd.DataFrame:
        rows = [(each.year, each.type, each.size, each.t, each.assumed) for each in self.outliers]
        return pd.DataFrame(rows, columns=["year", "type", "size", "t", "assumed"])

    def __repr__(self) -> str:
        listed = ", ".join(f"{each.year} {each.type} {each.size:+.3g}" for each in self.outliers)
        return f"OutlierAnalysis({self.after}, threshold {self.threshold:g}: {listed or 'no outliers'})"


def find_outliers(
    index: "pd.Series[float]",
    *,
    threshold: float = 3.5,
    decay: float = 0.7,
    final_type: FinalType = "AO",
    order: Order | None = None,
    changing_variance: bool = False,
    late_thresholds: tuple[float, float] | None = None,
) -> OutlierAnalysis:
    """Find additive (AO) and innovational (IO) outliers, level shifts (LS) and temporary changes (TC).

    Without `order`, ARIMA(p,1,q) is identified, and again on the adjusted series until an order repeats.
    `changing_variance` judges each year against the noise of the 41 years around it. `late_thresholds`
    replace the threshold in the last five years, for a rise and for a fall.
    """
    require_choice("final_type", final_type, FinalType)
    if not (threshold > 0 and 0 < decay < 1):
        raise InputError(f"The threshold must be above 0 and the decay between 0 and 1, not {threshold} and {decay}.")
    years, values = annual(index, FEWEST_YEARS)
    require_noise(values)
    thresholds = np.full((len(years), 2), float(threshold))
    thresholds[-LATE_YEARS:] = late_thresholds or threshold
    search = _Search(values, thresholds, decay, _local_scale(values) if changing_variance else None)
    outcomes: dict[Order, tuple[_Found, ArimaFit]] = {}
    current = order or search.identify(values)
    while current not in outcomes:
        found, fit = outcomes[current] = search.run(current)
        if order is None and found:
            current = search.identify(values - fit.regressors[:, -len(found) :] @ fit.coefficients[-len(found) :])
    # Orders may alternate for ever: among those in the cycle, the best BIC settles it.
    cycle = list(outcomes)[list(outcomes).index(current) :]
    found, fit = min((outcomes[each] for each in cycle), key=lambda outcome: outcome[1].bic)

    first = fit.regressors.shape[1] - len(found)
    outliers = [
        Outlier(int(years[position]), final_type if position == len(years) - 1 else kind, float(size), float(t))
        for (position, kind), size, t in zip(found, fit.coefficients[first:], fit.t_values[first:], strict=True)
    ]
    outliers = _mark_assumed(outliers, fit.regressors[-1, first:] * fit.coefficients[first:], int(years[-1]))
    before = search.fit([], fit.errors)
    return OutlierAnalysis(years, tuple(outliers), before, fit, threshold, decay, final_type)


def _mark_assumed(outliers: list[Outlier], remaining: Floats, last_year: int) -> list[Outlier]:
    age = last_year - np.array([outlier.year for outlier in outliers], dtype=np.int64)
    assumed = age < RECENT_YEARS
    # A recent recovery and the shock that it undoes are one episode: only their net effect is in doubt.
    assumed |= (age < _EPISODE_YEARS) & (remaining * remaining[assumed].sum() < 0)
    assumed &= remaining != 0
    return [replace(outlier, assumed=bool(flag)) for outlier, flag in zip(outliers, assumed, strict=True)]


def _response(kind: str, length: int, decay: float, errors: Arima) -> Floats:
    if kind == "IO":
        return errors.impulse_response(length)
    return np.asarray({"AO": 0.0, "TC": decay, "LS": 1.0}[kind] ** np.arange(length))


def _patterns(found: _Found, length: int, decay: float, errors: Arima) -> Floats:
    patterns = np.zeros((length, len(found)))
    for column, (position, kind) in enumerate(found):
        patterns[position:, column] = _response(kind, length - position, decay, errors)
    return patterns


def _local_scale(values: Floats) -> Floats:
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


@dataclass(frozen=True, eq=False)
class _Search:
    values: Floats
    thresholds: Floats  # years x (rise, fall)
    decay: float
    scale: Floats | None

    def trend(self, d: int) -> Floats:
        """The terms of a straight line that survive differencing."""
        time = np.arange(len(self.values), dtype=float)
        return np.stack([np.ones_like(time), time], axis=1)[:, d:]

    def identify(self, values: Floats) -> Order:
        """Box and Jenkins' parsimony: a random walk unless Ljung-Box objects, then the best BIC."""
        if fit_arima(values, self.trend(1), (0, 1, 0), self.scale).ljung_box_p > 0.05:
            return (0, 1, 0)
        fits = fit_candidates(values, self.trend(1), 1, _ORDERS, self.scale)
        return min(fits, key=lambda fit: fit.bic).errors.order

    def regressors(self, found: _Found, errors: Arima) -> Floats:
        return np.hstack([self.trend(errors.order[1]), _patterns(found, len(self.values), self.decay, errors)])

    def fit(self, found: _Found, errors: Arima) -> ArimaFit:
        """Joint estimation. An IO's pattern depends on the ARMA terms, so it is renewed afterwards."""
        fit = fit_arima(self.values, self.regressors(found, errors), errors.order, self.scale, errors.partials)
        return self.with_outliers(found, fit)

    def with_outliers(self, found: _Found, fit: ArimaFit) -> ArimaFit:
        return fit.with_regressors(self.regressors(found, fit.errors))

    def strength(self, t: Floats, positions: Ints) -> Floats:
        """Each t-value as a multiple of its threshold."""
        return np.asarray(np.abs(t) / self.thresholds[positions, (t < 0).astype(int)])

    def cost(self, found: _Found, fit: ArimaFit) -> float:
        """Minus the log-likelihood, with each outlier charged what one just at its threshold would gain."""
        joint, count = self.with_outliers(found, fit), len(fit.residuals)
        signs = joint.coefficients[len(joint.coefficients) - len(found) :] < 0
        thresholds = self.thresholds[[position for position, _ in found], signs.astype(int)]
        return count / 2 * float(np.log1p(thresholds**2 / count).sum()) - joint.log_likelihood

    def run(self, order: Order) -> tuple[_Found, ArimaFit]:
        found: _Found = []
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

    def detect(self, found: _Found, fit: ArimaFit, kinds: list[str]) -> _Found:
        """Add the strongest outlier while one passes the threshold, with the ARMA terms held."""
        length, known = len(self.values), np.flatnonzero(np.isfinite(self.values))
        labels = [(int(position), kind) for kind in kinds for position in known]
        shapes = [toeplitz(_response(kind, length, self.decay, fit.errors), np.zeros(length)) for kind in kinds]
        candidates = fit.whitener @ np.hstack([shape[:, known] for shape in shapes])
        positions = np.tile(known, len(kinds))
        white = fit.whitener @ np.nan_to_num(self.values)
        # Robust, so that large outliers do not hide each other.
        sigma = max(_MAD_TO_SD * float(np.median(np.abs(fit.residuals - np.median(fit.residuals)))), 1e-3 * fit.sigma)

        def strongest(others: _Found) -> tuple[tuple[int, str], float]:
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
            for neighbour in [each for each in found[:-1] if abs(each[0] - outlier[0]) <= _EPISODE_YEARS]:
                found.remove(neighbour)
                found.append(strongest(found)[0])
        return sorted(found)

    def prune(self, found: _Found, fit: ArimaFit) -> _Found:
        """Drop the weakest outlier while one falls short of the threshold in the joint regression."""
        found = list(found)
        while found:
            positions = np.array([position for position, _ in found])
            t = self.strength(self.with_outliers(found, fit).t_values[-len(found) :], positions)
            if t.min() >= 1:
                break
            del found[int(t.argmin())]
        return found
