"""Graduate projected log rates: smooth them, make them rise in later life, and keep the sexes in order.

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
    """Smooth across ages by Whittaker-Henderson of order three, which preserves a Gompertz line. Age 0 is kept."""
    penalties = 10 ** np.interp(ages[:-3] + 1.5, _PENALTY_AGES, _LOG_PENALTIES) * (ages[:-3] > 0)
    return _whittaker(log_rates.T, np.ones(len(ages)), penalties).T


def across_years(log_rates: Floats) -> Floats:
    """Smooth across years with order two, and lightly in the first years, where a shock may still be fading."""
    years = np.arange(1, len(log_rates) + 1)
    return _whittaker(
        log_rates, np.where(years == 1, 10.0, 1.0), _YEAR_PENALTY * np.minimum(years[1:-1] / _SMOOTH_FROM, 1) ** 5
    )


def uncrossed(female: Floats, male: Floats) -> tuple[Floats, Floats]:
    """Move both sexes apart equally and smoothly where male rates approach female ones or fall below them."""
    shift = _soft_excess(female - male, _SEX_GAP_SOFTNESS) / 2
    return female - shift, male + shift


def between(total: Floats, female: Floats, male: Floats) -> Floats:
    """Clip the total's log rates smoothly to lie between the female and male ones."""
    return female + _soft_excess(total - female, _TOTAL_SOFTNESS) - _soft_excess(total - male, _TOTAL_SOFTNESS)


def rising(log_rates: Floats, ages: Ints) -> Floats:
    """Make rates rise from age 40 by averaging their monotone envelopes, which keeps two ordered tables in order."""
    later = ages >= _RISING_FROM
    slope = _LEAST_RISE * ages[later]
    level = log_rates[:, later] - slope
    from_below, from_above = np.maximum.accumulate(level, axis=1), np.minimum.accumulate(level[:, ::-1], axis=1)
    return np.hstack([log_rates[:, ~later], (from_below + from_above[:, ::-1]) / 2 + slope])


def _whittaker(values: Floats, weights: Floats, penalties: Floats) -> Floats:
    """Apply Whittaker-Henderson smoothing down the rows. The order is the number of rows less that of penalties."""
    differences = np.diff(np.eye(len(weights)), len(weights) - len(penalties), axis=0)
    system = np.diag(weights) + (differences.T * penalties) @ differences
    return np.asarray(np.linalg.solve(system, weights[:, None] * values))


def _soft_excess(values: Floats, softness: float) -> Floats:
    """Return the softplus function: max(values, 0) with its corner rounded."""
    return np.asarray(softness * np.logaddexp(0, values / softness))
