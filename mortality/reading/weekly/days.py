"""Turn a country's weeks into calendar years, and find the weeks that are missing or not yet fully registered."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd

from mortality.reading.weekly.stmf import GROUPS, WeeklyFile
from mortality.support.arrays import Floats, Ints
from mortality.support.spans import format_spans

_PARTS = {"GBR_NP": ("GBRTENW", "GBR_SCO", "GBR_NIR")}
# The days by which a country's weeks start before the ISO week of the same number.
_EARLIER_START = {"USA": 1, "CAN": 1, "GBRTENW": 2, "GBR_NIR": 2}
_YEAR = 52
# The fewest deaths in one week and in three running, as a share of the typical ones. A week of public holidays has
# about half the usual registrations. The pandemic's worst weeks had under three times the usual deaths.
_FEWEST, _MOST = {1: 0.25, 3: 0.6}, 4
_LATE_WEEK, _MOST_LATE_WEEKS, _YEARS_COMPARED = 0.88, 39, 5  # of the fewest deaths that the week had in those years
NOISE = 3  # Poisson standard deviations


@dataclass(frozen=True, eq=False)
class Weeks:
    """One STMF series. `deaths` has a row for every week of its span, and a column for each sex and group.

    Its index is the ordinal of the week's Monday. A missing week is NaN, and so are the `unbelievable` ones.
    """

    code: str
    file: str
    deaths: pd.DataFrame
    unbelievable: Ints

    @classmethod
    def of(cls, code: str, file: str, rows: pd.DataFrame) -> "Weeks":
        fourths = {year: date(year, 1, 4) for year in rows["year"].unique().tolist()}
        mondays = rows["year"].map({year: day.toordinal() - day.weekday() for year, day in fourths.items()})
        # A week 53 in a year that has none would repeat the next year's first.
        rows = rows.assign(monday=mondays + 7 * (rows["week"] - 1)).sort_values("year")
        wide = rows.drop_duplicates(["monday", "sex"], keep="last").pivot(index="monday", columns="sex", values=GROUPS)
        by_sex = {sex: wide.xs(sex, axis=1, level=1).astype(float) for sex in rows["sex"].unique()}
        if {"female", "male"} <= by_sex.keys():
            by_sex["total"] = pd.DataFrame(by_sex["female"] + by_sex["male"])
        deaths = pd.concat(by_sex, axis=1).reindex(range(wide.index[0], wide.index[-1] + 1, 7))
        is_unbelievable = _are_unbelievable(deaths)
        deaths.loc[is_unbelievable | deaths.isna().any(axis=1)] = np.nan
        return cls(code, file, deaths, deaths.index[is_unbelievable].to_numpy())

    @cached_property
    def _totals(self) -> "pd.Series[float]":
        return _all_deaths(self.deaths)

    @cached_property
    def late_from(self) -> int:
        """The Monday from which the last weeks look incomplete, or else the one after the last week.

        They have far fewer deaths than in any of the last five years, each measured against its own summer's level.
        """
        totals = self._totals
        level = totals.rolling(_YEAR, min_periods=_YEAR // 2).quantile(0.25).shift(_MOST_LATE_WEEKS // 3)
        shares = (totals / level).rolling(3, center=True, min_periods=1).min()  # Holidays move by a week.
        earlier = pd.concat([shares.shift(round(52.18 * back)) for back in range(1, _YEARS_COMPARED + 1)], axis=1)
        fewest = (earlier.min(axis=1).fillna(1.0).clip(upper=1.0) * level).to_numpy()
        deaths, first = totals.fillna(0).to_numpy(), len(totals)
        for start in range(len(totals) - 1, max(len(totals) - _MOST_LATE_WEEKS, 0) - 1, -1):
            usual = fewest[start:].sum()
            if deaths[start] < fewest[start] and deaths[start:].sum() < min(
                _LATE_WEEK * usual, usual - NOISE * usual**0.5
            ):
                first = start
            elif not deaths[start] < fewest[start] and start < first - 2:
                break
        return int(self.deaths.index[0] + 7 * first)

    @property
    def last_year(self) -> int:
        return date.fromordinal(self.deaths.index[-1]).isocalendar().year

    @property
    def last_week(self) -> tuple[int, int]:
        """The ISO year and number of the last week that looks complete."""
        year, week, _ = date.fromordinal(self.late_from - 7).isocalendar()
        return year, week

    def has_not_ended(self, year: int) -> bool:
        return bool(_mondays(year, None)[-1] > self.deaths.index[-1])

    def fault_in(self, year: int, weeks: int | None = None, *, may_start_late: bool = False) -> str | None:
        """Say why a year, or its first weeks, is not complete. A series that `may_start_late` may lack its first."""
        mondays = _mondays(year, weeks)
        lacking = self._totals.reindex(mondays).isna().to_numpy() & (mondays < self.late_from)
        lacking[0] &= not (may_start_late and mondays[0] < self.deaths.index[0])
        if lacking.any():
            odd = lacking & np.isin(mondays, self.unbelievable)
            numbers = np.flatnonzero(odd if odd.any() else lacking) + 1
            fault = "has far too few or too many deaths in" if odd.any() else "lacks"
            return f"{self.code} {fault} week{'s' * (len(numbers) > 1)} {format_spans(numbers)} of {year}"
        if mondays[-1] < self.late_from:
            return None
        if mondays[-1] > self.deaths.index[-1]:
            return f"{self.code} ends with week {_named(self.deaths.index[-1])}"
        return f"{self.code} has too few deaths from week {_named(self.late_from)} on, as if they were registered late"

    def in_year(self, sex: str, year: int) -> Floats:
        """Each group's deaths in a calendar year. A week is spread over its days, and an outer day has the nearest."""
        known = self.deaths[sex].loc[: self.late_from - 1].dropna()
        days = np.arange(date(year, 1, 1).toordinal(), date(year + 1, 1, 1).toordinal())
        mondays = days + _EARLIER_START.get(self.code, 0)
        mondays -= (mondays - 1) % 7  # The first ordinal is a Monday.
        return np.asarray(known.reindex(mondays, method="nearest").sum().to_numpy() / 7)

    def in_weeks(self, sex: str, year: int, weeks: int) -> Floats:
        return np.asarray(self.deaths[sex].reindex(_mondays(year, weeks)).sum().to_numpy())


