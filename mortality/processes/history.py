"""The past of a structure's indexes, with the diagnostics that several processes share."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np
import pandas as pd

from mortality.diagnostics.decision import TrendDecision, choose_trend
from mortality.diagnostics.outliers import Outlier, OutlierAnalysis, find_outliers
from mortality.diagnostics.result import TestResult
from mortality.diagnostics.trend_changes import FEWEST_YEARS, TrendChanges, find_trend_changes
from mortality.diagnostics.unit_roots import zivot_andrews
from mortality.errors import NotApplicable
from mortality.settings.assumptions import Assumptions
from mortality.structures.base import Fit
from mortality.support.arrays import Floats, Ints

_Method = TypeVar("_Method", bound=Callable[..., Any])

# Over a longer span the early noise is several times today's, and would hide a recent pandemic.
_LONGEST_WITH_ONE_VARIANCE = 100
_LATE_THRESHOLD = 2.5
_LONGEST_SHOCK = 7  # years from its onset to the recovery


def known_years(indexes: pd.DataFrame) -> Ints:
    """The years in which every index is known. `dropna` is too slow for a value at risk's thousands of refits."""
    return np.asarray(indexes.index[np.isfinite(indexes.to_numpy()).all(axis=1)], dtype=np.int64)


def _cached(method: _Method) -> _Method:
    @wraps(method)
    def cached(history: "History", name: str, **options: bool) -> Any:
        key = (method.__name__, name, *options.items())
        if key not in history._results:
            history._results[key] = method(history, name, **options)
        return history._results[key]

    return cast(_Method, cached)


@dataclass(frozen=True, eq=False)
class History:
    """A fit's past indexes, with a row per year and NaN in gaps but not at the ends.

    `units` are `Fit.index_units`. `fit` is there for a process that needs more than the indexes.
    """

    indexes: pd.DataFrame
    structure: str
    units: tuple[float, ...]
    assumptions: Assumptions
    fit: Fit | None = None
    unsettled_years: tuple[int, ...] = ()  # years that the shock adjustment put back on the trend
    _results: dict[tuple[object, ...], Any] = field(default_factory=dict, init=False, repr=False)

    @property
    def names(self) -> list[str]:
        return list(self.indexes.columns)

    @property
    def years(self) -> Ints:
        return self.indexes.index.to_numpy(dtype=np.int64)

    def values(self, name: str) -> Floats:
        return self.indexes.to_numpy(dtype=float)[:, self.names.index(name)]

    def since(self, year: int) -> "History":
        known = self.indexes.loc[year:].dropna()
        return replace(self, indexes=self.indexes.loc[known.index[0] :])

    @_cached
    def outliers(self, name: str, *, strict_at_end: bool = False) -> OutlierAnalysis:
        """Search an index for outliers. `strict_at_end` uses local variances, and a lower threshold in the last years.

        A shock missed there would look like a new trend. For the first index, the level of mortality, the threshold
        is lowered only for rises: taking out a good year would leave the bad ones before it as the trend.
        """
        usual = self.assumptions.outlier_threshold
        lower = min(usual, _LATE_THRESHOLD)
        return find_outliers(
            self.indexes[name],
            threshold=usual,
            decay=self.assumptions.outlier_decay,
            final_type=self.assumptions.final_outlier or "AO",
            changing_variance=strict_at_end or len(self.indexes) > _LONGEST_WITH_ONE_VARIANCE,
            late_thresholds=(lower, usual if name == self.names[0] else lower) if strict_at_end else None,
        )

    def transient_rises(self, name: str) -> OutlierAnalysis | None:
        """The outliers that are wars, epidemics or recoveries from them, or None if the index cannot be searched."""
        try:
            found = self.outliers(name)
        except NotApplicable:
            return None

        def episode(onset: Outlier) -> list[Outlier]:
            return [each for each in found.outliers if 0 <= each.year - onset.year <= _LONGEST_SHOCK]

        def is_transient(rise: Outlier) -> bool:
            return rise.type in ("AO", "TC") or rise.assumed or any(each.size < 0 for each in episode(rise))

        kept = {each for rise in found.outliers if rise.size > 0 and is_transient(rise) for each in episode(rise)}
        return replace(found, outliers=tuple(each for each in found.outliers if each in kept))

    def permanent_share(self, name: str, sigma: float) -> float:
        """The share of a random walk's `sigma` that is not Poisson noise, which reverses in the next year.

        The variance that is left is never taken as less than the standard error of its own estimate.
        """
        if self.fit is None or not sigma > 0:
            return 1.0
        columns = np.isin(self.fit.experience.years, self.years[np.isfinite(self.values(name))])
        poisson = self.fit.poisson_variances[self.fit.index_names.index(name), columns]
        return float(np.sqrt(max(1 - 2 * np.median(poisson) / sigma**2, np.sqrt(2 / len(poisson)))))

    def series(self, name: str, *, adjusted: bool) -> "pd.Series[float]":
        return self.outliers(name).adjusted if adjusted else self.indexes[name]

    @_cached
    def zivot_andrews(self, name: str, *, adjusted: bool) -> TestResult:
        index, chosen = self.series(name, adjusted=adjusted), self.assumptions
        return zivot_andrews(
            index, kind=chosen.za_break, lags=chosen.za_lags, level=chosen.significance, verdict=chosen.verdict
        )

    @_cached
    def decision(self, name: str, *, adjusted: bool) -> TrendDecision:
        chosen = self.assumptions
        return choose_trend(self.series(name, adjusted=adjusted), level=chosen.significance, verdict=chosen.verdict)

    @_cached
    def trend_changes(self, name: str) -> TrendChanges:
        """The trend changes of the outlier-adjusted index, so that a war or pandemic does not become a trend."""
        index = self.outliers(name, strict_at_end=True).informative
        index = index.mask(index.index.isin(self.unsettled_years))
        if index.count() < FEWEST_YEARS:
            raise NotApplicable(
                f"Without its outliers {name} has {index.count()} years, and trend changes need {FEWEST_YEARS}."
            )
        return find_trend_changes(index, criterion=self.assumptions.criterion)
