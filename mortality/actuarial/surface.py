"""Death rates by path, age and projected year, computed only where a measure needs them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mortality.actuarial.closure import OPEN_AGE, Closure
from mortality.actuarial.life_table import LifeTable
from mortality.actuarial.relation import Gap
from mortality.errors import NotApplicable
from mortality.support.arrays import Floats, Ints

# Only extreme trend-change paths reach this floor. It keeps their life expectancy in the open age group finite.
LOWEST_OPEN_RATE = 0.1


@dataclass(frozen=True, eq=False)
class ValuationYear:
    """The year in which cohorts are valued, `step` years after the data. Rates are constant after `last_step`.

    If `step` is 0 or less, `observed` has the rates from that year on: years x ages from 0.
    """

    year: int
    step: int
    last_step: int
    observed: Floats

    def observed_cohort_rates(self, ages: Ints) -> Floats:
        """The observed rates of the cohort that has the first of these ages in the valuation year."""
        rates = self.observed[ages - ages[0], ages]
        if np.isnan(rates).any():
            age = int(ages[np.isnan(rates)][0])
            raise NotApplicable(
                f"No rate is observed at age {age} in {self.year + age - ages[0]}. Choose a later --valuation-year."
            )
        return np.asarray(rates)


@dataclass(frozen=True, eq=False)
class Surface:
    """Projected rates. `fitted_rates(rows, steps)` takes positions among `ages` and years ahead, counted from 1.

    `closure` supplies the older ages. For a fund these are its reference's rates, which `gap` multiplies once they
    are closed. Cohorts start in `valuation`'s year, or else in the first projected.
    """

    ages: Ints
    sex: str
    fitted_rates: Callable[[Ints, Ints], Floats]
    closure: Closure
    gap: Gap | None = None
    valuation: ValuationYear | None = None

    def period_rates(self, ages: Ints, steps: Ints) -> Floats:
        """Return the period rates at ascending `ages`: paths x steps x ages."""
        inside, beyond = self._split(ages)
        parts = [self.fitted_rates(inside[None, :] - self.ages[0], steps[:, None])]
        if len(beyond) and np.isin(anchors := self.closure.anchors, inside).all():  # already computed
            parts.append(self.closure.extend(parts[0][..., np.searchsorted(inside, anchors)], beyond[None, :]))
        elif len(beyond):
            parts.append(self._closed(beyond[None, :], steps))
        rates = np.concatenate(parts, axis=-1)
        return rates if self.gap is None else rates * self.gap(ages[None, :], steps[:, None])

    def period(self, age: int, steps: Ints) -> LifeTable:
        """Return the period life tables from `age` in these projected years: paths x steps."""
        return self._table(self.period_rates(np.arange(age, OPEN_AGE + 1), steps), age)

    def cohort_rates(self, age: int, step: int | None = None, last_age: int = OPEN_AGE) -> Floats:
        """Return the rates (paths x ages) of the cohort aged `age` in that projected year, or in the valuation year."""
        valuation = self.valuation if step is None else None
        ages = np.arange(age, last_age + 1)
        inside, beyond = self._split(ages)
        steps = ages - age + (valuation.step if valuation else 1 if step is None else step)
        ahead = np.clip(steps, 1, valuation.last_step) if valuation else steps
        parts = [self.fitted_rates(inside - self.ages[0], ahead[: len(inside)])]
        if len(beyond):
            parts.append(self._closed(beyond[:, None], ahead[len(inside) :])[..., 0])
        rates = np.concatenate(parts, axis=-1)
        if valuation and valuation.step < 1:
            rates[:, steps < 1] = valuation.observed_cohort_rates(ages[steps < 1])
        return rates if self.gap is None else rates * self.gap(ages, steps)

    def cohort(self, age: int, step: int | None = None) -> LifeTable:
        return self._table(self.cohort_rates(age, step), age)

    def _split(self, ages: Ints) -> tuple[Ints, Ints]:
        """Split ages into those that the fit supplies and those that the closure does."""
        if not len(ages) or ages[0] < self.ages[0] or ages[-1] > OPEN_AGE:
            raise NotApplicable(f"The fitted ages start at {self.ages[0]}, and life tables end at {OPEN_AGE}.")
        return ages[ages < self.closure.first_age], ages[ages >= self.closure.first_age]

    def _closed(self, ages: Ints, steps: Ints) -> Floats:
        anchor_rates = self.fitted_rates(self.closure.anchors[None, :] - self.ages[0], steps[:, None])
        return self.closure.extend(anchor_rates, ages)

    def _table(self, rates: Floats, age: int) -> LifeTable:
        rates[..., -1] = np.maximum(rates[..., -1], LOWEST_OPEN_RATE)
        return LifeTable(rates, age, self.sex)
