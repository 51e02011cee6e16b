"""Death rates by age and year from a valuation year on, worked out once for all the cohorts that are valued."""

from dataclasses import dataclass, replace

import numpy as np

from mortality.actuarial.closure import OPEN_AGE
from mortality.actuarial.life_table import LifeTable
from mortality.actuarial.relation import Gap
from mortality.actuarial.surface import LOWEST_OPEN_RATE, Surface, ValuationYear
from mortality.errors import NotApplicable
from mortality.forecast.simulation import CalibratedModel, finite
from mortality.support.arrays import Floats, Ints


@dataclass(frozen=True, eq=False, repr=False)
class RateGrid:
    """One sex's `rates`: paths x years from the `valuation` year x ages from `first_age`, before a fund's `gap`.

    `younger` supplies any lower ages.
    """

    sex: str
    valuation: ValuationYear
    first_age: int
    rates: Floats
    gap: Gap | None
    younger: "RateGrid | None" = None

    @classmethod
    def of(cls, surface: Surface, valuation: ValuationYear, youngest: int, younger: "RateGrid | None") -> "RateGrid":
        first_age = youngest if younger is None else int(surface.ages[0])
        steps = valuation.step + np.arange(OPEN_AGE + 2 - youngest)
        ages, ahead = np.arange(first_age, OPEN_AGE + 1), np.clip(steps, 1, valuation.last_step)
        rates = finite(replace(surface, gap=None).period_rates(ages, ahead))
        if past := np.count_nonzero(steps < 1):
            rates[:, :past] = valuation.observed[:past, first_age:]
        return cls(surface.sex, valuation, first_age, rates, surface.gap, younger)

    @classmethod
    def best_estimate(cls, model: CalibratedModel, youngest: int, younger: "RateGrid | None" = None) -> "RateGrid":
        return cls.of(model.central_surface(model.steps), model.valuation, youngest, younger)

    @property
    def ages(self) -> Ints:
        return np.arange(self.first_age, OPEN_AGE + 1)

    @property
    def steps(self) -> Ints:
        """Each of the grid's years, counted from the last year of data."""
        return self.valuation.step + np.arange(self.rates.shape[1])

    def q(self, age: int, elapsed: float = 0.0) -> Floats:
        """The q of those who have this age once the fraction `elapsed` of the valuation year has passed."""
        rates = self._cohort_rates(age, 0)
        if elapsed:  # Each year of their lives then falls in two calendar years.
            rates = (1 - elapsed) * rates + elapsed * self._cohort_rates(age, 1)
        rates[:, -1] = np.maximum(rates[:, -1], LOWEST_OPEN_RATE)
        return LifeTable(rates, age, self.sex).q

    def _cohort_rates(self, age: int, wait: int) -> Floats:
        if not 0 <= age <= OPEN_AGE or (age < self.first_age and self.younger is None):
            raise NotApplicable(f"The fitted ages start at {self.first_age}, and life tables end at {OPEN_AGE}.")
        ages = np.arange(max(age, self.first_age), OPEN_AGE + 1)
        years = ages - age + wait
        rates = self.rates[:, years, ages - self.first_age]
        if (unknown := np.isnan(rates[0])).any():
            raise NotApplicable(
                f"No rate is observed at age {ages[unknown][0]} in {self.valuation.year + years[unknown][0]}. Choose "
                "a later --valuation-year."
            )
        if self.gap:
            rates *= self.gap(ages, self.valuation.step + years)
        if self.younger and age < self.first_age:
            before = self.younger._cohort_rates(age, wait)[:, : self.first_age - age]
            return np.hstack([before.repeat(len(rates), axis=0), rates])
        return rates
