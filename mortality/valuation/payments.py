"""What a whole book is expected to pay on each path."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from mortality.actuarial.annuity import Curve
from mortality.actuarial.closure import OPEN_AGE
from mortality.errors import InputError
from mortality.support.arrays import Floats, Ints
from mortality.valuation.benefits import LEG, Benefits
from mortality.valuation.lives import Lives, Survival
from mortality.valuation.pensions import Pensions
from mortality.valuation.schedules import Schedules

_LAST_AGE = OPEN_AGE + 30
_ROWS_AT_ONCE, _LEGS_AT_ONCE, _PAIRS_AT_ONCE = 100_000, 1000, 500
_MOST_PAIRS = 50_000  # about 1 GB


def legs_in_batches(benefits: Benefits, pensions: Pensions, rows: Ints) -> Iterator[pd.DataFrame]:
    """The legs of all the lives in these rows, a batch at a time so that memory stays bounded."""
    for first in range(0, len(rows), _ROWS_AT_ONCE):
        batch = rows[first : first + _ROWS_AT_ONCE]
        legs = benefits.legs(pensions[batch])
        own = batch[legs["row"].to_numpy()]
        yield legs.assign(row=own, amount=legs["amount"] * pensions.lives[own])


@dataclass(frozen=True, eq=False, repr=False)
class ExpectedPayments:
    """The `amounts` that are expected at the ends of each year's steps: years x (steps + 1)."""

    amounts: Floats

    @property
    def times(self) -> Floats:
        return np.arange(len(self.amounts))[:, None] + np.linspace(0, 1, self.amounts.shape[1])

    def discounted(self, curve: Curve) -> Floats:
        interest, left = curve.forces(len(self.amounts)), np.linspace(1, 0, self.amounts.shape[1])
        return np.asarray(self.amounts * np.exp(np.outer(interest, left) - np.cumsum(interest)[:, None]))


