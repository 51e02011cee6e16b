"""A series is one measure of one population on a grid of ages and years, as a single table gave it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mortality.reading.layouts.labels import AGE_BASE, OPEN, format_age
from mortality.reading.layouts.metadata import Metadata
from mortality.reading.series.measures import MEASURE_NAMES
from mortality.support.arrays import Floats, Ints
from mortality.support.spans import format_spans


@dataclass(frozen=True, eq=False)
class DeferredAmounts:
    """These are a table's amounts beside its lives, not yet read. `read` returns their series, given a `--scale`."""

    names: tuple[str, ...]
    read: Callable[[tuple[str, ...]], list["Series"]]


@dataclass(frozen=True, eq=False)
class Series:
    """A series has consecutive `years`, and consecutive age `groups` that are encoded as in `layouts.labels`.

    For 1 January populations, `closing` is the count within the previous year's borders, if they changed. `chosen` says
    that the user named these figures, `is_named` that the data names their population, and `in_amounts` that they are
    amounts. `unused` names the table's other columns of figures.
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
    metadata: Metadata
    notes: tuple[str, ...]
    sheet: str | None = None
    chosen: bool = False
    is_named: bool = True
    unused: tuple[str, ...] = ()
    is_part: bool = False  # `--keep` chose some of the table's people, such as those of one region.
    in_amounts: bool = False
    amounts: DeferredAmounts | None = None

    def in_years(self, wanted: Sequence[int]) -> "Series | None":
        """Cut the series to these years. Populations on one day keep the counts that open and close each year."""
        kept = np.isin(self.years, wanted)
        if self.measure in ("january", "december"):
            kept |= np.isin(self.years + (1 if self.measure == "december" else -1), wanted)
        if np.isnan(self.values[:, kept]).all():
            return None
        span = slice(np.argmax(kept), len(kept) - np.argmax(kept[::-1]))
        closing = None if self.closing is None else self.closing[:, span]
        values = np.where(kept, self.values, np.nan)[:, span]
        return replace(self, years=self.years[span], values=values, closing=closing)

    @property
    def closing_values(self) -> Floats:
        return self.values if self.closing is None else self.closing

    @cached_property
    def ages(self) -> Ints:
        return self.groups // AGE_BASE

    @property
    def last_age_is_open(self) -> bool:
        return bool(self.groups[-1] % AGE_BASE == OPEN)

    @cached_property
    def widths(self) -> Ints:
        """Return the number of ages in each group. An open group counts as one."""
        last = self.groups % AGE_BASE
        return np.where(last == OPEN, 1, last - self.ages + 1)

    @cached_property
    def abridged(self) -> bool:
        return bool(self.widths.max() > 1)

    @property
    def content(self) -> str:
        return MEASURE_NAMES[self.measure]

    @property
    def age_range(self) -> str:
        grouping = f" in {len(self.groups)} groups" if self.abridged else ""
        return f"ages {self.ages[0]} to {format_age(self.groups[-1])}{grouping}"

    @property
    def extent(self) -> str:
        return f"{format_spans(self.years)}, {self.age_range}"
