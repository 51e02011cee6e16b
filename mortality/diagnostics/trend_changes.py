"""Börger and Schupp's (2015) calibration: how often, when and by how much an index's trend changed."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd
from scipy.special import softmax

from mortality.diagnostics.outliers import RECENT_YEARS
from mortality.diagnostics.segmented import Curve, CurveSearch
from mortality.diagnostics.series import annual, require_choice, require_noise
from mortality.diagnostics.variance import graduate, local_variances
from mortality.display.series import index_chart
from mortality.display.summary import as_html
from mortality.support.arrays import Floats, Ints
from mortality.support.phrases import counted

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Criterion = Literal["aic", "bic", "mbic"]

FEWEST_YEARS = 20
SPACING = 5  # two changes any closer describe a jump, and would look like huge changes of trend
_LOOK_AHEAD = 2
_ITERATIONS = 3  # the paper needed no more on any of its 60 series


@dataclass(frozen=True, eq=False, repr=False)
class TrendChanges:
    """The best curve, with the alternatives and their Bayesian weights. Arrays cover the known years only.

    The examples of its methods continue from this one.

    Examples:
        >>> males = mortality.example().get("SIMULATED", "male")
        >>> k = mortality.fit_lee_carter(males).indexes["k"]
        >>> changes = mortality.find_trend_changes(mortality.find_outliers(k).adjusted)
    """

    years: Ints
    values: Floats
    sd: Floats
    curve: Curve
    by_count: tuple[Curve, ...]
    count_weights: Floats
    with_late_change: tuple[Curve, ...]  # the best curve first, then with one more change in each later year
    late_weights: Floats

    @property
    def span(self) -> int:
        return int(self.years[-1] - self.years[0] + 1)

    @property
    def variance_changes(self) -> Ints:
        """The first year of each new period of constant variance."""
        return np.asarray(self.years[1:][np.diff(self.sd) != 0])

    @property
    def late_change_probability(self) -> float:
        """The probability of one more change, too recent to have been detected."""
        return float(1 - self.late_weights[0])

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each change, with its date and the change in slope.

        Examples:
            >>> changes.to_frame().round(1)
                 year  size
            0  1984.7  -1.6
        """
        return pd.DataFrame({"year": np.array(self.curve.changes), "size": self.curve.sizes})

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the index, with the fitted trend and its changes. Return the axes.

        Args:
            ax: The matplotlib axes to draw on. Default: a new figure.

        Examples:
            >>> ax = changes.plot()
        """
        index, curves = pd.Series(self.values, self.years), {"Trend": pd.Series(self.curve.fitted, self.years)}
        years = np.round(self.curve.changes, 1)
        return index_chart(index, self._title, ax, breaks=years, break_words="Change in", curves=curves)

    @property
    def _title(self) -> str:
        return f"{counted(len(self.curve.changes), 'trend change')} in {self.years[0]}-{self.years[-1]}"

    def _repr_html_(self) -> str:
        now = [f"The slope is {self.curve.slope:.4g} a year."]
        now.append(f"The probability of a later, undetected change is {self.late_change_probability:.0%}.")
        return as_html(
            self._title, {"Changes of slope": self.to_frame().round({"year": 1}).astype({"year": str}), "Now": now}
        )

    def __repr__(self) -> str:
        listed = ", ".join(f"{year:.1f}" for year in self.curve.changes) or "none"
        return f"TrendChanges({self.years[0]}-{self.years[-1]}: {listed}; slope now {self.curve.slope:.4g})"


def find_trend_changes(index: "pd.Series[float]", *, criterion: Criterion = "mbic") -> TrendChanges:
    """Find the changes of trend, by estimating the curve and the variance of its residuals in turn.

    The method is Börger and Schupp's (2015). Take outliers out first, or a shock may pass for changes of trend.

    Args:
        index: A pandas Series labelled by year, such as `fit.indexes["k"]`.
        criterion: What chooses the number of changes: "aic", "bic" or the stricter "mbic".

    Examples:
        >>> males = mortality.example().get("SIMULATED", "male")
        >>> k = mortality.fit_lee_carter(males).indexes["k"]
        >>> mortality.find_trend_changes(mortality.find_outliers(k).adjusted)
        TrendChanges(1950-2022: 1984.7; slope now -2.589)
    """
    require_choice("criterion", criterion, Criterion)
    all_years, values = annual(index, FEWEST_YEARS)
    known = np.isfinite(values)
    years, values = all_years[known].astype(float), values[known]
    require_noise(values)
    log_count = np.log(len(years))
    penalty = 2 * {"aic": 2.0, "bic": log_count, "mbic": log_count * np.log(log_count)}[criterion]

    def criterion_values(curves: list[Curve]) -> Floats:
        return np.array([curve.rss + penalty * len(curve.changes) for curve in curves])

    raw, previous = local_variances(years, values), None
    for _ in range(_ITERATIONS):
        variance = graduate(raw)
        sd = np.sqrt(np.maximum(variance, 1e-6 * variance.max()))
        search = CurveSearch(years, values, sd, SPACING)
        curves = [search.best(0)]
        while len(curves) <= min(int(criterion_values(curves).argmin()) + _LOOK_AHEAD, search.most_changes):
            curves.append(search.best(len(curves)))
        best = curves[int(criterion_values(curves).argmin())]
        if previous and len(previous) == len(best.changes) and np.allclose(previous, best.changes, rtol=0, atol=0.25):
            break
        raw, previous = local_variances(years, values - best.fitted), best.changes

    after = int(max(best.changes, default=years[0])) + SPACING
    late_years = range(after, int(years[-1]) - RECENT_YEARS + 1)
    late = [best, *(search.curve((*best.changes, float(year))) for year in late_years)]
    return TrendChanges(
        years.astype(np.int64),
        values,
        sd,
        best,
        tuple(curves),
        softmax(-criterion_values(curves) / 2),
        tuple(late),
        softmax(-criterion_values(late) / 2),
    )
