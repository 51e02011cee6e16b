"""Recent shocks: each year's excess over the trend before it, by age, taken out of the data and left to fade.

An episode is the year of onset and the two after it. Their excess all passes. In later years what can be left of it
passes too, and the rest is evidence of a new lasting level. So a projection starts between the trend and what was
last observed, and never beyond either. Years after the shock years lose only what was projected for them.
"""

from dataclasses import dataclass, replace

import numpy as np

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
_PERMANENT_SD, _YEAR_SD = 0.03, 0.025  # of a new level beforehand, and of one year as a reading of it
_LEAST_VOLATILITY = 0.015


@dataclass(frozen=True, eq=False)
class Shock:
    """In log rates by age. `transient` is what is left in the data's last year, and `permanent` stays for good."""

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
        return self.years[self.years <= self.last_year][:RECENT_YEARS]

    @property
    def unsettled_years(self) -> Ints:
        """Those whose calm rates are the trend's own doing, and so no evidence of a change in it."""
        measured = self.years[self.years <= self.last_year]
        return self.episode if len(measured) >= RECENT_YEARS + LATE_YEARS else measured

    def effect(self, ages: Ints, steps: Ints) -> Floats:
        rows = ages - self.ages[0]
        return np.asarray(self.permanent[rows] + self.transient[rows] * self.fade**steps)


def without_shocks(data: Experience, assumptions: Assumptions) -> tuple[Experience, tuple[Shock, ...]]:
    """The data as if calm, and what was taken out. It needs counts, if only stand-ins."""
    fade = {None: FADE, "AO": 0.0, "TC": assumptions.outlier_decay, "LS": 1.0}[assumptions.final_outlier]
    spans, shocks = shock_spans(data, assumptions), []
    for span, following in zip(spans, [*(onset for onset, _ in spans[1:]), OPEN_END], strict=False):
        if shock := _measure(data, span, following, fade):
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
    """The setting under which longer data has these shocks, measured on the same years, and no others."""
    return ",".join(f"{each.onset}-{each.last_year}" for each in shocks) or NO_YEARS


def onsets(data: Experience, threshold: float) -> list[int]:
    """The pandemic's, and that of any leap in the last years in this sex or another of the country."""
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
    calm = ~np.isin(years[1:], PANDEMIC + np.arange(RECENT_YEARS + 1))
    rises = (np.diff(levels) - spans * np.median((np.diff(levels) / spans)[calm])) / np.sqrt(spans)
    # Against the year before last too: the end of an unusually good year is no shock.
    rises[1:] = np.minimum(rises[1:], rises[1:] + rises[:-1] / 2)
    volatility = max(1.4826 * float(np.median(np.abs(rises[calm]))), _LEAST_VOLATILITY)
    return [int(year) for year in years[1:][rises > threshold * volatility] if year > years[-1] - LATE_YEARS]


def _measure(data: Experience, span: tuple[int, int], following: int, fade: float) -> Shock | None:
    """On the years of the span. Those from there to the `following` onset only narrow the doubt about its level."""
    onset, seen = span[0], data.observed_years
    measured = seen[(seen >= onset) & (seen <= span[1])]
    if not len(measured):
        return None
    years = data.years[data.years >= onset]
    trend = _trend_from(data, onset)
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
    chance = len(measured) / max(float(deaths[:, measured - onset].sum()), 1.0)
    noise = (_YEAR_SD**2 + chance) / _PERMANENT_SD**2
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


def _trend_from(data: Experience, onset: int) -> Floats:
    """Ages x years: the log rates of the years before the onset, carried on in a straight line."""
    calm = data.observed_years[data.observed_years < onset][-_TREND_YEARS:]
    grids = (data.rates, *known_counts(data))
    rates, deaths, exposures = (grid[:, calm[0] - data.years[0] : calm[-1] - data.years[0] + 1] for grid in grids)
    before = replace(data, years=np.arange(calm[0], calm[-1] + 1), rates=rates, deaths=deaths, exposures=exposures)
    trend = recent_trend(before, bundled_pool())
    return np.asarray(trend.level[:, None] - np.outer(trend.improvement, data.years[data.years >= onset] - calm[-1]))


def _within(values: Floats, limits: Floats) -> Floats:
    """Cut to lie between zero and the limits, whichever their sign."""
    return np.clip(values, np.minimum(limits, 0), np.maximum(limits, 0))
