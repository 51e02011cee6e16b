"""An experience holds one population's deaths, exposures and death rates by single age and calendar year."""

import hashlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from mortality.data.member_cells import MemberCells
from mortality.data.weekly import Weekly
from mortality.display.canvas import draw, mark_provisional
from mortality.display.rates import observed_improvements, rates_by_age, rates_by_year
from mortality.display.summary import as_html
from mortality.errors import InputError
from mortality.support.arrays import Bools, Floats, Ints
from mortality.support.spans import OPEN_END, format_spans

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class Source:
    """A source records where a population's figures came from, so that the report can credit it."""

    name: str = ""
    files: tuple[str, ...] = ()
    released: date | None = None
    credit: str = ""
    simulated: bool = False
    in_amounts: bool = False  # The figures are known to be weighted by pensions, and are not counts of lives.


@dataclass(frozen=True, eq=False)
class Companions:
    """Companions are the other series that a population's forecast may use.

    They depend only on the data and the settings, never on what else a run includes, and have no companions themselves.
    """

    sexes: tuple["Experience", ...] = ()  # These are the same country's other sexes.
    reference: tuple["Experience", ...] = ()  # These are the sexes of a small population's reference population.
    group: tuple["Experience", ...] = ()  # These are the sexes of each country that shares a common trend.

    def __iter__(self) -> Iterator["Experience"]:
        return iter((*self.sexes, *self.reference, *self.group))

    def selected(self, years: tuple[int, int], ages: tuple[int, int], exclude_years: list[int]) -> "Companions":
        """Apply a selection to the other sexes, and cut the reference and the group off at its last year."""
        sexes = []
        for each in self.sexes:
            with suppress(InputError):
                sexes.append(each.select(years=years, ages=ages, exclude_years=exclude_years))

        def cut(series: tuple[Experience, ...]) -> tuple[Experience, ...]:
            return tuple(each._until(years[1]) for each in series if each.years[0] <= years[1])

        return Companions(tuple(sexes), cut(self.reference), cut(self.group))


