"""The terms of each pension in a book, as they stand on the valuation date."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mortality.settings.read_options import SEXES
from mortality.support.arrays import Bools, Floats, Ints, SexCodes

FEMALE, MALE, TOTAL = map(SEXES.index, ("female", "male", "total"))


@dataclass(frozen=True, eq=False, repr=False)
class Pensions:
    """Each array has an entry for each row that is valued. A term that all rows share takes no memory."""

    sexes: SexCodes
    ages: Floats
    amounts: Floats  # a year, for each life
    lives: Floats
    start_ages: Floats  # 0 for a pension in payment
    escalations: Floats
    revaluations: Floats
    frequencies: Ints
    arrears: Bools
    table_factors: Floats
    guarantees: Floats  # years, from the first payment that is valued
    overlaps: Bools  # whether a spouse is paid during the guarantee
    spouse_shares: Floats
    deferment_shares: Floats  # the spouse's share on death in deferment, or NaN to pay `spouse_shares` from the start
    spouse_sexes: SexCodes
    spouse_ages: Floats
    spouse_table_factors: Floats
    ratings: Floats  # NaN for a member who has the fund's own rates

    @classmethod
    def of(cls, count: int, **terms: Any) -> "Pensions":
        return cls(**{name: np.broadcast_to(values, count) for name, values in terms.items()})

    def __len__(self) -> int:
        return len(self.ages)

    def __getitem__(self, rows: Ints | Bools) -> "Pensions":
        return Pensions(**{name: values[rows] for name, values in vars(self).items()})

    @property
    def have_spouses(self) -> Bools:
        return (self.spouse_shares > 0) | (self.deferment_shares > 0)

    def sorted_rows(self) -> Ints:
        """The rows in an order that does not depend on the file's, so that the file's order changes no figure."""
        varying = [values for values in vars(self).values() if values.strides[0]]
        return np.lexsort(varying[::-1]) if varying else np.arange(len(self))