@dataclass(frozen=True, eq=False, repr=False)
class Payments:
    """A book's distinct legs: their `keys`, and for each its yearly amount, its schedule and its pair of lives.

    `pairs` has two rows of `lives` for each pair. They are in order of `horizons`, the years that each can last.
    """

    keys: pd.MultiIndex
    amounts: Floats
    leg_schedules: Ints
    leg_pairs: Ints
    schedules: Schedules
    lives: Lives
    pairs: Ints
    horizons: Ints
    curve: Curve

    @classmethod
    def of(cls, benefits: Benefits, pensions: Pensions, rows: Ints, curve: Curve) -> "Payments":
        sums = [legs.groupby(LEG)["amount"].sum() for legs in legs_in_batches(benefits, pensions, rows)]
        totals = pd.concat(sums).groupby(LEG[::-1]).sum().reorder_levels(LEG)
        keys = totals.index.to_frame().to_numpy()
        life_keys, leg_lives = np.unique(keys[:, :2], return_inverse=True)
        schedule_keys, leg_schedules = np.unique(keys[:, 2], return_inverse=True)
        pairs, leg_pairs = np.unique(leg_lives, axis=0, return_inverse=True)
        if len(pairs) > _MOST_PAIRS:
            raise InputError(
                f"The book has {len(pairs):,} combinations of members' and spouses' ages and percentages of the "
                f"table, and up to {_MOST_PAIRS:,} can be valued. Round the percentages to a few values, or split the "
                "book."
            )
        lives = benefits.lives(life_keys)
        is_mortal = np.isinf(lives.until)
        horizons = (_LAST_AGE - np.where(is_mortal, lives.ages, lives.ages[is_mortal].min()))[pairs].min(axis=1)
        order = np.argsort(-horizons, kind="stable")
        legs = (totals.to_numpy(), leg_schedules, order.argsort()[leg_pairs])
        index = pd.MultiIndex.from_arrays(keys.T, names=LEG)
        return cls(index, *legs, benefits.schedules(schedule_keys), lives, pairs[order], horizons[order], curve)

    @property
    def years(self) -> int:
        return int(self.horizons[0])

    def find(self, legs: pd.DataFrame) -> Ints:
        """The position of each of these legs among the book's."""
        return np.asarray(self.keys.get_indexer(pd.MultiIndex.from_frame(legs[LEG])))

    @cached_property
    def weights(self) -> Floats:
        return self.weights_of(self.amounts)

    def weights_of(self, amounts: Floats) -> Floats:
        """The present value of these amounts of the legs, if all lives survived: the ends of the steps x pairs."""
        yearly = np.zeros((len(self.pairs), self._ends.size))
        for legs, schedules, weights in self._batches():
            pairs, rows = np.unique(self.leg_pairs[legs], return_inverse=True)
            yearly[pairs] += csr_array((amounts[legs], (rows, schedules))) @ weights.reshape(len(weights), -1)
        joined = np.zeros((self._ends.max() + 1, len(self.pairs)))
        np.add.at(joined, self._ends.ravel(), (yearly * self._discounts.ravel()).T)
        return joined

    def values(self, survival: Survival, weights: Floats | None = None) -> Floats:
        """The present value on each path. `weights` may have a first axis, for several sets of amounts."""
        weights = self.weights if weights is None else weights
        values = np.zeros((*weights.shape[:-2], survival.paths))
        for end, pairs, alive in self._survivors(survival):
            values += weights[..., end, pairs] @ alive
        return values

    def mean_survival(self, survival: Survival) -> Floats:
        """The probability that each pair survives, over all paths: pairs x the ends of the steps."""
        means, shares = np.zeros(self.weights.shape), np.full(survival.paths, 1 / survival.paths)
        for end, pairs, alive in self._survivors(survival):
            means[end, pairs] = alive @ shares
        return means.T

    def expected(self, mean_survival: Floats) -> ExpectedPayments:
        paid = sum(np.tensordot(self.amounts[legs], each, 1) for legs, each in self._expected(mean_survival))
        return ExpectedPayments(np.asarray(paid))

    def unit_values(self, mean_survival: Floats, first_year: int = 0) -> Floats:
        """Each leg's present value for an amount of 1, from that year on."""
        discounts = self._discounts * (np.arange(self.years) >= first_year)[:, None]
        return np.concatenate([np.tensordot(each, discounts) for _, each in self._expected(mean_survival)])

    @cached_property
    def _ends(self) -> Ints:
        """The numbers of the ends of each year's steps: years x (steps + 1). A year's last is the next one's first."""
        steps = self.schedules.steps
        return steps * np.arange(self.years)[:, None] + np.arange(steps + 1)

    @cached_property
    def _discounts(self) -> Floats:
        return ExpectedPayments(np.ones(self._ends.shape)).discounted(self.curve)

    def _batches(self) -> Iterator[tuple[slice, Ints, Floats]]:
        """Yields some of the legs, their rows in the `Schedules.weights` that follow, and those weights."""
        for first in range(0, len(self.amounts), _LEGS_AT_ONCE):
            legs = slice(first, first + _LEGS_AT_ONCE)
            schedules, rows = np.unique(self.leg_schedules[legs], return_inverse=True)
            yield legs, rows, self.schedules[schedules].weights(self.years, self.schedules.steps)

    def _expected(self, mean_survival: Floats) -> Iterator[tuple[slice, Floats]]:
        for legs, rows, weights in self._batches():
            yield legs, weights[rows] * mean_survival[self.leg_pairs[legs]][:, self._ends]

    def _survivors(self, survival: Survival) -> Iterator[tuple[int, slice, Floats]]:
        """Yields the end of a step, some of the pairs, and the probability that they survive to it: pairs x paths.

        Going a year at a time keeps the arrays in the processor's cache.
        """
        steps = self.schedules.steps
        for first in range(0, len(self.pairs), _PAIRS_AT_ONCE):
            horizons = self.horizons[first : first + _PAIRS_AT_ONCE]
            lives, pairs = np.unique(self.pairs[first : first + _PAIRS_AT_ONCE], return_inverse=True)
            alive = np.ones((len(pairs), survival.paths))
            yield 0, slice(first, first + len(pairs)), alive
            for year, yearly in enumerate(survival.by_year(lives, horizons[0])):
                count = np.count_nonzero(horizons > year)
                stepwise = np.sqrt(np.sqrt(yearly, out=yearly), out=yearly) if steps == 4 else yearly
                alive, both = alive[:count], stepwise[pairs[:count, 0]]
                both *= stepwise[pairs[:count, 1]]
                for step in range(1, steps + 1):
                    alive *= both
                    yield year * steps + step, slice(first, first + count), alive
