"""A basis: for each sex, a table of q and the improvements that carry it from year to year."""

import hashlib
from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import BaseModel, ConfigDict, PlainSerializer, PlainValidator

from mortality.actuarial.closure import OPEN_AGE
from mortality.errors import NotApplicable
from mortality.support.arrays import Floats, Ints

BASIS, IMPROVED_BASIS = BASIS_ROWS = ("basis", "basis-improved")  # the names of its rows among the models'
_Figures = Annotated[
    Floats, PlainValidator(lambda rows: np.asarray(rows, dtype=float)), PlainSerializer(lambda grid: grid.tolist())
]


class _Stored(BaseModel):
    """A part of a basis. It converts to JSON, which the database keeps."""

    model_config = ConfigDict(frozen=True)


class Grid(_Stored):
    """Figures by consecutive ages (rows) and years (columns). Those at its edges continue beyond them."""

    first_age: int
    first_year: int
    values: _Figures

    @classmethod
    def of(cls, frame: pd.DataFrame) -> "Grid":
        return cls(first_age=frame.index[0], first_year=frame.columns[0], values=frame.to_numpy(dtype=float))

    @property
    def ages(self) -> Ints:
        return self.first_age + np.arange(self.values.shape[0])

    @property
    def years(self) -> Ints:
        return self.first_year + np.arange(self.values.shape[1])

    def at(self, ages: Ints, years: Ints | int) -> Floats:
        """Return the figures at these ages and years, which broadcast against each other."""
        rows = np.clip(ages - self.first_age, 0, self.values.shape[0] - 1)
        return np.asarray(self.values[rows, np.clip(years - self.first_year, 0, self.values.shape[1] - 1)])

    def cohort(self, age: int, year: int, elapsed: float = 0.0) -> Floats:
        """In a grid of q, return those of a life of that age once the fraction `elapsed` of that year has passed."""
        if not self.first_age <= age <= OPEN_AGE or year < self.first_year:
            raise NotApplicable(
                f"The table covers ages {self.first_age}-{OPEN_AGE} from {self.first_year}, and not {age} in {year}."
            )
        ages = np.arange(age, OPEN_AGE + 1)
        q, following = (self.at(ages, year + wait + ages - age) for wait in (0, 1))
        if np.isnan(q).any():
            raise NotApplicable(f"The table has no rate at age {ages[np.isnan(q)][0]}. Choose a later valuation year.")
        return np.asarray(1 - (1 - q) ** (1 - elapsed) * (1 - following) ** elapsed) if elapsed else q

    def to_frame(self) -> pd.DataFrame:
        """Return a grid of q in the columns `year`, `age` and `q`."""
        years, ages = np.meshgrid(self.years, self.ages, indexing="ij")
        return pd.DataFrame({"year": years.ravel(), "age": ages.ravel(), "q": self.values.T.ravel()})


class SexBasis(_Stored):
    """One sex's basis. `table` is by true age up to 120, before `percent`, and has several years only if no scale.

    `base_year` is the table's first year. Only a table that never changes may lack one.
    """

    table: Grid
    scale: Grid | None
    base_year: int | None
    percent: float
    source: str  # Its tables and its scale, in words.

    @property
    def description(self) -> str:
        return f"{self.percent:g}% of " * (self.percent != 100) + self.source

    @property
    def is_generational(self) -> bool:
        return len(self.table.years) > 1

    @property
    def first_year(self) -> int:
        """The first year that it has rates for. A base table has them for any year, so that is 0."""
        return self.table.first_year if self.is_generational else 0

    @property
    def last_age(self) -> int:
        """The age that nobody outlives, or else 120."""
        return int(self.table.ages[self.table.values[:, -1] >= 1].min(initial=OPEN_AGE))

    def rates(self, first_year: int, years: int = OPEN_AGE + 2) -> Grid:
        """Return q for so many years, by default enough for any life. It is NaN before a generational table starts."""
        ages, wanted = self.table.ages[:, None], first_year + np.arange(years)
        table = self.table.at(ages, wanted)
        q = table * (self.percent / 100)
        q[:, wanted < self.first_year] = np.nan
        if self.scale and self.base_year:
            span = np.arange(min(first_year, self.base_year), max(wanted[-1], self.base_year) + 1)
            remaining = np.cumprod(1 - self.scale.at(ages, span), axis=1)
            q *= remaining[:, wanted - span[0]] / remaining[:, [self.base_year - span[0]]]
        q = np.where((table >= 1) & ~np.isnan(q), 1.0, np.minimum(q, 1.0))
        return Grid(first_age=self.table.first_age, first_year=first_year, values=q)


class Basis(_Stored):
    """The basis of each sex. That of `total` also serves a sex that has none of its own."""

    sexes: dict[str, SexBasis]
    retirement_age: int | None = None  # Younger ages have another table.
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def checksum(self) -> str:
        return hashlib.sha256(self.model_dump_json().encode()).hexdigest()

    def of_sex(self, sex: str) -> SexBasis:
        if (own := self.sexes.get(sex) or self.sexes.get("total")) is None:
            raise NotApplicable(f"The basis has no {sex} table, only {' and '.join(self.sexes)}.")
        return own
