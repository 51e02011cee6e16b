"""Tests of whether an index has a unit root, or is stationary about a straight or broken trend.

Every test takes a pandas Series labelled by year, allows for a linear trend, and raises `NotApplicable`
for a series that is too short, has too many gaps or has no noise.
"""

from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd

from mortality.diagnostics import critical_values as tables
from mortality.diagnostics import statistics
from mortality.diagnostics.critical_values import NullHypothesis, Sample, Verdict, at_level
from mortality.diagnostics.result import TestResult
from mortality.diagnostics.series import require_choice
from mortality.errors import InputError, NotApplicable
from mortality.support.arrays import Floats, Ints

Lags = int | Literal["auto"]


def zivot_andrews(
    index: "pd.Series[float]",
    *,
    kind: statistics.BreakKind = "both",
    lags: Lags = 0,
    level: float = 0.05,
    verdict: Verdict = "simulated",
) -> TestResult:
    """Zivot and Andrews (1992): a random walk against a trend that breaks once, in level, slope or both.

    Args:
        index: A pandas Series labelled by year, such as `fit.indexes["k"]`.
        kind: What breaks: the "level", the "slope" or "both".
        lags: The number of lagged differences, or "auto" to choose by AIC in the regression without a break.
        level: The significance level: 0.01, 0.05 or 0.1.
        verdict: Which critical values decide: those "simulated" at the series' length, or the "published" ones.

    Examples:
        >>> males = mortality.example().get("SIMULATED", "male")
        >>> k = mortality.fit_lee_carter(males).indexes["k"]
        >>> result = mortality.zivot_andrews(k, kind="slope")
        >>> result.reject, result.break_year
        (True, 1985)
    """
    require_choice("kind", kind, statistics.BreakKind)
    sample = _checked_sample(index, lags)
    orders = _lag_orders(sample.batch, lags, "aic")
    return _ZIVOT_ANDREWS.run_test(
        sample,
        (lags, kind),
        published=at_level(tables.ZIVOT_ANDREWS[kind], level),
        level=level,
        verdict=verdict,
        lags=int(orders[0]),
        break_year=sample.year(int(statistics.zivot_andrews(sample.batch, orders, kind)[1][0])),
    )


def adf(
    index: "pd.Series[float]", *, lags: Lags = "auto", level: float = 0.05, verdict: Verdict = "simulated"
) -> TestResult:
    """The augmented Dickey-Fuller test of a unit root, against an index that returns to a straight trend.

    Args:
        index: A pandas Series labelled by year, such as `fit.indexes["k"]`.
        lags: The number of lagged differences, or "auto" to choose by AIC.
        level: The significance level: 0.01, 0.05 or 0.1.
        verdict: Which critical values decide: those "simulated" at the series' length, or the "published" ones.

    Examples:
        >>> males = mortality.example().get("SIMULATED", "male")
        >>> k = mortality.fit_lee_carter(males).indexes["k"]
        >>> mortality.adf(k).reject
        False
    """
    sample = _checked_sample(index, lags)
    order = int(_lag_orders(sample.batch, lags, "aic")[0])
    return _ADF.run_test(
        sample, (lags,), published=at_level(tables.ADF, level), level=level, verdict=verdict, lags=order
    )


def kpss(index: "pd.Series[float]", *, level: float = 0.05, verdict: Verdict = "simulated") -> TestResult:
    """Kwiatkowski et al.'s (1992) test, whose null is that the index returns to a straight trend.

    The null is simulated with independent errors, so correlated ones reject too often.

    Args:
        index: A pandas Series labelled by year, such as `fit.indexes["k"]`.
        level: The significance level: 0.01, 0.05 or 0.1.
        verdict: Which critical values decide: those "simulated" at the series' length, or the "published" ones.

    Examples:
        >>> males = mortality.example().get("SIMULATED", "male")
        >>> k = mortality.fit_lee_carter(males).indexes["k"]
        >>> mortality.kpss(k).reject
        True
    """
    sample = Sample.of(index)
    lags = statistics.bandwidth(len(sample.years))
    return _KPSS.run_test(sample, (), published=at_level(tables.KPSS, level), level=level, verdict=verdict, lags=lags)


