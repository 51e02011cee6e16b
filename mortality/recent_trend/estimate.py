"""A population's current death rates and improvement rates, smoothed across ages towards the pool's."""

from dataclasses import dataclass

import numpy as np

from mortality.data.experience import Experience
from mortality.recent_trend.pool import Pool, PoolView
from mortality.recent_trend.smoothing import covariance, newton_step, posterior, smooth_log_ratio
from mortality.structures.cells import known_counts
from mortality.support.arrays import Floats, Ints
from mortality.support.spans import OPEN_END

# Years over which a year's weight falls by a factor of e. The last ten years carry most of the improvement rate.
_IMPROVEMENT_MEMORY, _LEVEL_MEMORY = 3.0, 1.0
# How a population may differ from the pool: standard deviations, each with the ages over which it changes.
_IMPROVEMENT_PRIOR, _IMPROVEMENT_AGE_NOISE = ((0.008, 7.0), (0.01, 40.0)), 0.003
_LEVEL_PRIOR, _LEVEL_AGE_NOISE = ((0.08, 6.0), (0.3, 30.0), (0.3, np.inf)), 0.02
_LARGEST_GAP = 0.7  # a population further from the pool is not converging to it


@dataclass(frozen=True, eq=False)
class RecentTrend:
    """Log rates in the last observed year and their annual fall, each with its covariance from Poisson noise."""

    ages: Ints
    level: Floats
    improvement: Floats
    level_error: Floats
    improvement_error: Floats
    pool: PoolView
    volatility: float  # of adult mortality

    @property
    def gap(self) -> Floats:
        """The log ratio of the population's death rates to the pool's, capped."""
        return np.clip(self.level - self.pool.level, -_LARGEST_GAP, _LARGEST_GAP)


def recent_trend(data: Experience, pool: Pool, trend_years: tuple[int, int] = (0, OPEN_END)) -> RecentTrend:
    """Estimate the improvement rates from the `trend_years`, and then the level from the latest years."""
    last = int(data.observed_years[-1])
    view, times = pool.view(data.sex, data.ages, last), np.minimum(data.years - last, 0)
    deaths, exposures = known_counts(data)
    in_window = (data.years >= trend_years[0]) & (data.years <= min(trend_years[1], last))
    window = (deaths[:, in_window], exposures[:, in_window], times[in_window] - times[in_window][-1])
    improvement, improvement_error = _improvement(data.ages, *window, view.recent_improvement)

    weights = np.exp(times / _LEVEL_MEMORY)
    expected = exposures * np.exp(view.level[:, None] - np.outer(improvement, times))
    prior = covariance(data.ages, *_LEVEL_PRIOR)
    gap, information = smooth_log_ratio(deaths @ weights, expected @ weights, prior, _LEVEL_AGE_NOISE)
    level_error = posterior(information, prior, _LEVEL_AGE_NOISE)
    adults = (data.ages >= 40) & (data.ages < 90)
    volatility = _volatility(deaths[adults].sum(axis=0), expected[adults].sum(axis=0))
    return RecentTrend(data.ages, view.level + gap, improvement, level_error, improvement_error, view, volatility)


def _improvement(ages: Ints, deaths: Floats, exposures: Floats, times: Ints, start: Floats) -> tuple[Floats, Floats]:
    """Each age's improvement rate and their covariance, by Poisson regression on time, smoothed towards `start`."""
    weights, prior = np.exp(times / _IMPROVEMENT_MEMORY), covariance(ages, *_IMPROVEMENT_PRIOR)
    extra: Floats = np.zeros(len(ages))
    for _ in range(4):
        shares = weights * exposures * np.exp(-np.outer(start + extra, times))
        shares /= np.maximum(shares.sum(axis=1, keepdims=True), 1e-300)
        centred = times - (shares @ times)[:, None]
        information = (deaths @ weights) * (shares * centred**2).sum(axis=1)
        score = -(deaths * centred) @ weights
        extra = newton_step(extra, score, information, prior, _IMPROVEMENT_AGE_NOISE)
    return start + extra, posterior(information, prior, _IMPROVEMENT_AGE_NOISE)


def _volatility(deaths: Floats, expected: Floats) -> float:
    """The standard deviation of yearly changes in log(deaths / expected), net of Poisson noise."""
    deaths, expected = deaths[expected > 0] + 0.5, expected[expected > 0]
    if len(deaths) < 3:
        return 0.0
    # Subtract twice the Poisson variance of a change, since the estimate is itself noisy.
    return float(np.sqrt(max(np.var(np.diff(np.log(deaths / expected))) - 4 * np.mean(1 / deaths), 0)))
