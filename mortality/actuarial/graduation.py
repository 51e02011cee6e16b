"""Makes projected log rates fit to load: smooth across ages, rising in later life, and ordered between the sexes.

Every grid is years x ages.
"""

import numpy as np

from mortality.support.arrays import Floats, Ints

_RISING_FROM, _LEAST_RISE = 40, 0.002
# Penalty on third differences by age: light through childhood and the accident hump, heavy where the closure joins.
_PENALTY_AGES, _LOG_PENALTIES = (3, 20, 45, 80, 95), (0.0, 0.5, 2.5, 2.5, 4.0)
_YEAR_PENALTY, _SMOOTH_FROM = 300.0, 6.5
_SEX_GAP_SOFTNESS, _TOTAL_SOFTNESS = 0.03, 0.01


def across_ages(log_rates: Floats, ages: Ints) -> Floats:
    """Of order three, which leaves a Gompertz line alone. Infants are left as they are."""
    penalties = 10 ** np.interp(ages[:-3] + 1.5, _PENALTY_AGES, _LOG_PENALTIES) * (ages[:-3] > 0)
    return _whittaker(log_rates.T, np.ones(len(ages)), penalties).T


def across_years(log_rates: Floats) -> Floats:
    """Of order two, which leaves steady improvement alone. The first years keep the bend of a fading shock."""
    years = np.arange(1, len(log_rates) + 1)
    return _whittaker(
        log_rates, np.where(years == 1, 10.0, 1.0), _YEAR_PENALTY * np.minimum(years[1:-1] / _SMOOTH_FROM, 1) ** 5
    )


def uncrossed(female: Floats, male: Floats) -> tuple[Floats, Floats]:
    """Each moves half the way, smoothly, where male rates come near to female ones or fall below them."""
    shift = _soft_excess(female - male, _SEX_GAP_SOFTNESS) / 2
    return female - shift, male + shift


def between(total: Floats, female: Floats, male: Floats) -> Floats:
    return female + _soft_excess(total - female, _TOTAL_SOFTNESS) - _soft_excess(total - male, _TOTAL_SOFTNESS)


def rising(log_rates: Floats, ages: Ints) -> Floats:
    """A dip is levelled from both sides. Two tables that were in order stay so."""
    later = ages >= _RISING_FROM
    slope = _LEAST_RISE * ages[later]
    level = log_rates[:, later] - slope
    from_below, from_above = np.maximum.accumulate(level, axis=1), np.minimum.accumulate(level[:, ::-1], axis=1)
    return np.hstack([log_rates[:, ~later], (from_below + from_above[:, ::-1]) / 2 + slope])


def _whittaker(values: Floats, weights: Floats, penalties: Floats) -> Floats:
    """Whittaker-Henderson down the rows. The order is the number of rows that have no penalty of their own."""
    differences = np.diff(np.eye(len(weights)), len(weights) - len(penalties), axis=0)
    system = np.diag(weights) + (differences.T * penalties) @ differences
    return np.asarray(np.linalg.solve(system, weights[:, None] * values))


def _soft_excess(values: Floats, softness: float) -> Floats:
    """max(values, 0) with its corner rounded."""
    return np.asarray(softness * np.logaddexp(0, values / softness))
