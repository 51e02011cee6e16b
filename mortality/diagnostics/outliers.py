"""The outliers of an index and their effects, by Li and Chan's (2007) cycle of search and re-identification."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd

from mortality.diagnostics.arima import ArimaFit, Order
from mortality.diagnostics.outlier_search import (
    EPISODE_YEARS,
    Found,
    OutlierSearch,
    local_scale,
    outlier_response,
    sharp_drift_changes,
)
from mortality.diagnostics.series import annual, require_choice, require_noise
from mortality.display.series import index_chart
from mortality.display.summary import as_html
from mortality.errors import InputError
from mortality.support.arrays import Floats, Ints
from mortality.support.phrases import counted

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FinalType = Literal["AO", "TC", "LS"]

FEWEST_YEARS = 15
RECENT_YEARS = 3  # an outlier this close to the end cannot yet be classed as permanent or transient
LATE_YEARS = 5
_LONG_RUN = 200


@dataclass(frozen=True)
class Outlier:
    """One outlier. `assumed` marks one so recent that its future effect follows an assumption, not its type."""

    year: int
    type: str
    size: float
    t: float
    assumed: bool = False


@dataclass(frozen=True, eq=False, repr=False)
class OutlierAnalysis:
    """An index's `outliers`, with the ARIMA model's fits `before` and `after` allowing for them.

    The examples of its methods continue from this one.

    Examples:
        >>> males = mortality.example().get("SIMULATED", "male")
        >>> k = mortality.fit_lee_carter(males).indexes["k"]
        >>> found = mortality.find_outliers(k)
    """

    years: Ints
    outliers: tuple[Outlier, ...]
    before: ArimaFit
    after: ArimaFit
    threshold: float
    decay: float
    final_type: FinalType

    def future_response(self, outlier: Outlier, length: int) -> Floats:
        """The effect of an outlier of size one from its onset. Past the data, an assumed one follows `final_type`."""
        response = outlier_response(outlier.type, length, self.decay, self.after.errors)
        seen = int(self.years[-1]) - outlier.year
        if outlier.assumed and seen < length:
            response[seen:] = response[seen] * outlier_response(
                self.final_type, length - seen, self.decay, self.after.errors
            )
        return response

    def patterns(self, ahead: int = 0) -> Floats:
        """Each outlier's effect per unit of size: (past years + `ahead`) x outliers."""
        patterns = np.zeros((len(self.years) + ahead, len(self.outliers)))
        for column, outlier in enumerate(self.outliers):
            onset = outlier.year - int(self.years[0])
            patterns[onset:, column] = self.future_response(outlier, len(patterns) - onset)
        return patterns

    def effect(self, ahead: int = 0) -> Floats:
        """The outliers' total effect in each past year and in `ahead` future years."""
        return np.asarray(self.patterns(ahead) @ np.array([outlier.size for outlier in self.outliers]))

    @property
    def _permanent_effect(self) -> float:
        """The outliers' long-run effect. With two differences an IO's effect has no limit, and is left out."""
        converges = [each.type != "IO" or self.after.errors.order[1] < 2 for each in self.outliers]
        return float((self.patterns(_LONG_RUN)[-1] * converges) @ [each.size for each in self.outliers])

    @property
    def adjusted(self) -> "pd.Series[float]":
        """The index without its outliers, shifted by their permanent effect."""
        return pd.Series(self.after.values - self.effect() + self._permanent_effect, index=self.years)

    @property
    def informative(self) -> "pd.Series[float]":
        """The adjusted index, blank where it cannot show the trend: at each AO, and from `unsettled_from` on."""
        additive = [each.year for each in self.outliers if each.type == "AO"]
        return self.adjusted.mask(np.isin(self.years, additive) | (self.years >= self.unsettled_from))

    @property
    def unsettled_from(self) -> int:
        """The year from which recovery and trend cannot yet be told apart, or else the year after the data.

        It is the onset of the first recent outlier other than an AO. One that passes only a late threshold is too often
        noise to give up years for, unless it is very recent.
        """
        end = int(self.years[-1]) + 1
        persistent = [each for each in self.outliers if each.type != "AO" and each.year >= end - EPISODE_YEARS]
        return min((each.year for each in persistent if each.assumed or abs(each.t) >= self.threshold), default=end)

    def transient_effect(self, ahead: int) -> Floats:
        """The outliers' effect that has yet to decay, to be added to a forecast of `adjusted`."""
        return np.asarray(self.effect(ahead)[len(self.years) :] - self._permanent_effect)

    def diagnostics(self) -> dict[str, float]:
        """Residual standard error and Li and Chan's AIC, n log(sigma^2) + 2M, before and after.

        Examples:
            >>> figures = found.diagnostics()
            >>> round(figures["sigma_before"], 2), round(figures["sigma_after"], 2)
            (3.34, 1.72)
        """
        count = int(np.isfinite(self.after.values).sum())
        figures = {}
        for name, fit in (("before", self.before), ("after", self.after)):
            figures[f"sigma_{name}"] = fit.sigma
            figures[f"aic_{name}"] = float(count * np.log(fit.sigma**2) + 2 * (fit.parameter_count - 1))
        return figures

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each outlier, with its size in the index's units and its t-value.

        Examples:
            >>> found.to_frame().round(1)
               year type  size     t  assumed
            0  2003   AO  17.2  14.1    False
        """
        rows = [(each.year, each.type, each.size, each.t, each.assumed) for each in self.outliers]
        return pd.DataFrame(rows, columns=["year", "type", "size", "t", "assumed"])

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the index, with each outlier and its type, and the `adjusted` index. Return the axes.

        Args:
            ax: The matplotlib axes to draw on. Default: a new figure.

        Examples:
            >>> ax = found.plot()
        """
        index, types = pd.Series(self.after.values, self.years), {each.year: each.type for each in self.outliers}
        curves = {"Without outliers": self.adjusted} if self.outliers else {}
        return index_chart(index, self._title, ax, outliers=types, curves=curves)

    @property
    def _title(self) -> str:
        return f"{counted(len(self.outliers), 'outlier')} at a threshold of {self.threshold:g}"

    def _repr_html_(self) -> str:
        return as_html(self._title, {"Model": [str(self.after)], "Outliers": self.to_frame()})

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

    The search is Li and Chan's (2007). A sharp change of drift is allowed for, and is not an outlier.

    Args:
        index: A pandas Series labelled by year, such as `fit.indexes["k"]`.
        threshold: The t-value from which a year is an outlier.
        decay: The yearly decay of a temporary change.
        final_type: The type that is assumed for an outlier that is too recent to classify.
        order: The ARIMA order (p, d, q). By default ARIMA(p,1,q) is identified, and again on the adjusted series until
            an order repeats.
        changing_variance: Whether to judge each year against the noise of the 41 years around it.
        late_thresholds: The thresholds for a rise and for a fall in the last five years. Default: `threshold`.

    Examples:
        >>> males = mortality.example().get("SIMULATED", "male")
        >>> k = mortality.fit_lee_carter(males).indexes["k"]
        >>> [(each.year, each.type) for each in mortality.find_outliers(k).outliers]
        [(2003, 'AO')]
    """
    require_choice("final_type", final_type, FinalType)
    if not (threshold > 0 and 0 < decay < 1):
        raise InputError(f"The threshold must be above 0 and the decay between 0 and 1, not {threshold} and {decay}.")
    years, values = annual(index, FEWEST_YEARS)
    require_noise(values)
    thresholds = np.full((len(years), 2), float(threshold))
    thresholds[-LATE_YEARS:] = late_thresholds or threshold
    scale = local_scale(values) if changing_variance else None
    drift_changes = () if order and order[1] == 2 else sharp_drift_changes(values)
    search = OutlierSearch(values, thresholds, decay, scale, drift_changes)
    outcomes: dict[Order, tuple[Found, ArimaFit]] = {}
    current = order or search.identify(values)
    while current not in outcomes:
        found, fit = outcomes[current] = search.run(current)
        if order is None and found:
            current = search.identify(values - fit.regressors[:, -len(found) :] @ fit.coefficients[-len(found) :])
    # Orders may alternate for ever: among those in the cycle, the lowest BIC decides.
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
    """Mark the outliers that are too recent to classify. `remaining` is each one's effect in the last year."""
    age = last_year - np.array([outlier.year for outlier in outliers], dtype=np.int64)
    assumed = age < RECENT_YEARS
    # A recent recovery and the shock that it undoes are one episode: only their net effect is uncertain.
    assumed |= (age < EPISODE_YEARS) & (remaining * remaining[assumed].sum() < 0)
    assumed &= remaining != 0
    return [replace(outlier, assumed=bool(flag)) for outlier, flag in zip(outliers, assumed, strict=True)]
