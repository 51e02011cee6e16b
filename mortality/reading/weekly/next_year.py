"""Estimate one more year of a population from its deaths by age group: the exposures, and the deaths by single age."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from mortality.actuarial.observed import LAST_TRUSTED_AGE
from mortality.data.experience import Experience
from mortality.data.weekly import spread_over_ages
from mortality.recent_trend.estimate import recent_trend
from mortality.recent_trend.pool import bundled_pool
from mortality.structures.cells import known_counts
from mortality.support.arrays import Floats

_MIGRATION_YEARS, _MIGRATION_AGES = 3, 2.0
_TREND_YEARS = 30
_ROUNDS = 3


@dataclass(frozen=True, eq=False)
class Onward:
    """What carries a population on from its last annual year, by age.

    `rates` are its smooth death rates then, and `improvement` their usual yearly fall in logs. `migration` multiplies
    the survivors of the age before.
    """

    last_year: int
    rates: Floats
    improvement: Floats
    migration: Floats

    @classmethod
    def of(cls, data: Experience) -> "Onward":
        last, (deaths, exposures) = int(data.years[-1]), known_counts(data)
        trend = recent_trend(
            data.select(years=(last - _TREND_YEARS + 1, last), ages=(0, LAST_TRUSTED_AGE)), bundled_pool()
        )
        rates, improvement = np.exp(np.interp(data.ages, trend.ages, trend.level)), trend.pool.recent_improvement
        # Older ages have too few deaths to smooth, and take those of five years.
        pooled = (deaths[:, -5:].sum(axis=1) + 5 * rates) / (exposures[:, -5:].sum(axis=1) + 5)
        rates = np.where(data.ages > trend.ages[-1], np.maximum(pooled, rates), rates)
        observed = np.where(exposures > 0, np.nan_to_num(data.rates), rates[:, None])
        columns = np.arange(len(data.years))[1:][-_MIGRATION_YEARS:]
        ratios = []
        for column in columns:
            survivors = _survivors(data, exposures[:, column - 1], observed[:, column - 1], observed[:, column])
            actual, expected = (
                gaussian_filter1d(each[1:], _MIGRATION_AGES, mode="nearest")
                for each in (exposures[:, column], survivors)
            )
            ratios.append(np.r_[1.0, (actual + 1) / (expected + 1)])
        # The median passes over a year in which a census rebased the population.
        return cls(last, rates, np.interp(data.ages, trend.ages, improvement), np.median(ratios, axis=0))

    def exposures(self, data: Experience, rates: Floats) -> Floats:
        """Roll the last year's exposures forward by cohort, into a year with these death rates."""
        last = np.nan_to_num(known_counts(data)[1][:, -1])
        return _survivors(data, last, np.nan_to_num(data.rates[:, -1]), rates) * self.migration

    def extended(self, data: Experience, deaths_by_group: Floats) -> Experience:
        """Add a year with these deaths. Its exposures and its rates depend on each other, so they are found in turn."""
        assert data.deaths is not None
        assert data.exposures is not None
        year = int(data.years[-1]) + 1
        rates = pattern = self.rates * np.exp(-self.improvement * (year - self.last_year))
        for _ in range(_ROUNDS):
            exposures = self.exposures(data, rates)
            deaths = spread_over_ages(deaths_by_group, exposures * pattern, data.ages)
            rates = np.divide(deaths, exposures, out=pattern.copy(), where=exposures > 0)
        return replace(
            data,
            years=np.append(data.years, year),
            rates=np.column_stack([data.rates, np.where(exposures > 0, rates, np.nan)]),
            deaths=np.column_stack([data.deaths, deaths]),
            exposures=np.column_stack([data.exposures, exposures]),
        )


def _survivors(data: Experience, exposures: Floats, rates: Floats, next_rates: Floats) -> Floats:
    """Next year's exposures without migration. The first age keeps its own, and an open group its survivors too."""
    survivors = np.r_[exposures[0], exposures[:-1] * np.exp(-(rates[:-1] + next_rates[1:]) / 2)]
    survivors[-1] += data.last_age_is_open * exposures[-1] * np.exp(-(rates[-1] + next_rates[-1]) / 2)
    return np.asarray(survivors)
