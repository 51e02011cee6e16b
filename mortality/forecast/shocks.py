"""Recent shocks: each year's excess over the trend before it, by age, taken out of the data and left to fade.

An episode is the year of onset and the two after it, and all of its excess is transient. In later years, as much as
could still be left of it is transient too, and the rest is evidence of a permanent change of level. So a projection
starts between the trend and what was last observed. Years after the shock years lose only their projected excess.
"""

from dataclasses import dataclass, replace
from threading import Lock

import numpy as np
from cachetools import LRUCache, cached

from mortality.data.experience import Experience
from mortality.diagnostics.outliers import LATE_YEARS, RECENT_YEARS
from mortality.recent_trend.estimate import recent_trend
from mortality.recent_trend.pool import bundled_pool
from mortality.recent_trend.smoothing import covariance, smooth_log_ratio
from mortality.settings.assumptions import Assumptions
from mortality.settings.fields import NO_YEARS, parse_shock_years
from mortality.structures.cells import known_counts
from mortality.support.arrays import Floats, Ints
from mortality.support.spans import OPEN_END

PANDEMIC = 2020  # always an episode, so that no threshold can treat sexes, countries or releases differently
FADE = 0.5  # of the excess from one year to the next, as seen with hindsight in 2022-2024
FEWEST_YEARS_BEFORE = 5

_TREND_YEARS = 30
_EXCESS_PRIOR, _EXCESS_AGE_NOISE = ((0.03, 6.0), (0.08, 20.0), (0.2, np.inf)), 0.02
_PERMANENT_SD, _YEAR_SD = 0.03, 0.025  # the prior of a permanent change, and the error of one year's reading of it
_LEAST_VOLATILITY = 0.015


@dataclass(frozen=True, eq=False)
class Shock:
    """A shock's effect on the log rates, by age.

    `transient` is what is left of it in the data's last year, and shrinks by `fade` a year. `permanent` stays for good.
    """

    onset: int
    last_year: int  # of those that it is measured on
    ages: Ints
    years: Ints  # from the onset to the end of the data
    trend: Floats  # ages x years
    removed: Floats  # ages x years
    transient: Floats
    permanent: Floats
    permanent_error: float
    fade: float

    @property
    def episode(self) -> Ints:
        """The year of onset and the two after it, as far as they are measured."""
        return self.years[self.years <= self.last_year][:RECENT_YEARS]

    @property
    def unsettled_years(self) -> Ints:
        """The years whose adjusted rates were put back on the old trend, and so cannot show a change of trend."""
        measured = self.years[self.years <= self.last_year]
        return self.episode if len(measured) >= RECENT_YEARS + LATE_YEARS else measured

    def effect(self, ages: Ints, steps: Ints) -> Floats:
        """What the shock adds to the log rates at these ages, so many years after the data."""
        rows = ages - self.ages[0]
        return np.asarray(self.permanent[rows] + self.transient[rows] * self.fade**steps)


def without_shocks(data: Experience, assumptions: Assumptions) -> tuple[Experience, tuple[Shock, ...]]:
    """The shock-adjusted data, and the shocks that were taken out. It needs counts or pseudo-counts."""
    fade = {None: FADE, "AO": 0.0, "TC": assumptions.outlier_decay, "LS": 1.0}[assumptions.final_outlier]
    spans, shocks = shock_spans(data, assumptions), []
    for span, following in zip(spans, [*(onset for onset, _ in spans[1:]), OPEN_END], strict=False):
        if shock := _measure(_with_trend_years(data, span[0]), span, following, fade):
            factors = np.exp(-np.pad(shock.removed, ((0, 0), (shock.onset - data.years[0], 0))))
            data = replace(
                data, rates=data.rates * factors, deaths=None if data.deaths is None else data.deaths * factors
            )
            shocks.append(shock)
    return data, tuple(shocks)


def shock_spans(data: Experience, assumptions: Assumptions) -> list[tuple[int, int]]:
    """Each shock's first and last year: as given, or else from each onset up to the next."""
    if assumptions.shock_years is not None:
        return [span for span in parse_shock_years(assumptions.shock_years) if _is_measurable(data, span[0])]
    starts = onsets(data, assumptions.outlier_threshold)
    return list(zip(starts, [*(year - 1 for year in starts[1:]), OPEN_END], strict=False))


def as_shock_years(shocks: tuple[Shock, ...]) -> str:
    """The value of --shock-years under which longer data has just these shocks, measured on the same years."""
    return ",".join(f"{each.onset}-{each.last_year}" for each in shocks) or NO_YEARS


def onsets(data: Experience, threshold: float) -> list[int]:
    """The first year of each shock: 2020, and any recent leap in the mortality of one of the country's sexes."""
    years: list[int] = []
    for year in sorted({year for each in (data, *data.companions.sexes) for year in _leaps(each, data, threshold)}):
        if not any(0 <= year - onset < RECENT_YEARS for onset in (*years, PANDEMIC)):
            years.append(year)
    return sorted(year for year in (*years, PANDEMIC) if _is_measurable(data, year))


def _is_measurable(data: Experience, onset: int) -> bool:
    return bool(FEWEST_YEARS_BEFORE <= (data.observed_years < onset).sum() < len(data.observed_years))


