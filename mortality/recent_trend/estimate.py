"""Where a population's death rates stand and how fast they are falling, smoothed across ages towards the pool's."""

from dataclasses import dataclass

import numpy as np

from mortality.data.experience import Experience
from mortality.recent_trend.pool import Pool, PoolView
from mortality.recent_trend.smoothing import covariance, posterior, smooth_log_ratio
from mortality.structures.cells import known_counts
from mortality.support.arrays import Floats, Ints
from mortality.support.spans import OPEN_END

# Years over which a year's weight falls by a factor of e. The last ten years carry most of the pace.
_IMPROVEMENT_MEMORY, _LEVEL_MEMORY = 3.0, 1.0
# How a population may differ from the pool: standard deviations, each with the ages over which it changes.
_IMPROVEMENT_PRIOR, _IMPROVEMENT_AGE_NOISE = ((0.008, 7.0), (0.01, 40.0)), 0.003
_LEVEL_PRIOR, _LEVEL_AGE_NOISE = ((0.08, 6.0), (0.3, 30.0), (0.3, np.inf)), 0.02
_LARGEST_GAP = 0.7  # a population further from the pool is not on its way there


@dataclass(frozen=True, eq=False)
class RecentTrend:
    """Log rates in the last observed year and their annual fall, each with the covariance that chance deaths leave."""

    ages: Ints
    level: Floats
    improvement: Floats
    level_error: Floats
    improvement_error: Floats
    pool: PoolView
    volatility: float  # the standard deviation of yearly changes in adult mortality, beyond doubt not from chance

    @property
    def gap(self) -> Floats:
        return np.clip(self.level - self.pool.level, -_LARGEST_GAP, _LARGEST_GAP)


def recent_trend(data: Experience, pool: Pool, trend_years: tuple[int, int] = (0, OPEN_END)) -> RecentTrend:
    last = int(data.observed_years[-1])
    view, times = pool.view(data.sex, data.ages, last), np.minimum(data.years - last, 0)
    deaths, exposures = known_counts(data)
    in_window = (data.years >= trend_years[0]) & (data.years <= min(trend_years[1], last))
    window = (deaths[:, in_window], exposures[:, in_window], times[in_window] - times[in_window][-1])
    improvement, improvement_error = _improvement(data.ages, *window, view.recent_improvement)

    weights = np.exp(times / _LEVEL_MEMORY)
    expected = exposures * np.exp(view.level[:, None] - np.outer(improvement, times))
    prior = covariance(data.ages, *_LEVEL_PRIOR)
    gap, level_error = smooth_log_ratio(deaths @ weights, expected @ weights, prior, _LEVEL_AGE_NOISE)
    adults = (data.ages >= 40) & (data.ages < 90)
    volatility = _volatility(deaths[adults].sum(axis=0), expected[adults].sum(axis=0))
    return RecentTrend(data.ages, view.level + gap, improvement, level_error, improvement_error, view, volatility)


def _improvement(ages: Ints, deaths: Floats, exposures: Floats, times: Ints, start: Floats) -> tuple[Floats, Floats]:
    """Each age's Poisson slope with a level of its own, by Newton's method under the smoothness prior."""
    weights, prior = np.exp(times / _IMPROVEMENT_MEMORY), covariance(ages, *_IMPROVEMENT_PRIOR)
    extra = np.zeros(len(ages))
    for _ in range(4):
        shares = weights * exposures * np.exp(-np.outer(start + extra, times))
        shares /= np.maximum(shares.sum(axis=1, keepdims=True), 1e-300)
        centred = times - (shares @ times)[:, None]
        information = (deaths @ weights) * (shares * centred**2).sum(axis=1)
        score = -(deaths * centred) @ weights
        trust = 1 / (1 + information * _IMPROVEMENT_AGE_NOISE**2)
        spread = posterior(prior, trust * information)
        extra = spread @ (trust * (score + information * extra))
    return start + extra, spread


def _volatility(deaths: Floats, expected: Floats) -> float:
    deaths, expected = deaths[expected > 0] + 0.5, expected[expected > 0]
    if len(deaths) < 3:
        return 0.0
    # Twice the variance that chance gives a change, since its estimate is itself noisy.
    return float(np.sqrt(max(np.var(np.diff(np.log(deaths / expected))) - 4 * np.mean(1 / deaths), 0)))
