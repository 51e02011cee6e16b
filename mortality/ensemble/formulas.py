"""The ensemble's formulas: the expected improvement rate at each age, and the covariances of its errors."""

from dataclasses import dataclass

import numpy as np

from mortality.recent_trend.estimate import RecentTrend
from mortality.recent_trend.smoothing import covariance
from mortality.support.arrays import Floats, Ints

CONVERGENCE_YEARS = 40
LONG_TERM_RATE_YEARS = 20  # to converge to a user's long-term rate, as in the UK and US scales
_FIRST_COHORT_AGE = 20  # childhood's causes of death do not follow a cohort
_USUAL_VOLATILITY = 0.03
_HIGHEST_Q = 0.99


@dataclass(frozen=True)
class Constants:
    """The ensemble's constants, in log rates. `benchmarks/tune_ensemble.py` chooses them; see docs/ensemble.md."""

    own_share: float = 0.84  # of the initial improvement rate at ages 50-80; the rest is the pool's
    catch_up: float = 0.012  # of the gap to the pool, each year

    year_noise: float = 0.014  # transient period noise
    age_noise: float = 0.015  # transient age-specific noise
    walk_step: float = 0.011  # the permanent random-walk step
    improvement_error: float = 0.0075
    young_scale: float = 1.8  # of the errors up to age 25, against those at 60-75
    old_scale: float = 0.6  # from age 90


@dataclass(frozen=True, eq=False)
class Errors:
    """The errors' covariances across ages. After h years they sum to start + noise + h walk_step + h^2 improvement."""

    start: Floats
    noise: Floats
    walk_step: Floats
    improvement: Floats


def expected_improvements(
    trend: RecentTrend, constants: Constants, steps: int, long_term: Floats | None = None
) -> Floats:
    """The yearly fall in log rates (years ahead x ages). Recent rates follow their cohorts as they converge.

    `long_term` is a yearly fall in q, which needs a larger fall in m where q is high.
    """
    ahead, ages = np.arange(1, steps + 1)[:, None], trend.ages
    cohort_rows = np.maximum(ages - ahead, np.minimum(ages, max(_FIRST_COHORT_AGE, ages[0]))) - ages[0]
    share = _own_shares(ages, constants)
    recent = (
        share * trend.improvement[cohort_rows]
        + (1 - share) * trend.pool.recent_improvement[cohort_rows]
        + constants.catch_up * trend.gap
    )
    years = CONVERGENCE_YEARS if long_term is None else LONG_TERM_RATE_YEARS
    elapsed = np.minimum(ahead / years, 1)
    converged = 3 * elapsed**2 - 2 * elapsed**3
    if long_term is None:
        return np.asarray(recent + converged * (trend.pool.long_run_improvement - recent))
    improvements, log_rates = np.empty_like(recent), trend.level
    for step in range(steps):
        q = np.minimum(-np.expm1(-np.exp(log_rates)) * (1 - long_term), _HIGHEST_Q)
        improvements[step] = recent[step] + converged[step] * (log_rates - np.log(-np.log1p(-q)) - recent[step])
        log_rates = log_rates - improvements[step]
    return np.asarray(improvements)


def errors(trend: RecentTrend, constants: Constants, rows: Ints) -> Errors:
    """The error covariances at the ages in `rows`, scaled up for a population that lags the pool or is volatile."""
    ages, cells = trend.ages[rows], np.ix_(rows, rows)
    adults = (trend.ages >= min(40, trend.ages[-1])) & (trend.ages <= max(85, trend.ages[0]))
    volatility_factor = np.exp(max(float(trend.gap[adults].mean()), -0.3) / 2)
    if trend.volatility > _USUAL_VOLATILITY:
        volatility_factor = max(volatility_factor, trend.volatility / _USUAL_VOLATILITY)
    by_age = volatility_factor * np.interp(ages, [25, 60, 75, 90], [constants.young_scale, 1, 1, constants.old_scale])
    permanent = np.outer(by_age, by_age) * covariance(ages, (0.2**0.5, np.inf), (0.8**0.5, 13.0))
    by_age = volatility_factor * np.interp(ages, [25, 55, 70, 90], [constants.young_scale, 1, 1, 1.3])
    year = (0.7**0.5 * constants.year_noise, np.inf), (0.3**0.5 * constants.year_noise, 13.0)
    share = _own_shares(ages, constants)
    return Errors(
        start=trend.level_error[cells],
        noise=np.outer(by_age, by_age) * covariance(ages, *year, (constants.age_noise, 4.0)),
        walk_step=constants.walk_step**2 * permanent,
        improvement=constants.improvement_error**2 * permanent
        + np.outer(share, share) * trend.improvement_error[cells] / 2,
    )


def _own_shares(ages: Ints, constants: Constants) -> Floats:
    """The own improvement rate's weight by age. It persists less at young ages, and the oldest have the worst data."""
    return constants.own_share * np.interp(ages, [20, 50, 80, 99], [0.6, 1, 1, 0])
