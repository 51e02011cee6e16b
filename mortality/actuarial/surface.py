"""Death rates by path, age and projected year, computed only where a measure needs them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mortality.actuarial.closure import OPEN_AGE, Closure
from mortality.actuarial.life_table import LifeTable
from mortality.errors import NotApplicable
from mortality.support.arrays import Floats, Ints

# Only the wildest trend-change paths come near it. Without it they would live for ever in the open group.
LOWEST_OPEN_RATE = 0.1


@dataclass(frozen=True, eq=False)
class Surface:
    """`fitted_rates(rows, steps)` takes positions among `ages` and years ahead (1 is the first projected).

    `closure` is the reason in words where the fitted ages allow none.
    """

    ages: Ints
    sex: str
    fitted_rates: Callable[[Ints, Ints], Floats]
    closure: Closure | str

    def period_rates(self, ages: Ints, steps: Ints) -> Floats:
        """Paths x steps x ages, for rising `ages`."""
        inside, beyond = self._split(ages)
        parts = [self.fitted_rates(inside[None, :] - self.ages[0], steps[:, None])]
        if len(beyond):
            parts.append(self._closed(beyond[None, :], steps))
        return np.concatenate(parts, axis=-1)

    def period(self, age: int, steps: Ints) -> LifeTable:
        """The tables of these years from `age`: paths x steps."""
        return self._table(self.period_rates(np.arange(age, OPEN_AGE + 1), steps), age)

    def cohort_rates(self, age: int, step: int = 1, last_age: int = OPEN_AGE) -> Floats:
        """Paths x ages, for those aged `age` at the start of that projected year."""
        inside, beyond = self._split(np.arange(age, last_age + 1))
        parts = [self.fitted_rates(inside - self.ages[0], inside - age + step)]
        if len(beyond):
            parts.append(self._closed(beyond[:, None], beyond - age + step)[..., 0])
        return np.concatenate(parts, axis=-1)

    def cohort(self, age: int, step: int = 1) -> LifeTable:
        return self._table(self.cohort_rates(age, step), age)

    def _split(self, ages: Ints) -> tuple[Ints, Ints]:
        if not len(ages) or ages[0] < self.ages[0] or ages[-1] > OPEN_AGE:
            raise NotApplicable(f"The fitted ages start at {self.ages[0]}, and life tables end at {OPEN_AGE}.")
        first_closed = self.ages[-1] + 1 if isinstance(self.closure, str) else self.closure.first_age
        return ages[ages < first_closed], ages[ages >= first_closed]

    def _closed(self, ages: Ints, steps: Ints) -> Floats:
        if isinstance(self.closure, str):
            raise NotApplicable(self.closure)
        anchor_rates = self.fitted_rates(self.closure.anchors[None, :] - self.ages[0], steps[:, None])
        return self.closure.extend(anchor_rates, ages)

    def _table(self, rates: Floats, age: int) -> LifeTable:
        rates[..., -1] = np.maximum(rates[..., -1], LOWEST_OPEN_RATE)
        return LifeTable(rates, age, self.sex)
