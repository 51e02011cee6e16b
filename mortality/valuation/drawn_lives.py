"""Idiosyncratic risk: how far a book's payments depart from the expected ones when each life's death is drawn."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mortality.support.arrays import Floats, Ints
from mortality.valuation.benefits import Benefits
from mortality.valuation.lives import Survival
from mortality.valuation.payments import Payments
from mortality.valuation.pensions import Pensions

_MOST_DRAWN = 1000  # members
_LIVES_AT_ONCE = 250


@dataclass(frozen=True, eq=False, repr=False)
class DrawnLives:
    """A sample of a book's legs, with `amounts` that are scaled to give the whole book's variance.

    Each row of `persons` has a member's or a spouse's number and a kind of life. `leg_persons` has two for each leg.
    """

    payments: Payments
    legs: Ints
    amounts: Floats
    persons: Ints
    leg_persons: Ints

    @classmethod
    def of(
        cls, payments: Payments, benefits: Benefits, pensions: Pensions, rows: Ints, rng: np.random.Generator
    ) -> "DrawnLives":
        lives = pensions.lives[rows]
        probabilities = _sample(pensions.amounts[rows] ** 2 * lives, rng)
        picked = np.flatnonzero(probabilities)
        drawn = benefits.legs(pensions[rows[picked]], nearest=True)
        legs, members = payments.find(drawn), drawn["row"].to_numpy()
        amounts = drawn["amount"].to_numpy() * np.sqrt(lives[picked] / probabilities[picked])[members]
        both = np.stack([2 * members[:, None] + [0, 1], payments.pairs[payments.leg_pairs[legs]]], axis=-1)
        persons, leg_persons = np.unique(both.reshape(-1, 2), axis=0, return_inverse=True)
        return cls(payments, legs, amounts, persons, leg_persons.reshape(-1, 2))

    def lifetime_values(self, survival: Survival, rng: np.random.Generator) -> Floats:
        """The book's present value on each path, as expected and with every time of death drawn: 2 x paths."""
        expected, of_the_sample = self.payments.values(survival, self._weights)
        times = self._times_of_death(survival, self._draws(survival, rng))
        own = self.payments.schedules[self.payments.leg_schedules[self.legs]]
        paid_for = np.minimum(*times[self.leg_persons.T]) - own.start_months[:, None] / 12
        counts = np.maximum(np.ceil(paid_for * own.frequencies[:, None] - own.arrears[:, None]), 0).astype(np.int64)
        values, begins = self._values_so_far
        return np.stack([expected, expected + self.amounts @ values[begins[:, None] + counts] - of_the_sample])

    def first_year_values(self, survival: Survival, rng: np.random.Generator) -> Floats:
        """As `lifetime_values`, when only the first year's deaths are drawn. Each ends the legs that rest on it."""
        later = self.payments.unit_values(self.payments.mean_survival(survival), first_year=1)[self.legs]
        surviving = next(survival.by_year(self.persons[:, 1], 1))
        first, second = ((self._draws(survival, rng) < surviving) / surviving)[self.leg_persons.T]
        expected = self.payments.values(survival)
        return np.stack([expected, expected + (self.amounts * later) @ (first * second - 1)])

    @cached_property
    def _weights(self) -> Floats:
        own = self.payments.weights_of(np.bincount(self.legs, self.amounts, len(self.payments.amounts)).astype(float))
        return np.stack([self.payments.weights, own])

    @cached_property
    def _values_so_far(self) -> tuple[Floats, Ints]:
        schedules, rows = np.unique(self.payments.leg_schedules[self.legs], return_inverse=True)
        interest = self.payments.curve.forces(self.payments.years)
        values, begins = self.payments.schedules[schedules].values_so_far(interest)
        return values, begins[rows]

    def _draws(self, survival: Survival, rng: np.random.Generator) -> Floats:
        """A uniform number for each row of `persons` and each path, which is the same for all rows of one person."""
        return 1 - rng.random((self.persons[-1, 0] + 1, survival.paths))[self.persons[:, 0]]

    def _times_of_death(self, survival: Survival, draws: Floats) -> Floats:
        """When each person's probability of survival falls to their draw, or else the end of the book's years."""
        years, paths, kinds = self.payments.years, survival.paths, self.persons[:, 1]
        times, mortal = np.full(draws.shape, float(years)), np.unique(kinds[survival.lives.until[kinds] > 0])
        for first in range(0, len(mortal), _LIVES_AT_ONCE):
            lives = mortal[first : first + _LIVES_AT_ONCE]
            alive, own = np.ones((years + 1, len(lives), paths)), np.flatnonzero(np.isin(kinds, lives))
            for year, surviving in enumerate(survival.by_year(lives, years)):
                np.multiply(alive[year], surviving, out=alive[year + 1])
            columns = np.searchsorted(lives, kinds[own])[:, None] * paths + np.arange(paths)
            times[own] = _when_fallen_to(alive.reshape(years + 1, -1), columns, draws[own])
        return times


def _when_fallen_to(alive: Floats, columns: Ints, draws: Floats) -> Floats:
    """The time at which each of these columns of yearly survival falls to its draw, by bisection."""
    years, width = len(alive) - 1, alive.shape[1]
    cells, last = columns.copy(), columns + (years - 1) * width
    for power in reversed(range(years.bit_length())):
        later = np.minimum(cells + 2**power * width, last)
        np.copyto(cells, later, where=alive.take(later) >= draws)
    before = alive.take(cells)
    force = np.maximum(np.log(before / alive.take(cells + width)), 1e-300)
    return np.asarray(cells // width + np.minimum(np.log(before / draws), force) / force)


def _sample(variances: Floats, rng: np.random.Generator) -> Floats:
    """Each picked row's probability of being picked, and 0 for the others.

    A small book's rows, and the largest of any, are all picked. The others are picked evenly down the sorted book.
    """
    if len(variances) <= _MOST_DRAWN:
        return np.ones(len(variances))
    # The largest multiplier at which the probabilities, capped at 1, add up to the sample's size.
    certain = np.arange(_MOST_DRAWN)
    multiplier = np.max((_MOST_DRAWN - certain) / np.cumsum(np.sort(variances))[-1 - certain])
    probabilities = np.minimum(variances * multiplier, 1)
    return np.asarray(probabilities * (np.diff(np.floor(np.r_[0, np.cumsum(probabilities)] + rng.random())) > 0))
