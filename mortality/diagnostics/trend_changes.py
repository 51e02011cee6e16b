"""Börger and Schupp's (2015) calibration: how often, when and by how much an index's trend changed."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from scipy.special import softmax

from mortality.diagnostics.outliers import RECENT_YEARS
from mortality.diagnostics.segmented import Curve, CurveSearch
from mortality.diagnostics.series import annual, require_choice, require_noise
from mortality.diagnostics.variance import graduate, local_variances
from mortality.support.arrays import Floats, Ints

Criterion = Literal["aic", "bic", "mbic"]

FEWEST_YEARS = 20
SPACING = 5  # two changes any closer describe a jump, and would look like huge changes of trend
_LOOK_AHEAD = 2
_ITERATIONS = 3  # the paper needed no more on any of its 60 series


@dataclass(frozen=True, eq=False, repr=False)
class TrendChanges:
    """The best curve, with the alternatives and their Bayesian weights. Arrays cover the known years only."""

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
        return float(1 - self.late_weights[0])

    def to_frame(self) -> pd.DataFrame:
        return pd.DataFrame({"year": np.array(self.curve.changes), "size": self.curve.sizes})

    def __repr__(self) -> str:
        listed = ", ".join(f"{year:.1f}" for year in self.curve.changes) or "none"
        return f"TrendChanges({self.years[0]}-{self.years[-1]}: {listed}; slope now {self.curve.slope:.4g})"


def find_trend_changes(index: "pd.Series[float]", *, criterion: Criterion = "mbic") -> TrendChanges:
    """Find the changes of trend, by estimating the curve and the variance of its residuals in turn."""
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