def _are_unbelievable(deaths: pd.DataFrame) -> "pd.Series[bool]":
    """Flag the weeks in which any sex and group has almost no deaths, or the total has several times the usual ones."""
    series = pd.concat([_all_deaths(deaths).to_frame(), deaths], axis=1, ignore_index=True)
    typical = series.rolling(_YEAR + 1, center=True, min_periods=1).median()
    flags = series[0] > _MOST * typical[0] + 2 * NOISE * typical[0] ** 0.5
    for weeks, share in _FEWEST.items():
        usual = weeks * typical
        is_short = series.rolling(weeks, center=True).sum() < np.minimum(share * usual, usual - 2 * NOISE * usual**0.5)
        is_in_run = is_short.rolling(weeks, center=True, min_periods=1).sum() > 0
        flags |= (is_in_run & (series < share * typical)).any(axis=1)
    return flags


def _all_deaths(deaths: pd.DataFrame) -> "pd.Series[float]":
    sexes = deaths.columns.get_level_values(0)
    return deaths.loc[:, sexes == ("total" if "total" in sexes else sexes[0])].sum(axis=1, skipna=False)


def _mondays(year: int, weeks: int | None) -> Ints:
    count = weeks or date(year, 12, 28).isocalendar().week
    return date.fromisocalendar(year, 1, 1).toordinal() + 7 * np.arange(count)


def _named(monday: int) -> str:
    year, week, _ = date.fromordinal(monday).isocalendar()
    return f"{week} of {year}"


def series_for(code: str, files: Sequence[WeeklyFile]) -> tuple[list[Weeks], list[str]]:
    """Return the series that add up to an HMD population, each from the file that runs latest, and any that lack."""
    own = _series(code, files)
    if own or code not in _PARTS:
        return ([own], []) if own else ([], [code])
    found = {part: _series(part, files) for part in _PARTS[code]}
    return [each for each in found.values() if each], [part for part, each in found.items() if each is None]


def _series(code: str, files: Sequence[WeeklyFile]) -> Weeks | None:
    held = [Weeks.of(code, file.name, rows) for file in files if len(rows := file.rows[file.rows["country"] == code])]
    return max(held, key=lambda each: (each.deaths.index[-1], len(each.deaths)), default=None)