def _leaps(series: Experience, window: Experience, threshold: float) -> list[int]:
    """Years in which the older ages' mortality rose far more than it usually moves."""
    rows = np.isin(series.ages, window.ages[window.ages >= min(50, window.ages[-1] - 20)])
    columns = np.isin(series.years, window.observed_years[-_TREND_YEARS:]) & np.isin(
        series.years, series.observed_years
    )
    rates, years = series.rates[rows][:, columns], series.years[columns]
    if not rates.size or len(years) <= 2 * FEWEST_YEARS_BEFORE:
        return []
    known = np.isfinite(rates)
    usual = np.nansum(rates, axis=1) / np.maximum(known.sum(axis=1), 1)
    lives = np.exp(-np.cumsum(usual))
    actual, expected = lives @ np.nan_to_num(rates), (lives * usual) @ known
    if not (actual > 0).all():
        return []
    levels, spans = np.log(actual / expected), np.diff(years)
    ordinary = ~np.isin(years[1:], PANDEMIC + np.arange(RECENT_YEARS + 1))
    rises = (np.diff(levels) - spans * np.median((np.diff(levels) / spans)[ordinary])) / np.sqrt(spans)
    # Against the year before last too: the end of an unusually good year is no shock.
    rises[1:] = np.minimum(rises[1:], rises[1:] + rises[:-1] / 2)
    volatility = max(1.4826 * float(np.median(np.abs(rises[ordinary]))), _LEAST_VOLATILITY)
    return [int(year) for year in years[1:][rises > threshold * volatility] if year > years[-1] - LATE_YEARS]


def _with_trend_years(data: Experience, onset: int) -> Experience:
    """The data from the first of the years that set the trend before this onset."""
    return _in_years(data, data.observed_years[data.observed_years < onset][-_TREND_YEARS:][0], data.years[-1])


def _in_years(data: Experience, first: int, last: int) -> Experience:
    """Unlike `Experience.select`, it keeps every age, even one that has no data in those years."""
    columns = slice(first - data.years[0], last - data.years[0] + 1)
    rates, deaths, exposures = (grid[:, columns] for grid in (data.rates, *known_counts(data)))
    return Experience(data.country, data.sex, data.ages, data.years[columns], rates, deaths, exposures)


def _by_figures(data: Experience, *others: object) -> tuple[object, ...]:
    """A cache key. Windows and structures that share their ages and recent years then share the work."""
    return data.sex, data.checksum, *others


@cached(LRUCache(32), _by_figures, Lock())
def _measure(data: Experience, span: tuple[int, int], following: int, fade: float) -> Shock | None:
    """Measures a shock on the years of the `span`.

    The years from there to the `following` onset only narrow the error in its permanent level.
    """
    onset, seen = span[0], data.observed_years
    measured = seen[(seen >= onset) & (seen <= span[1])]
    if not len(measured):
        return None
    years = data.years[data.years >= onset]
    before = _in_years(data, data.years[0], seen[seen < onset][-1])
    level, improvement = _trend_of(before)
    trend = level[:, None] - np.outer(improvement, years - before.years[-1])
    deaths, exposures = (grid[:, -len(years) :] for grid in known_counts(data))
    prior, expected = covariance(data.ages, *_EXCESS_PRIOR), exposures * np.exp(trend)

    left: Floats = np.zeros(len(data.ages))
    transient, later = np.zeros_like(trend), []
    for column, year in enumerate(years):
        left = FADE * left
        if year in measured:
            excess = smooth_log_ratio(deaths[:, column], expected[:, column], prior, _EXCESS_AGE_NOISE)[0]
            if year < onset + RECENT_YEARS:
                left = excess
            else:
                left = _within(left, excess)
                later.append(excess - left)
        transient[:, column] = left

    step = np.mean(later, axis=0) if later else np.zeros_like(left)
    poisson_variance = len(measured) / max(float(deaths[:, measured - onset].sum()), 1.0)
    noise = (_YEAR_SD**2 + poisson_variance) / _PERMANENT_SD**2
    last, since = measured[-1] - onset, np.maximum(years - measured[-1], 0)
    remaining = _within(transient[:, last] + noise / (len(later) + noise) * step, excess)
    permanent = _within(transient[:, last] + step - remaining, excess - remaining)
    projected = permanent[:, None] + np.outer(remaining, fade**since)
    readings = len(later) + ((seen > measured[-1]) & (seen < following)).sum()
    return Shock(
        onset=onset,
        last_year=min(span[1], int(years[-1])),
        ages=data.ages,
        years=years,
        trend=trend,
        removed=np.where(since > 0, projected, transient + np.outer(step, years >= onset + RECENT_YEARS)),
        transient=remaining * fade ** since[-1],
        permanent=permanent,
        permanent_error=_PERMANENT_SD * float(np.sqrt(noise / (readings + noise) * min(len(years) / RECENT_YEARS, 1))),
        fade=fade,
    )


@cached(LRUCache(32), _by_figures, Lock())
def _trend_of(data: Experience) -> tuple[Floats, Floats]:
    """Each age's smoothed log rate in the last year, and its annual fall."""
    trend = recent_trend(data, bundled_pool())
    return trend.level, trend.improvement


def _within(values: Floats, limits: Floats) -> Floats:
    """The values, cut to lie between zero and the limits, whichever their sign."""
    return np.clip(values, np.minimum(limits, 0), np.maximum(limits, 0))
