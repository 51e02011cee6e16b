"""Kingdom's (2008) Lee-Carter with a moving age pattern, from rolling 30-year fits.

The paper leaves open how windows are compared and how a and b are extrapolated. Here every window is put on
the last window's index scale. Each age's b follows its straight-line trend over the windows, smoothed across
ages and damped, and a moves with it so that the last year's rates stay put. It models log m, not log q.

A trend in a on top of that would count the curvature of the rates twice: most of a's movement from window
to window is the old windows' error in reaching the last year.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d

from mortality.data.experience import Experience
from mortality.errors import InputError, NotApplicable
from mortality.settings.assumptions import Assumptions
from mortality.structures.base import Structure
from mortality.structures.lee_carter import LEE_CARTER, LeeCarterFit, LeeCarterParameters, OneFactorFit, fit_as_assumed
from mortality.support.arrays import Floats, Ints

WINDOW = 30
MOST_WINDOWS, FEWEST_WINDOWS = 20, 10
DAMPING = 0.95
_DAMPED_YEARS = DAMPING / (1 - DAMPING)  # years of undamped trend that the damped trend adds up to
_SMOOTHING_AGES = 3.0


@dataclass(frozen=True, eq=False)
class MovingParameters(LeeCarterParameters):
    a_trend: Floats
    b_trend: Floats

    def predictor(self, rows: Ints, indexes: Floats, ahead: Ints) -> Floats:
        trend_years = _DAMPED_YEARS * (1 - DAMPING**ahead)
        movement = self.a_trend[0, rows] + self.b_trend[0, rows] * indexes[:, 0]
        return np.asarray(super().predictor(rows, indexes, ahead) + trend_years * movement)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TimeVaryingFit(OneFactorFit):
    """A fit with a trend in b. `rolling_b` has a row per age and a column per window, named by its last year."""

    point: MovingParameters
    last_window: LeeCarterFit
    rolling_b: pd.DataFrame
    earliest_year: int

    @property
    def first_year(self) -> int:
        return self.earliest_year

    def age_parameters(self) -> dict[str, Floats]:
        return super().age_parameters() | {"a_trend": self.point.a_trend[0], "b_trend": self.point.b_trend[0]}

    @property
    def is_resampled(self) -> bool:
        return self.last_window.is_resampled

    def projected_b(self, ahead: int) -> Floats:
        return np.asarray(self.last_window.b + _DAMPED_YEARS * (1 - DAMPING**ahead) * self.point.b_trend[0])

    def refit(self, observations: Floats) -> MovingParameters:
        return _with_trends(self.last_window.refit(observations), self.point.a_trend[0], self.point.b_trend[0])


def fit_time_varying(experience: Experience, assumptions: Assumptions) -> TimeVaryingFit:
    observed = experience.observed_years
    last_year = int(observed[-1])
    ends = np.arange(max(observed[0] + WINDOW - 1, last_year - MOST_WINDOWS + 1), last_year + 1)
    if len(ends) < FEWEST_WINDOWS:
        raise NotApplicable(
            f"Rolling {WINDOW}-year fits need {WINDOW + FEWEST_WINDOWS - 1} years of data, "
            f"and there are {last_year - observed[0] + 1}."
        )
    try:
        own = experience.alone()
        span = fit_as_assumed(own.select(years=(ends[0] - WINDOW + 1, last_year)), assumptions)
        fits = [fit_as_assumed(own.select(years=(end - WINDOW + 1, end)), assumptions) for end in ends[:-1]]
        last = fit_as_assumed(experience.select(years=(last_year - WINDOW + 1, experience.years[-1])), assumptions)
    except InputError as error:
        raise NotApplicable(f"A {WINDOW}-year window cannot be fitted. {error}") from error
    fits.append(last)

    # Each window's b is rescaled to the index of the whole span, so that windows can be compared.
    ages, sensitivities = last.experience.ages, np.empty((len(fits), len(last.b)))
    for row, fit in enumerate(fits):
        years, k = fit.experience.years[np.isfinite(fit.k)], fit.k[np.isfinite(fit.k)]
        slope = np.polyfit(span.k[years - span.first_year], k, 1)[0]
        sensitivities[row] = np.interp(ages, fit.experience.ages, fit.b * slope)
    sensitivities /= slope  # the last window's: from here on, its index is the scale

    b_trend = gaussian_filter1d(np.polyfit(ends - last_year, sensitivities, 1)[0], _SMOOTHING_AGES, mode="nearest")
    b_trend *= _plausible_share(last.b, b_trend, direction=np.sign(k[0] - k[-1]))
    return TimeVaryingFit(
        experience=last.experience,
        method=last.method,
        point=_with_trends(last.point, -b_trend * k[-1], b_trend),
        parameter_count=last.parameter_count,
        converged=all(fit.converged for fit in fits),
        variance_explained=last.variance_explained,
        notes=last.notes,
        last_window=last,
        rolling_b=pd.DataFrame(sensitivities.T, index=ages, columns=ends),
        earliest_year=span.first_year,
    )


def _plausible_share(b: Floats, b_trend: Floats, direction: float) -> Floats:
    """Return the share of each age's trend in b that keeps its improvement between zero and today's highest."""
    improvement, change = b * direction, b_trend * direction * _DAMPED_YEARS
    room = np.where(change < 0, np.maximum(improvement, 0), improvement.max() - improvement)
    return np.asarray(np.minimum(1.0, room / np.maximum(np.abs(change), 1e-300)))


def _with_trends(fixed: LeeCarterParameters, a_trend: Floats, b_trend: Floats) -> MovingParameters:
    sets = (len(fixed.a), 1)
    return MovingParameters(fixed.indexes, fixed.a, fixed.b, np.tile(a_trend, sets), np.tile(b_trend, sets))


TIME_VARYING = Structure("lc-moving", fit_time_varying, default_ages=(0, 99), uses=LEE_CARTER.uses)
