"""Tests of whether and when the slope of an index changed."""

import numpy as np
import pandas as pd

from mortality.diagnostics import critical_values as tables
from mortality.diagnostics import statistics
from mortality.diagnostics.critical_values import NullHypothesis, Sample, Verdict, at_level
from mortality.diagnostics.result import TestResult
from mortality.diagnostics.series import annual, require_noise
from mortality.support.arrays import Floats, Ints

_SHORTEST_SEGMENT = 0.15


def hlt(index: "pd.Series[float]", *, level: float = 0.05, verdict: Verdict = "simulated") -> TestResult:
    """Harvey, Leybourne and Taylor (2009), model A: one change of slope, with or without a unit root.

    `break_year` is dated in differences; `details["year_in_levels"]` suits a stationary index. The
    published 5% value rejects about one random walk in five at 50 to 70 years; the simulated one does not.

    Args:
        index: A pandas Series labelled by year, such as `fit.indexes["k"]`.
        level: The significance level: 0.01, 0.05 or 0.1.
        verdict: Which critical values decide: those "simulated" at the series' length, or the "published" ones.

    Examples:
        >>> males = mortality.example().get("SIMULATED", "male")
        >>> k = mortality.fit_lee_carter(males).indexes["k"]
        >>> result = mortality.hlt(k)
        >>> result.reject, result.break_year
        (True, 1985)
    """
    sample = Sample.of(index)
    m = at_level(tables.HLT_M, level)
    _, t0, t1, in_levels, in_differences = statistics.harvey_leybourne_taylor(sample.batch, m)
    return _HLT.run_test(
        sample,
        (m,),
        published=at_level(tables.HLT, level),
        level=level,
        verdict=verdict,
        lags=statistics.bandwidth(len(sample.years)),
        break_year=sample.year(int(in_differences[0])),
        details={"t0": float(t0[0]), "t1": float(t1[0]), "year_in_levels": sample.year(int(in_levels[0]))},
    )


def bai_perron(index: "pd.Series[float]") -> TestResult:
    """Bai and Perron (2003): any number of changes in the drift, 15% of the series apart, chosen by BIC.

    The statistic is how far the best split lowers BIC. BIC has no level, so there is no p-value.

    Args:
        index: A pandas Series labelled by year, such as `fit.indexes["k"]`.

    Examples:
        >>> males = mortality.example().get("SIMULATED", "male")
        >>> k = mortality.fit_lee_carter(males).indexes["k"]
        >>> mortality.bai_perron(mortality.find_outliers(k).adjusted).break_years
        (1985,)
    """
    years, values = annual(index, tables.FEWEST_YEARS)
    require_noise(values)
    known = np.isfinite(values)
    gain, ends = drift_breaks(years[known], values[known])
    break_years = tuple(int(year) for year in years[known][ends])
    return TestResult(
        test="bai-perron",
        null="The drift never changed.",
        statistic=gain,
        reject=gain > 0,
        critical_value=0.0,
        critical_source="BIC",
        break_year=break_years[-1] if break_years else None,
        break_years=break_years,
        series=pd.Series(values, years),
    )


def drift_breaks(years: Ints, values: Floats, shortest: int | None = None) -> tuple[float, list[int]]:
    """The fall in BIC from the best split into drifts, and the position at which each drift but the last ends."""
    # A step across a gap counts as one observation, with the variance of that many years.
    spans = np.diff(years)
    values = values - (values[-1] - values[0]) / spans.sum() * (years - years[0])
    count = len(spans)
    shortest = shortest or max(int(_SHORTEST_SEGMENT * count), 2)
    squares = np.r_[0, np.cumsum(np.diff(values) ** 2 / spans)]
    cost = squares - squares[:, None] - (values - values[:, None]) ** 2 / np.maximum(years - years[:, None], 1)
    cost[np.arange(count + 1) - np.arange(count + 1)[:, None] < shortest] = np.inf

    least, previous_ends = [cost[0]], []
    for _ in range(int(np.ceil(count / shortest)) - 2):
        total = least[-1][:, None] + cost
        previous_ends.append(total.argmin(axis=0))
        least.append(total.min(axis=0))
    rss = np.maximum([row[-1] for row in least], 1e-300)
    bic = count * np.log(rss) + 2 * np.log(count) * np.arange(len(rss))

    ends = [count]
    for previous in reversed(previous_ends[: int(bic.argmin())]):
        ends.insert(0, int(previous[ends[0]]))
    return float(bic[0] - bic[1:].min()), ends[:-1]


def _hlt(series: Floats, m: float) -> Floats:
    return statistics.harvey_leybourne_taylor(series, m)[0]


_HLT = NullHypothesis(
    "hlt", "The slope of the trend never changed.", _hlt, "Harvey, Leybourne and Taylor 2009", rejects_high=True
)
