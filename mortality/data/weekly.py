"""What weekly deaths add to a population: provisional years, and the weeks of the year that is not yet complete."""

import numpy as np
from pydantic import BaseModel, ConfigDict

from mortality.support.arrays import Floats, Ints

GROUP_STARTS = (0, 15, 65, 75, 85)  # the age groups of HMD's weekly series
PENSION_AGE = 65
PENSION_GROUPS = np.array(GROUP_STARTS) >= PENSION_AGE
WEEKLY_NOTE = "weekly deaths in"  # Every note on them has these words.
_ROUNDS = 12


class PartYear(BaseModel):
    """The deaths from age 65 in the first `weeks` of `year`, and of each earlier year, as the weekly series has them.

    `at_last_rates` are the deaths of those weeks at the death rates of the last complete year. `exposures` are those of
    this year's weeks by age from 65, adjusted for the season and for the series' coverage, so that a year's rates give
    their expected deaths. `season_error` is the standard deviation of the log of the weeks' share of a year's deaths.
    """

    model_config = ConfigDict(frozen=True)

    year: int
    weeks: int
    deaths: dict[int, float]
    at_last_rates: dict[int, float]
    exposures: tuple[float, ...]
    season_error: float


class Weekly(BaseModel):
    """`errors` has each provisional year, with the standard error of its log mortality. It is stored as JSON."""

    model_config = ConfigDict(frozen=True)

    errors: dict[int, float] = {}
    part_year: PartYear | None = None


def groups_of(ages: Ints) -> Ints:
    return np.searchsorted(GROUP_STARTS, ages, side="right") - 1


def group_totals(figures: Floats, ages: Ints) -> Floats:
    """Add up figures by single age into the five age groups. Unknown ones count as zero."""
    return np.bincount(groups_of(ages), np.nan_to_num(figures), len(GROUP_STARTS)).astype(float)


def spread_over_ages(totals: Floats, expected: Floats, ages: Ints) -> Floats:
    """Share each group's deaths among its ages like the `expected` ones, with no step between adult groups."""
    groups, expected = groups_of(ages), np.nan_to_num(expected)

    def ratios(deaths: Floats) -> Floats:
        own = group_totals(deaths, ages)
        return np.divide(totals, own, out=np.ones(len(own)), where=own > 0)

    sums, deaths = group_totals(expected, ages), expected
    adult = np.flatnonzero((sums > 0) & (totals > 0) & (np.arange(len(sums)) > 0))
    centres = group_totals(expected * ages, ages)[adult] / sums[adult]
    for _ in range(_ROUNDS if len(adult) else 0):
        deaths = deaths * np.exp(np.interp(ages, centres, np.log(ratios(deaths)[adult])))
    return np.asarray(deaths * ratios(deaths)[groups])
