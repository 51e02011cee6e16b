"""The past of a structure's indexes, with the diagnostics that several processes share."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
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

_T = TypeVar("_T")

# Over a longer span the early noise is several times today's, and would hide a recent pandemic.
_LONGEST_WITH_ONE_VARIANCE = 100
_LATE_THRESHOLD = 2.5
_LONGEST_SHOCK = 7  # years from its onset to the recovery


def known_years(indexes: pd.DataFrame) -> Ints:
    """Without `dropna`, which costs as much as a fit, and a one-year value at risk makes thousands of those."""
    return np.asarray(indexes.index[np.isfinite(indexes.to_numpy()).all(axis=1)], dtype=np.int64)


@dataclass(frozen=True, eq=False)
class History:
    """`indexes` has a row per year, NaN in gaps but not at the ends. `units` are `Fit.index_units`.

    `fit` is where they come from, for a process that needs more than the indexes.
    """

    indexes: pd.DataFrame
    structure: str
    units: tuple[float, ...]
    assumptions: Assumptions
    fit: Fit | None = None
    unsettled_years: tuple[int, ...] = ()  # put back on the trend after a shock
    _results: dict[tuple[str, str], Any] = field(default_factory=dict, init=False, repr=False)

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

    def outliers(self, name: str, *, strict_at_end: bool = False) -> OutlierAnalysis:
        """`strict_at_end` judges the last years by their own noise and a lower threshold: a shock that is missed
        there would pass for a new trend. In the first index, which is the level of mortality, only a rise is a
        shock; a good year taken out there would leave the bad ones before it as the trend."""
        usual = self.assumptions.outlier_threshold
        lower = min(usual, _LATE_THRESHOLD)
        return self._once(
            (f"outliers {strict_at_end}", name),
            lambda: find_outliers(
                self.indexes[name],
                threshold=usual,
                decay=self.assumptions.outlier_decay,
                final_type=self.assumptions.final_outlier or "AO",
                changing_variance=strict_at_end or len(self.indexes) > _LONGEST_WITH_ONE_VARIANCE,
                late_thresholds=(lower, usual if name == self.names[0] else lower) if strict_at_end else None,
            ),
        )

    def searched_outliers(self, name: str) -> OutlierAnalysis | None:
        """None where the index is too short or too regular to search."""
        try:
            return self.outliers(name)
        except NotApplicable:
            return None

    def transient_rises(self, name: str) -> OutlierAnalysis | None:
        """Wars and epidemics in a level of mortality, with the recoveries. Any other outlier is part of the trend."""
        if (found := self.searched_outliers(name)) is None:
            return None

        def episode(onset: Outlier) -> list[Outlier]:
            return [each for each in found.outliers if 0 <= each.year - onset.year <= _LONGEST_SHOCK]

        def passes(rise: Outlier) -> bool:
            return rise.type in ("AO", "TC") or rise.assumed or any(each.size < 0 for each in episode(rise))

        kept = {each for rise in found.outliers if rise.size > 0 and passes(rise) for each in episode(rise)}
        return replace(found, outliers=tuple(each for each in found.outliers if each in kept))

    def permanent_share(self, name: str, sigma: float) -> float:
        """Of a random walk's `sigma`: chance deaths move the index in one year and back in the next, and do not last.

        What is left is never taken as less than the error of its own estimate.
        """
        if self.fit is None or not sigma > 0:
            return 1.0
        columns = np.isin(self.fit.experience.years, self.years[np.isfinite(self.values(name))])
        chance = self.fit.poisson_variances[self.fit.index_names.index(name), columns]
        return float(np.sqrt(max(1 - 2 * np.median(chance) / sigma**2, np.sqrt(2 / len(chance)))))

    def series(self, name: str, *, adjusted: bool) -> "pd.Series[float]":
        return self.outliers(name).adjusted if adjusted else self.indexes[name]

    def zivot_andrews(self, name: str, *, adjusted: bool) -> TestResult:
        chosen = self.assumptions
        return self._once(
            (f"zivot-andrews {adjusted}", name),
            lambda: zivot_andrews(
                self.series(name, adjusted=adjusted),
                kind=chosen.za_break,
                lags=chosen.za_lags,
                level=chosen.significance,
                verdict=chosen.verdict,
            ),
        )

    def decision(self, name: str, *, adjusted: bool) -> TrendDecision:
        chosen = self.assumptions
        return self._once(
            (f"decision {adjusted}", name),
            lambda: choose_trend(
                self.series(name, adjusted=adjusted), level=chosen.significance, verdict=chosen.verdict
            ),
        )

    def trend_changes(self, name: str) -> TrendChanges:
        """Always on the adjusted index, so that a war or pandemic does not become a trend."""
        index = self.outliers(name, strict_at_end=True).informative
        index = index.mask(index.index.isin(self.unsettled_years))
        if index.count() < FEWEST_YEARS:
            raise NotApplicable(
                f"Without its outliers {name} has {index.count()} years, and trend changes need {FEWEST_YEARS}."
            )
        return self._once(
            ("trend changes", name), lambda: find_trend_changes(index, criterion=self.assumptions.criterion)
        )

    def _once(self, key: tuple[str, str], compute: Callable[[], _T]) -> _T:
        if key not in self._results:
            self._results[key] = compute()
        return cast(_T, self._results[key])