@dataclass(frozen=True, eq=False, repr=False)
class Experience:
    """An experience holds central death rates on a grid of consecutive ages (rows) and years (columns).

    NaN marks a missing cell. `deaths` and `exposures` are both given or both None. `notes` lists every repair made in
    reading, for the report. `amounts` is the same population's experience by amounts, if its files have both. A
    selection leaves `amounts` as it was read, and `by_amounts` cuts it to match.

    The examples of its methods continue from this one.

    Examples:
        >>> males = mortality.example().get("SIMULATED", "male")
        >>> males.rates.shape
        (101, 73)
    """

    country: str
    sex: str
    ages: Ints
    years: Ints
    rates: Floats
    deaths: Floats | None = None
    exposures: Floats | None = None
    last_age_is_open: bool = False
    source: Source = field(default_factory=Source)
    notes: tuple[str, ...] = ()
    excluded_years: tuple[int, ...] = ()
    has_pseudo_counts: bool = False  # The counts were made up from the rates, to weight a fit.
    companions: Companions = field(default_factory=Companions)
    amounts: "Experience | None" = None
    members: MemberCells | None = None  # These come from member records, and a selection leaves them whole.
    weekly: Weekly | None = None  # This says which years are estimated from weekly deaths.

    def __post_init__(self) -> None:
        for name, axis in (("ages", self.ages), ("years", self.years)):
            if len(axis) == 0 or np.count_nonzero(np.subtract(axis[1:], axis[:-1]) != 1):
                raise InputError(f"{self.label}: {name} must be consecutive; mark missing cells with NaN.")
        if (self.deaths is None) != (self.exposures is None):
            raise InputError(f"{self.label}: give deaths and exposures together, or rates alone.")
        shape = (len(self.ages), len(self.years))
        for grid in self._grids().values():
            if grid.shape != shape:
                raise InputError(f"{self.label}: expected {shape} ages by years, got {grid.shape}.")
            if np.fmin.reduce(grid, axis=None) < 0 or np.fmax.reduce(grid, axis=None) == np.inf:
                raise InputError(f"{self.label}: a figure is negative or infinite; correct it or use NaN.")

    @classmethod
    def from_counts(
        cls,
        country: str,
        sex: str,
        ages: Ints,
        years: Ints,
        deaths: Floats,
        exposures: Floats,
        *,
        last_age_is_open: bool = False,
        source: Source | None = None,
        notes: tuple[str, ...] = (),
    ) -> "Experience":
        """Build an experience from deaths and exposures. A cell with no exposure has no rate.

        Args:
            country: The population's name or code.
            sex: "female", "male" or "total".
            ages: Consecutive single ages, one for each row.
            years: Consecutive calendar years, one for each column.
            deaths: Deaths by age and year, with NaN where they are unknown.
            exposures: Central exposures, in person-years, on the same grid.
            last_age_is_open: Whether the last age stands for all older ages too.
            source: Where the figures came from, for the report's credit.
            notes: Remarks on the data, which a projection's notes repeat.

        Examples:
            >>> mortality.Experience.from_counts("Fund", "male", [65, 66], [2024], [[12], [15]], [[1000], [950]])
            Experience(Fund male: deaths and exposures, 2024-2024, ages 65-66)
        """
        deaths, exposures = np.asarray(deaths, dtype=float), np.asarray(exposures, dtype=float)
        rates = np.divide(deaths, exposures, out=np.full(deaths.shape, np.nan), where=exposures > 0)
        ages, years = np.asarray(ages, dtype=np.int64), np.asarray(years, dtype=np.int64)
        return cls(country, sex, ages, years, rates, deaths, exposures, last_age_is_open, source or Source(), notes)

    @property
    def label(self) -> str:
        return f"{self.country} {self.sex}"

    @property
    def has_counts(self) -> bool:
        return self.deaths is not None

    @property
    def has_real_counts(self) -> bool:
        return self.has_counts and not self.has_pseudo_counts

    @property
    def observed_years(self) -> Ints:
        """Return the years that have a rate at some age."""
        return self.years[np.isfinite(self.rates).any(axis=0)]

    @property
    def provisional_errors(self) -> dict[int, float]:
        """Return each year that is estimated from weekly deaths, with the standard error of its log mortality."""
        errors = self.weekly.errors if self.weekly else {}
        return {year: error for year, error in errors.items() if year in self.observed_years}

    @property
    def provisional_years(self) -> Ints:
        """Return the years that are estimated from weekly deaths."""
        return np.array(list(self.provisional_errors), dtype=np.int64)

    def without_provisional_years(self) -> "Experience":
        """Return the years of annual data. The companions keep all theirs.

        Examples:
            >>> males.without_provisional_years() is males  # these data have none
            True
        """
        return self._until(int(years[0]) - 1) if len(years := self.provisional_years) else self

    @cached_property
    def checksum(self) -> str:
        """Return the SHA-256 of the figures alone, which is the same whatever file format they came in."""
        digest = hashlib.sha256(f"{self.ages[0]},{self.years[0]},{self.rates.shape},{self.last_age_is_open}".encode())
        for grid in self._grids().values():
            digest.update(np.ascontiguousarray(np.nan_to_num(grid, nan=-1.0) + 0.0, dtype="<f8").tobytes())
        if errors := self.provisional_errors:
            digest.update(repr(errors).encode())
        return digest.hexdigest()

    def select(
        self,
        *,
        years: tuple[int, int] = (0, OPEN_END),
        ages: tuple[int, int] = (0, OPEN_END),
        exclude_years: Iterable[int] = (),
    ) -> "Experience":
        """Return the part of these ranges that has data, with NaN in the excluded years.

        An open age group is dropped, since it is not a single age. Excluded years at the end stay on the grid, so that
        excluding a pandemic does not move the valuation date. The country's other sexes get the same selection, and a
        reference or a group loses the later years.

        Args:
            years: The first and last year to keep. Default: all.
            ages: The first and last age to keep. Default: all.
            exclude_years: Years to blank out.

        Examples:
            >>> males.select(years=(1980, 2019), ages=(50, 89), exclude_years=[2003])
            Experience(SIMULATED male: deaths and exposures, 1980-2019, ages 50-89, simulated)
        """
        rows = (self.ages >= ages[0]) & (self.ages <= ages[1])
        rows[-1] &= not self.last_age_is_open
        columns = (self.years >= years[0]) & (self.years <= years[1])
        known = np.isfinite(self.rates) & rows[:, None] & columns
        excluded = self._years_among(exclude_years := list(exclude_years))
        kept = known & ~excluded
        spanned = known.any(axis=0) | (columns & self._years_among(self.excluded_years))
        if not kept.any():
            raise InputError(
                f"{self.label} has no data in the chosen years and ages; it covers {self.years[0]}-"
                f"{self.years[-1]} at ages {self.ages[0]}-{self.ages[-1]}. Change --years or --ages."
            )
        kept_ages, has_data = np.flatnonzero(kept.any(axis=1)), kept.any(axis=0)
        row_cut = slice(kept_ages[0], kept_ages[-1] + 1)
        column_cut = slice(has_data.argmax(), np.flatnonzero(spanned)[-1] + 1)

        def cut(grid: Floats) -> Floats:
            part = np.array(grid[row_cut, column_cut], dtype=float, order="C")
            part[:, excluded[column_cut]] = np.nan
            return part

        return self._part(
            ages=self.ages[row_cut],
            years=self.years[column_cut],
            **self._map_grids(cut),
            last_age_is_open=False,
            excluded_years=tuple(self.years[spanned & ~has_data].tolist()),
            companions=self.companions.selected(years, ages, exclude_years),
        )

    def by_amounts(self) -> "Experience":
        """Return the experience by amounts in the cells where this one has a rate, or this one if it has none.

        Examples:
            >>> males.by_amounts() is males  # these data count lives alone
            True
        """
        if (amounts := self.amounts) is None:
            return self
        rows, columns = self.ages - amounts.ages[0], self.years - amounts.years[0]
        covered = np.outer(np.isin(self.ages, amounts.ages), np.isin(self.years, amounts.years))
        kept = covered & np.isfinite(self.rates)

        def cut(grid: Floats) -> Floats:
            return np.where(kept, grid.take(rows, axis=0, mode="clip").take(columns, axis=1, mode="clip"), np.nan)

        return replace(
            self,
            **amounts._map_grids(cut),
            source=replace(self.source, in_amounts=True),
            has_pseudo_counts=amounts.has_pseudo_counts,
            companions=replace(self.companions, sexes=tuple(each.by_amounts() for each in self.companions.sexes)),
            amounts=None,
        )

    def alone(self) -> "Experience":
        """Return this experience without its companions."""
        return self._part(companions=Companions()) if any(self.companions) else self

    def of_sex(self, sex: str) -> "Experience | None":
        """Return the same country's series of that sex, with this one among its companions."""
        if sex == self.sex:
            return self
        all_sexes = sorted((*self.companions.sexes, self.alone()), key=lambda each: each.sex)
        others = tuple(each for each in all_sexes if each.sex != sex)
        companions = replace(self.companions, sexes=others)
        return next((replace(each, companions=companions) for each in all_sexes if each.sex == sex), None)

    def _until(self, year: int) -> "Experience":
        if year >= self.years[-1]:
            return self
        kept = slice(year - self.years[0] + 1)
        return self._part(years=self.years[kept], **self._map_grids(lambda grid: grid[:, kept]))

    def _part(self, **changes: Any) -> "Experience":
        """As `replace`, without checking the figures again, which took a tenth of a recalibration's time."""
        part = object.__new__(Experience)
        vars(part).update({name: vars(self)[name] for name in self.__dataclass_fields__} | changes)
        return part

    def _years_among(self, years: Sequence[int]) -> Bools:
        # This is several times faster than `np.isin` on so few values, and every fit selects its data.
        return np.asarray((self.years[:, None] == np.array(years)).any(axis=1))

    def _grids(self) -> dict[str, Floats]:
        grids = {"rates": self.rates, "deaths": self.deaths, "exposures": self.exposures}
        return {name: grid for name, grid in grids.items() if grid is not None}

    def _map_grids(self, change: Callable[[Floats], Floats]) -> dict[str, Any]:
        return {"deaths": None, "exposures": None} | {name: change(grid) for name, grid in self._grids().items()}

    def to_frame(self) -> pd.DataFrame:
        """Return a frame with one row per year and age. If any year is provisional, a further column flags those.

        Examples:
            >>> list(males.to_frame().columns)
            ['country', 'sex', 'year', 'age', 'deaths', 'exposure', 'rate']
        """
        blank = np.full(self.rates.shape, np.nan)
        frame = pd.DataFrame(
            {
                "country": self.country,
                "sex": self.sex,
                "year": np.repeat(self.years, len(self.ages)),
                "age": np.tile(self.ages, len(self.years)),
                "deaths": (blank if self.deaths is None else self.deaths).T.ravel(),
                "exposure": (blank if self.exposures is None else self.exposures).T.ravel(),
                "rate": self.rates.T.ravel(),
            }
        )
        return frame.assign(provisional=frame["year"].isin(years)) if len(years := self.provisional_years) else frame

    def rate_grid(self) -> pd.DataFrame:
        """Return the rates by single age (rows) and year (columns), which leaves out an open age group."""
        return pd.DataFrame(self.rates, self.ages, self.years).iloc[: len(self.ages) - self.last_age_is_open]

    def plot(self, kind: Literal["rates", "trends", "improvements"] = "rates", *, ax: "Axes | None" = None) -> "Axes":
        """Draw the death rates, and return the axes.

        Args:
            kind: "rates" for a few years against age, "trends" for a few ages against time, or "improvements" for a
                heat map of the annual fall in mortality.
            ax: The matplotlib axes to draw on. Default: a new figure.

        Examples:
            >>> ax = males.plot("improvements")
        """
        charts = {"rates": rates_by_age, "trends": rates_by_year, "improvements": observed_improvements}
        label = self.label + self._provisional_words
        drawn = draw(kind, {name: partial(chart, self.rate_grid(), label, ax) for name, chart in charts.items()})
        return drawn if kind == "rates" else mark_provisional(drawn, self.provisional_years)

    @property
    def _provisional_words(self) -> str:
        return f" ({format_spans(years)} provisional)" if len(years := self.provisional_years) else ""

    def coverage(self) -> dict[str, str]:
        """Say in words what the experience holds, as a row of a table."""
        return {
            "country": self.country,
            "sex": self.sex,
            "figures": ("deaths and exposures" if self.has_counts else "rates") + ", simulated" * self.source.simulated,
            "years": format_spans(self.observed_years) + self._provisional_words,
            "ages": f"{self.ages[0]}-{self.ages[-1]}{'+' * self.last_age_is_open}",
        }

    def _repr_html_(self) -> str:
        source = [*filter(None, [self.source.name, *self.source.files, self.source.credit])]
        return as_html(self.label, {"Data": pd.DataFrame([self.coverage()]), "Source": source, "Notes": self.notes})

    def __repr__(self) -> str:
        content = "deaths and exposures" if self.has_counts else "rates"
        top = f"{self.ages[-1]}{'+' if self.last_age_is_open else ''}"
        marker = ", simulated" if self.source.simulated else ""
        years = f"{self.years[0]}-{self.years[-1]}{self._provisional_words}"
        return f"Experience({self.label}: {content}, {years}, ages {self.ages[0]}-{top}{marker})"