def adf_gls(
    index: "pd.Series[float]",
    *,
    break_year: int | Literal["estimated"] | None = None,
    lags: Lags = "auto",
    level: float = 0.05,
    verdict: Verdict = "simulated",
) -> TestResult:
    """Elliott, Rothenberg and Stock (1996), or with a change of slope Harris et al. (2009). Lags by MAIC.

    A given break year is taken as known, which suits a break that is real. A year picked from a series that
    may have no break would reject twice too often: `"estimated"` takes the HLT year in the simulated series too.

    Args:
        index: A pandas Series labelled by year, such as `fit.indexes["k"]`.
        break_year: The last year of the old trend, or "estimated". Default: no break.
        lags: The number of lagged differences, or "auto" to choose by MAIC.
        level: The significance level: 0.01, 0.05 or 0.1.
        verdict: Which critical values decide: those "simulated" at the series' length, or the "published" ones.

    Examples:
        >>> males = mortality.example().get("SIMULATED", "male")
        >>> k = mortality.fit_lee_carter(males).indexes["k"]
        >>> mortality.adf_gls(k, break_year=1985).reject
        True
    """
    sample = _checked_sample(index, lags)
    length = len(sample.years)
    published: float | None
    estimated = break_year == "estimated"
    if break_year == "estimated":
        break_year = sample.year(int(_hlt_positions(sample.batch)[0]))
    if break_year is None:
        null, position, c = _ADF_GLS, None, tables.ADF_GLS_C
        by_length = [at_level(values, level) for values in tables.ADF_GLS_BY_LENGTH.values()]
        published = float(np.interp(length, list(tables.ADF_GLS_BY_LENGTH), by_length))
    else:
        null, position = _ADF_GLS_BREAK, break_year - int(sample.years[0]) + 1
        if not 2 <= position <= length - 2:
            raise InputError(f"Choose a break year from {sample.years[1]} to {sample.years[-3]}, not {break_year}.")
        c = _break_c(position, length)
        critical = float(np.interp(position / length, tables.BREAK_FRACTIONS, tables.BREAK_CRITICAL))
        published = critical if level == 0.05 else None
    order = int(_lag_orders(statistics.gls_detrend(sample.batch, c, position), lags, "maic")[0])
    return (_ADF_GLS_ESTIMATED if estimated else null).run_test(
        sample,
        (lags,) if estimated else (lags, c, position),
        published=published,
        level=level,
        verdict=verdict,
        lags=order,
        break_year=break_year,
    )


def _checked_sample(index: "pd.Series[float]", lags: Lags) -> Sample:
    if lags != "auto" and not isinstance(lags, int | np.integer):
        raise InputError(f"`lags` is {lags!r}; give a whole number, or 'auto'.")
    sample = Sample.of(index)
    if lags != "auto" and not 0 <= lags <= len(sample.years) // 4:
        raise NotApplicable(f"{len(sample.years)} years allow 0 to {len(sample.years) // 4} lags, not {lags}.")
    return sample


def _lag_orders(series: Floats, lags: Lags, criterion: Literal["aic", "maic"]) -> Ints:
    """Each series' lag order. MAIC is for series that GLS has already detrended."""
    if lags == "auto":
        return statistics.choose_lags(series, criterion, detrend=criterion == "aic")
    return np.full(len(series), lags)


def _zivot_andrews(series: Floats, lags: Lags, kind: statistics.BreakKind) -> Floats:
    return statistics.zivot_andrews(series, _lag_orders(series, lags, "aic"), kind)[0]


def _adf(series: Floats, lags: Lags) -> Floats:
    return statistics.dickey_fuller(series, _lag_orders(series, lags, "aic"), detrend=True)


def _adf_gls(series: Floats, lags: Lags, c: float, break_position: int | None) -> Floats:
    detrended = statistics.gls_detrend(series, c, break_position)
    return statistics.dickey_fuller(detrended, _lag_orders(detrended, lags, "maic"), detrend=False)


def _break_c(position: int, length: int) -> float:
    """The GLS detrending constant for a break at this position, from Harris et al.'s (2009) table."""
    return float(np.interp(position / length, tables.BREAK_FRACTIONS, tables.BREAK_C))


def _hlt_positions(series: Floats) -> Ints:
    """Each series' HLT break position. It is dated in differences, which m does not affect."""
    return statistics.harvey_leybourne_taylor(series, m=1.0)[4]


def _adf_gls_estimated(series: Floats, lags: Lags) -> Floats:
    positions, detrended = _hlt_positions(series), np.empty_like(series)
    for position in map(int, np.unique(positions)):
        rows = positions == position
        detrended[rows] = statistics.gls_detrend(series[rows], _break_c(position, series.shape[1]), position)
    return statistics.dickey_fuller(detrended, _lag_orders(detrended, lags, "maic"), detrend=False)


_UNIT_ROOT = "The index has a unit root: its shocks are permanent"
_ZIVOT_ANDREWS = NullHypothesis(
    "zivot-andrews", f"{_UNIT_ROOT}, and it has no break.", _zivot_andrews, "Zivot and Andrews 1992"
)
_ADF = NullHypothesis("adf", f"{_UNIT_ROOT}.", _adf, "Fuller 1976, large samples")
_ADF_GLS = NullHypothesis("adf-gls", f"{_UNIT_ROOT}.", _adf_gls, "Elliott, Rothenberg and Stock 1996")
_ADF_GLS_BREAK = NullHypothesis(
    "adf-gls-break", f"{_UNIT_ROOT}, even allowing for a change of slope.", _adf_gls, "Harris et al. 2009, 150 years"
)
_ADF_GLS_ESTIMATED = replace(_ADF_GLS_BREAK, statistic=_adf_gls_estimated)
_KPSS = NullHypothesis(
    "kpss",
    "The index returns to a straight line.",
    statistics.kpss,
    "Kwiatkowski et al. 1992",
    rejects_high=True,
    is_random_walk=False,
)
