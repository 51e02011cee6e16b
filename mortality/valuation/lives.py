"""The lives on which payments depend, and their survival from year to year."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from mortality.actuarial.annuity import HIGHEST_Q
from mortality.settings.read_options import SEXES
from mortality.support.arrays import Floats, Ints
from mortality.valuation.member_ratings import RatingScale

# By sex and whole age, that cohort's q: paths x its remaining ages.
CohortTables = Callable[[str, int], Floats]
_NO_ERRORS = np.zeros(1)


def largest_weight(growth: Floats, until: Floats) -> Floats:
    """What the weights of a life's deaths are divided by, to keep them within 1."""
    return np.asarray(np.maximum(growth**until, 1))


@dataclass(frozen=True, eq=False, repr=False)
class Lives:
    """Each array has an entry for each kind of life. `factors` multiply every q. `ratings` are on the `scale`, or NaN.

    Only deaths in the first `until` years count, and one in year k counts `growth` ** k times. So an ordinary life has
    no limit, one with a limit of 0 never dies, and the others stand for death in deferment.
    """

    sexes: Ints
    ages: Ints
    factors: Floats
    until: Floats
    growth: Floats
    ratings: Floats
    scale: RatingScale | None

    def __getitem__(self, rows: Ints) -> "Lives":
        return replace(self, **{name: values[rows] for name, values in vars(self).items() if name != "scale"})

    def youngest(self, sex: str) -> int | None:
        ages = self.ages[(self.sexes == SEXES.index(sex)) & (self.until > 0)]
        return int(ages.min()) if len(ages) else None

    def unrated(self) -> "Lives":
        return replace(self, ratings=np.full(len(self.ratings), np.nan))

    def on(self, tables: CohortTables, rating_errors: Floats = _NO_ERRORS) -> "Survival":
        """`rating_errors` has a standard normal number for each path, or one for all."""
        mortal, rows = self.until > 0, np.zeros(len(self.ages), dtype=np.int64)
        ratings, numbers = np.unique(self.ratings, return_inverse=True)
        kinds, rows[mortal] = np.unique(np.c_[self.sexes, self.ages, numbers][mortal], axis=0, return_inverse=True)
        cohort, q = cache(tables), []
        for sex, age, number in kinds.tolist():
            own = cohort(SEXES[sex], age).T
            if self.scale and not np.isnan(ratings[number]):  # A rating multiplies the force of mortality.
                own = 1 - (1 - own) ** self.scale.ratios(sex, age, ratings[number], rating_errors)[: len(own)]
            q.append(own)
        lengths = np.array([len(each) for each in q])
        ends = np.cumsum(lengths)
        return Survival(self, np.concatenate(q), (ends - lengths)[rows], ends[rows] - 1)


@dataclass(frozen=True, eq=False, repr=False)
class Survival:
    """Lives on their tables. `q` has a column for each path, and a life's ages in its rows `firsts` to `lasts`."""

    lives: Lives
    q: Floats
    firsts: Ints
    lasts: Ints
    factor: float = 1.0

    @property
    def paths(self) -> int:
        return int(self.q.shape[1])

    def by_year(self, rows: Ints, years: int) -> Iterator[Floats]:
        """Yields, for each year, the probability that these lives survive it: lives x paths."""
        lives, firsts, lasts = self.lives[rows], self.firsts[rows], self.lasts[rows]
        factors = (self.factor * lives.factors * (lives.until > 0))[:, None]
        limited = np.flatnonzero((lives.until > 0) & np.isfinite(lives.until))
        until, growth = lives.until[limited, None], lives.growth[limited, None]
        alive, uncounted = np.ones((2, len(limited), self.paths))
        for year in range(years):
            q = self.q[np.minimum(firsts + year, lasts)]
            q *= factors
            if len(limited):
                dying = np.minimum(q[limited], HIGHEST_Q)
                counted = alive * (1 - (1 - dying) ** np.clip(until - year, 0, 1)) * growth**year
                q[limited] = counted / (largest_weight(growth, until) * np.maximum(uncounted, 1e-300))
                alive, uncounted = alive * (1 - dying), uncounted * (1 - q[limited])
            yield np.subtract(1, np.minimum(q, HIGHEST_Q, out=q), out=q)
