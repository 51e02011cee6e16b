"""Life tables of past years, closed in the same way as projected ones so that the two can be compared."""

import numpy as np

from mortality.actuarial.closure import choose_closure
from mortality.actuarial.surface import Surface
from mortality.data.experience import Experience
from mortality.errors import NotApplicable
from mortality.settings.assumptions import Assumptions
from mortality.structures.cells import positive_rates
from mortality.support.arrays import Floats, Ints

_LAST_TRUSTED_AGE = 99


def observed_life_expectancy(experience: Experience, age: int, years: Ints, assumptions: Assumptions) -> Floats:
    """Period life expectancy in each year; NaN where the data cannot give it.

    A year's table uses the ages up to its first missing one, or up to 99.
    """
    expectancy = np.full(len(years), np.nan)
    last_single_age = min(experience.ages[-1] - experience.last_age_is_open, _LAST_TRUSTED_AGE)
    # From 70 at the latest, so that a table for the very old still has ages to close it by.
    first_row = max(min(age, 70) - experience.ages[0], 0)
    rows = slice(first_row, max(last_single_age - experience.ages[0] + 1, 0))
    ages, inside = experience.ages[rows], np.flatnonzero(np.isin(years, experience.years))
    columns = years[inside] - experience.years[0]
    rates = experience.rates[rows][:, columns]
    repaired = positive_rates(experience.rates, experience.exposures)[rows][:, columns]
    counts = np.cumprod(np.isfinite(rates), axis=0).sum(axis=0)
    for count in np.unique(counts[counts > 0]):
        chosen = np.flatnonzero(counts == count)
        try:
            closure = choose_closure(ages[:count], experience, assumptions)
            # Only the closure takes logarithms: below it, no deaths means no deaths.
            grid = np.where(ages[:, None] >= closure.anchors[0], repaired, np.maximum(rates, 1e-300))
            surface = Surface(ages[:count], experience.sex, _Lookup(grid), closure)
            expectancy[inside[chosen]] = surface.period(age, chosen).life_expectancy()[0]
        except NotApplicable:
            continue
    return expectancy


class _Lookup:
    def __init__(self, rates: Floats) -> None:
        self._rates = rates

    def __call__(self, rows: Ints, columns: Ints) -> Floats:
        return np.asarray(self._rates[rows, columns][None])
