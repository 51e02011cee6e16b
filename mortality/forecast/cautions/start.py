"""Compares a projection's starting rates with the last observed year. A miss misstates every value at those ages."""

from dataclasses import dataclass

import numpy as np

from mortality.actuarial.closure import OPEN_AGE
from mortality.actuarial.observed import LAST_TRUSTED_AGE
from mortality.data.weekly import groups_of
from mortality.forecast.cautions.data_warnings import erratic_ages
from mortality.forecast.observed_start import observed_counts
from mortality.forecast.simulation import CalibratedModel
from mortality.support.arrays import Floats, Ints
from mortality.support.spans import format_spans

NOTICEABLE_MISFIT = 0.05
_BAND = 5
_WIDE_BANDS = ((65, 89), (90, 99))  # in which a small population shows what five ages cannot


@dataclass(frozen=True, eq=False)
class StartMisfit:
    """The deaths at each age whose band of ages the start misses: `observed` in `year`, and as `fitted`."""

    year: int
    ages: Ints
    observed: Floats
    fitted: Floats

    @property
    def corrections(self) -> Floats:
        """For each age from 0, observed over fitted deaths in its band. The oldest band's ratio holds beyond it."""
        factors = np.ones(OPEN_AGE + 1)
        for band in np.unique(self.ages // _BAND):
            rows = self.ages // _BAND == band
            last = OPEN_AGE if self.ages[rows][-1] == _WIDE_BANDS[-1][1] else self.ages[rows][-1]
            factors[self.ages[rows][0] : last + 1] = (self.observed[rows].sum() + 0.5) / (self.fitted[rows].sum() + 0.5)
        return factors

    def in_words(self, youngest: int) -> str:
        """A phrase for the misses at the ages from `youngest`, or an empty one if those all fit."""
        parts, factors = [], self.corrections[self.ages]
        for side, rows in (("above", factors < 1), ("below", factors > 1)):
            if (rows := rows & (self.ages >= youngest)).any():
                miss = abs(self.fitted[rows].sum() / max(float(self.observed[rows].sum()), 0.5) - 1)
                parts.append(f"at ages {format_spans(self.ages[rows])} that are {miss:.0%} {side}")
        return " and ".join(parts)


def start_over_observed(model: CalibratedModel, wanted: Ints) -> float:
    """The log of the deaths at the starting rates over those observed in the last year, at these ages."""
    years = model.fit.experience.observed_years[-1:]
    ages, deaths, exposures = observed_counts(model.fitted, model.ages[0], years)
    if not deaths[rows := np.isin(ages, wanted), 0].any():
        return 0.0
    rates = model.past_surface(years).period_rates(ages[rows], np.array([0]))[0, 0]
    return float(np.log(exposures[rows, 0] @ rates / deaths[rows, 0].sum()))


def start_misfit(model: CalibratedModel) -> StartMisfit:
    """Tests each band of ages that the model gives and the data has, whether it is fitted or closed."""
    years = model.fit.experience.observed_years[-1:]
    ages, deaths, exposures = observed_counts(model.fitted, model.ages[0], years)
    known = (exposures[:, 0] > 0) & (ages <= model.ages[-1])
    if len(erratic_ages(model.fitted.alone().select(years=(0, int(years[0])), ages=(0, LAST_TRUSTED_AGE)))):
        known &= ages <= model.fitted_ages[-1]  # the others are no standard to judge a closure by
    ages, observed = ages[known], deaths[known, 0]
    rates = model.past_surface(years).period_rates(ages, np.array([0]))[0, 0] if len(ages) else 0.0
    fitted = exposures[known, 0] * rates
    # A provisional year's deaths are known only in wider groups.
    is_provisional = years[0] in model.fitted.provisional_years
    labels, wide = (groups_of(ages), ()) if is_provisional else (ages // _BAND, _WIDE_BANDS)
    bands = [labels == label for label in np.unique(labels)]
    missed = np.zeros(len(ages), dtype=bool)
    for rows in (*bands, *((ages >= first) & (ages <= last) for first, last in wide)):
        allowed = max(NOTICEABLE_MISFIT * observed[rows].sum(), 3 * np.sqrt(fitted[rows].sum() + 1))
        missed |= rows & (abs(fitted[rows].sum() - observed[rows].sum()) > allowed)
    return StartMisfit(int(years[0]), ages[missed], observed[missed], fitted[missed])
