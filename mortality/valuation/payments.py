"""What one cohort's annuities pay on each path: as expected, and with each life's time of death drawn."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mortality.actuarial.annuity import mortality_forces, yearly_present_values
from mortality.settings.book_terms import Payment
from mortality.support.arrays import Floats, Ints
from mortality.valuation.book import Book, Cohort
from mortality.valuation.pairing import SPOUSES

# By sex and age, that cohort's q: paths x its remaining ages.
CohortTables = Callable[[str, int], Floats]


@dataclass(frozen=True, eq=False)
class Payments:
    """One cohort's annuities under forces of mortality (paths x years) and each year's force of `interest`."""

    cohort: Cohort
    payment: Payment
    own_forces: Floats
    spouse_forces: Floats | None
    interest: Floats

    @cached_property
    def _unit_values(self) -> tuple[Floats, Floats, Floats]:
        """Each year's present value of 1 a year while the member lives, while the spouse does, and while both do."""
        own = yearly_present_values(self.own_forces + self.interest, self.payment)
        if self.spouse_forces is None:
            return own, np.zeros_like(own), np.zeros_like(own)
        spouse = self.spouse_forces + self.interest
        return (
            own,
            yearly_present_values(spouse, self.payment),
            yearly_present_values(spouse + self.own_forces, self.payment),
        )

    def by_year(self) -> Floats:
        """The present value of each year's expected payments: paths x years."""
        own, spouse, both = self._unit_values
        return own * self.cohort.own + (spouse - both) * self.cohort.spouses

    def lifetime_deviation(self, rng: np.random.Generator) -> Floats:
        """On each path, the value when each life's death is drawn, less the expected value."""
        lives, (own, spouse, both) = self.cohort.drawn, self._unit_values
        paid = self._paid_until_death(self.own_forces, rng)
        if self.spouse_forces is not None:
            paid += lives.spouse_shares * np.maximum(self._paid_until_death(self.spouse_forces, rng) - paid, 0)
        expected = own @ lives.amounts.T + (spouse - both) @ lives.amounts.T * lives.spouse_shares
        return np.asarray((paid - expected) @ lives.scales)

    def first_year_deviation(self, rng: np.random.Generator) -> Floats:
        """On each path, the value when only the first year's deaths are drawn, less the expected value.

        A member's death ends the later payments, or starts the spouse's.
        """
        lives = self.cohort.drawn
        own, spouse, both = (each[:, 1:] @ lives.amounts[:, 1:].T for each in self._unit_values)

        def surprise(forces: Floats | None) -> Floats:
            survival = np.exp(-forces[:, :1]) if forces is not None else np.ones(1)
            return np.asarray((rng.random(own.shape) < survival) / survival - 1)

        first, second = surprise(self.own_forces), surprise(self.spouse_forces)
        widowed = spouse * second - both * (first + second + first * second)
        return np.asarray((own * first + lives.spouse_shares * widowed) @ lives.scales)

    def _paid_until_death(self, forces: Floats, rng: np.random.Generator) -> Floats:
        """The present value of each annuity up to a drawn time of death: paths x lives."""
        amounts, frequency = self.cohort.drawn.amounts, self.payment.frequency
        year, part = _times_of_death(forces, len(amounts), rng)
        dates = (np.arange(frequency) + self.payment.arrears) / frequency
        discounts = np.exp(self.interest[:, None] * (1 - dates) - np.cumsum(self.interest)[:, None]) / frequency
        so_far = np.cumsum(np.pad(discounts, ((0, 0), (1, 0))), axis=1)  # years x payments made in the year
        whole_years = amounts * so_far[:, -1]
        before, lives = np.cumsum(whole_years, axis=1) - whole_years, np.arange(len(amounts))
        return np.asarray(before[lives, year] + amounts[lives, year] * so_far[year, np.searchsorted(dates, part)])


def payments_of(book: Book, cohort: Cohort, tables: CohortTables, factor: float = 1.0) -> Payments:
    """The cohort's payments on these tables, with every q multiplied by `factor`."""
    years, percent = len(cohort.own), book.terms.table_percent * factor
    own, spouse = mortality_forces(tables(cohort.sex, cohort.age), years, percent), None
    if cohort.spouse_age is not None:
        spouse = mortality_forces(tables(SPOUSES[cohort.sex], cohort.spouse_age), years, percent)
    return Payments(cohort, book.terms, own, spouse, book.curve.forces(years))


def _times_of_death(forces: Floats, lives: int, rng: np.random.Generator) -> tuple[Ints, Floats]:
    """Whole years lived, and the part of the last: paths x lives. The part is above 1 for one who outlives them all."""
    hazard, allowed = np.cumsum(forces, axis=1), rng.exponential(size=(len(forces), lives))
    year = np.minimum((hazard[:, None, :] < allowed[:, :, None]).sum(axis=2), forces.shape[1] - 1)
    at_year_end, force = (np.take_along_axis(each, year, axis=1) for each in (hazard, forces))
    return year, 1 - (at_year_end - allowed) / np.maximum(force, 1e-300)
