"""Check weekly deaths against the annual ones where they overlap, and say how accurate a later year will be."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from mortality.data.experience import Experience
from mortality.data.weekly import GROUP_STARTS, PENSION_GROUPS, group_totals
from mortality.errors import NotApplicable
from mortality.reading.weekly.days import NOISE, Weeks
from mortality.structures.cells import known_counts
from mortality.support.arrays import Bools, Floats

_YEARS_COMPARED = 4
_OTHER_TERRITORY = 0.05  # The series of one territory differ by up to 3.5%.
_MOST_GROUP_GAP = 0.15  # in logs, for one adult group. Some countries' groups are split from wider ones.
_MOST_DRIFT = 0.015  # that the gap may add to a provisional year
_YEARLY_ERROR = 0.004  # of the estimated exposures, and of a gap that has not moved so far
_PLAUSIBLE_LEVELS = (0.9, 1.6)  # of the lowest and the highest mortality of the last five years
_OLDEST_AGE = 104  # Without the ages up to it, a population lacks some of the last group's deaths.


def weekly_deaths(parts: Sequence[Weeks], sex: str, year: int) -> Floats:
    return np.asarray(np.sum([each.in_year(sex, year) for each in parts], axis=0))


def fault_in(parts: Sequence[Weeks], year: int, weeks: int | None = None, *, is_overlap: bool = False) -> str | None:
    return next(filter(None, (each.fault_in(year, weeks, may_start_late=is_overlap) for each in parts)), None)


def _whole_groups(data: Experience) -> Bools:
    """Flag the adult groups of which the population has every age in its last year."""
    known = data.ages[np.isfinite(data.rates[:, -1])]
    oldest = max(int(data.ages[-1]), GROUP_STARTS[-1]) if data.last_age_is_open else _OLDEST_AGE
    is_whole = [np.isin(np.arange(*ages), known).all() for ages in pairwise(GROUP_STARTS[1:])]
    return np.array([False, *is_whole, data.ages[-1] >= oldest])


def _ages_of(group: int) -> str:
    return f"{GROUP_STARTS[group]}" + (f"-{GROUP_STARTS[group + 1] - 1}" if group + 1 < len(GROUP_STARTS) else "+")


@dataclass(frozen=True, eq=False)
class Overlap:
    """How one population's weekly deaths compare with its annual ones, in the last years that both have.

    `scales` turn each group's weekly deaths into annual ones, and `gaps` are the log ratios of weekly to annual deaths
    from age 65, by year.
    """

    scales: Floats
    gaps: dict[int, float]

    @classmethod
    def of(cls, data: Experience, parts: Sequence[Weeks]) -> "Overlap":
        """Compare the two series, and refuse weekly deaths that are not those of this population."""
        assert data.deaths is not None
        last, is_whole = int(data.years[-1]), _whole_groups(data)
        groups = is_whole & PENSION_GROUPS
        if fault := fault_in(parts, last, is_overlap=True):
            raise NotApplicable(f"{fault}, so it cannot be checked against the annual data, which ends in {last}")
        years = [
            year
            for year in data.observed_years[-_YEARS_COMPARED:].tolist()
            if not fault_in(parts, year, is_overlap=True)
        ]
        annual = {year: group_totals(data.deaths[:, year - data.years[0]], data.ages) for year in years}
        weekly = {year: weekly_deaths(parts, data.sex, year) for year in years}
        gaps = {
            year: float(np.log((weekly[year][groups].sum() + 0.5) / (annual[year][groups].sum() + 0.5)))
            for year in years
        }
        if abs(gaps[last]) > _OTHER_TERRITORY:
            raise NotApplicable(
                f"in {last} the weekly {data.sex} deaths from age 65 are {np.exp(gaps[last]):.0%} of the annual ones, "
                "so they seem to be those of another territory or population"
            )
        scales = (annual[last] + 0.5) / (weekly[last] + 0.5)
        is_far = np.abs(np.log(scales)) > _MOST_GROUP_GAP + NOISE / np.sqrt(annual[last] + 1)
        if (is_far & is_whole).any():
            group = int((is_far & is_whole).argmax())
            raise NotApplicable(
                f"in {last} the weekly {data.sex} deaths at ages {_ages_of(group)} are {1 / scales[group]:.0%} of the "
                "annual ones"
            )
        return cls(scales, gaps)

    @property
    def _yearly_changes(self) -> Floats:
        return np.asarray(np.diff(list(self.gaps.values())) / np.diff(list(self.gaps)))

    def error(self, years_ahead: int) -> float:
        """The standard error of a later year's log mortality. The gap is taken to go on moving as it has."""
        changes = self._yearly_changes
        variance = float(np.mean(changes**2)) if len(changes) else _YEARLY_ERROR**2
        return round(float(np.sqrt(years_ahead * (_YEARLY_ERROR**2 + variance))), 5)

    def drift_fault(self, years_ahead: int) -> str | None:
        changes, years = self._yearly_changes, list(self.gaps)
        if not len(changes) or abs(changes.mean()) * years_ahead <= _MOST_DRIFT:
            return None
        first, last = (np.exp(self.gaps[year]) for year in (years[0], years[-1]))
        return f"the weekly deaths drift from {first:.1%} of the annual ones in {years[0]} to {last:.1%} in {years[-1]}"


def level_fault(data: Experience) -> str | None:
    """Say if an adult group's deaths in the last year are far outside what the five years before would give."""
    deaths, exposures = known_counts(data)
    recent = np.nan_to_num(data.rates[:, np.isin(data.years, data.observed_years[-6:-1])])
    expected = np.array([group_totals(exposures[:, -1] * rates, data.ages) for rates in recent.T])
    actual, lowest, highest = group_totals(deaths[:, -1], data.ages), expected.min(axis=0), expected.max(axis=0)
    least, most = _PLAUSIBLE_LEVELS[0] * lowest, _PLAUSIBLE_LEVELS[1] * highest
    for group in range(1, len(GROUP_STARTS)):
        is_low = actual[group] < least[group] - NOISE * np.sqrt(least[group])
        if is_low or actual[group] > most[group] + NOISE * np.sqrt(most[group]) > 0:
            bound, word = (lowest, "lowest") if is_low else (highest, "highest")
            return (
                f"its {data.sex} mortality at ages {_ages_of(group)} would be {actual[group] / bound[group]:.0%} of "
                f"the {word} of the five years before, which is not believable"
            )
    return None
