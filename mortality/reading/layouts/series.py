"""One measure for one population on a grid of ages and years, as a single table gave it."""

from dataclasses import dataclass

import numpy as np

from mortality.reading.layouts.labels import AGE_BASE, OPEN, format_age
from mortality.reading.layouts.rate_sources import MEASURE_NAMES
from mortality.reading.layouts.titles import Title
from mortality.support.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Series:
    """`groups` holds the age codes of `labels`. Groups and years follow on without gaps.

    For 1 January populations, `closing` is the count within the borders of the year before.
    """

    country: str
    sex: str
    measure: str
    groups: Ints
    years: Ints
    values: Floats
    closing: Floats | None
    files: tuple[str, ...]
    place: str
    title: Title | None
    notes: tuple[str, ...]

    @property
    def ages(self) -> Ints:
        return self.groups // AGE_BASE

    @property
    def last_age_is_open(self) -> bool:
        return bool(self.groups[-1] % AGE_BASE == OPEN)

    @property
    def widths(self) -> Ints:
        """Years of age in each group; an open group counts as one."""
        last = self.groups % AGE_BASE
        return np.where(last == OPEN, 1, last - self.ages + 1)

    @property
    def abridged(self) -> bool:
        return bool(self.widths.max() > 1)

    @property
    def content(self) -> str:
        return MEASURE_NAMES[self.measure]

    @property
    def extent(self) -> str:
        ages = f"ages {self.ages[0]} to {format_age(self.groups[-1])}"
        grouping = f" in {len(self.groups)} groups" if self.abridged else ""
        return f"{self.years[0]}-{self.years[-1]}, {ages}{grouping}"
