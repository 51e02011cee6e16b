"""Summarise the weeks of the year that is not yet complete, and the same weeks of earlier years."""

from collections.abc import Sequence

import numpy as np

from mortality.data.experience import Experience
from mortality.data.weekly import PENSION_AGE, PENSION_GROUPS, PartYear, groups_of
from mortality.reading.weekly.checks import Overlap, fault_in, weekly_deaths
from mortality.reading.weekly.days import Weeks
from mortality.reading.weekly.next_year import Onward

_STILL_REGISTERING, _FEWEST_WEEKS = 4, 8  # A series' last weeks can be short by too little to be seen.
_YEARS_SHOWN, _YEARS_FOR_THE_SEASON, _FEWEST_YEARS = 6, 10, 3


def _weeks_so_far(year: int, parts: Sequence[Weeks]) -> int:
    """How many of the year's weeks can be shown, which is none if they are too few."""
    last_year, last_week = min(each.last_week for each in parts)
    weeks = last_week - _STILL_REGISTERING
    return weeks if last_year == year and weeks >= _FEWEST_WEEKS else 0


def missing_weeks(data: Experience, parts: Sequence[Weeks]) -> str | None:
    """Say which weeks keep the year after `data` from being shown."""
    weeks = _weeks_so_far(year := int(data.years[-1]) + 1, parts)
    return fault_in(parts, year, weeks) if weeks else None


def part_year(data: Experience, parts: Sequence[Weeks], overlap: Overlap, onward: Onward) -> PartYear | None:
    """Return the year after `data`, if it has enough complete weeks and enough earlier years show its season."""
    assert data.exposures is not None
    weeks = _weeks_so_far(year := int(data.years[-1]) + 1, parts)
    if not weeks or missing_weeks(data, parts):
        return None
    earlier = [each for each in data.observed_years[-_YEARS_FOR_THE_SEASON:].tolist() if not fault_in(parts, each)]
    if len(earlier) < _FEWEST_YEARS:
        return None
    groups, rows = PENSION_GROUPS, data.ages >= PENSION_AGE
    deaths = {
        each: float(sum(part.in_weeks(data.sex, each, weeks)[groups].sum() for part in parts))
        for each in (*earlier, year)
    }
    shares = np.log(
        [(deaths[each] + 0.5) / (weekly_deaths(parts, data.sex, each)[groups].sum() + 0.5) for each in earlier]
    )
    # The median and its absolute deviation pass over the waves of the pandemic.
    season, rates = np.median(shares), np.nan_to_num(data.rates[:, -1])
    weights = (np.exp(season) / overlap.scales[groups_of(data.ages)])[rows]
    exposures = {each: np.nan_to_num(data.exposures[rows, each - data.years[0]]) * weights for each in earlier}
    exposures[year] = onward.exposures(data, rates)[rows] * weights
    shown = [*earlier[-_YEARS_SHOWN:], year]
    return PartYear(
        year=year,
        weeks=weeks,
        deaths={each: deaths[each] for each in shown},
        at_last_rates={each: float(exposures[each] @ rates[rows]) for each in shown},
        exposures=tuple(exposures[year].tolist()),
        season_error=1.4826 * float(np.median(np.abs(shares - season))),
    )
