"""Life tables of past years, closed in the same way as projected ones so that the two can be compared."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from mortality.actuarial.closure import OPEN_AGE, choose_closure
from mortality.actuarial.life_table import LifeTable
from mortality.actuarial.surface import Surface
from mortality.data.experience import Experience
from mortality.errors import NotApplicable
from mortality.settings.assumptions import Assumptions
from mortality.structures.cells import positive_rates
from mortality.support.arrays import Floats, Ints

LAST_TRUSTED_AGE = 99
_CLOSED_FROM = 70  # the closure needs ages from here, even for a table that starts later


def observed_life_expectancy(experience: Experience, age: int, years: Ints, assumptions: Assumptions) -> Floats:
    """Return the period life expectancy in each year, or NaN where the data cannot give it."""
    expectancy = np.full(len(years), np.nan)
    for positions, tables in _period_tables(experience, age, years, assumptions):
        expectancy[positions] = tables.life_expectancy()[0]
    return expectancy


def observed_rates(experience: Experience, years: Ints, assumptions: Assumptions) -> Floats:
    """Return the observed rates (years x ages from 0), closed at the oldest ages and NaN where unknown."""
    data = experience.alone().select(ages=(0, LAST_TRUSTED_AGE))
    grid = pd.DataFrame(data.rates.T, data.years, data.ages).reindex(index=years, columns=range(OPEN_AGE + 1))
    rates, age = np.maximum(grid.to_numpy(), 1e-300), max(_CLOSED_FROM, int(data.ages[0]))
    for positions, tables in _period_tables(experience, age, years, assumptions):
        rates[positions, age:] = tables.rates[0]
    return np.asarray(rates)


def _period_tables(
    experience: Experience, age: int, years: Ints, assumptions: Assumptions
) -> Iterator[tuple[Ints, LifeTable]]:
    """Yield positions among `years` and their life tables, each closed from its first missing age or after 99."""
    last_single_age = min(experience.ages[-1] - experience.last_age_is_open, LAST_TRUSTED_AGE)
    first_row = max(min(age, _CLOSED_FROM) - experience.ages[0], 0)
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
            # Only the closure takes logarithms: at younger ages, zero rates are kept.
            grid = np.where(ages[:, None] >= closure.anchors[0], repaired, np.maximum(rates, 1e-300))
            surface = Surface(ages[:count], experience.sex, partial(_rates_at, grid), closure)
            yield inside[chosen], surface.period(age, chosen)
        except NotApplicable:
            continue


def _rates_at(grid: Floats, rows: Ints, columns: Ints) -> Floats:
    return np.asarray(grid[rows, columns][None])
