"""Adds Poisson noise to a forecast, since the observed rate that it is scored against includes that noise too."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mortality.data.experience import Experience
from mortality.structures.cells import stationary_survivors
from mortality.structures.pseudo_counts import with_counts
from mortality.support.arrays import Floats, Ints, random_stream

_LAST_AGE = 99
_USUAL_IMPROVEMENT = 0.015  # near enough for a standard error, and the same for every model


@dataclass(frozen=True, eq=False)
class PoissonNoise:
    """The noise in the years `steps` after `origin`. It reads those years' exposures, but none of their deaths."""

    experience: Experience
    origin: int
    steps: Ints
    seed: int

    def added_to(self, measure: str, paths: Floats) -> Floats:
        """The paths (x steps) of `log_m<age>` or `e<age>_period`, with noise. All models get the same draws."""
        age = int("".join(filter(str.isdigit, measure)))
        rng = random_stream(self.seed, self.experience.label, "chance deaths", self.origin, measure)
        ages, rates, lives = self._cells
        if not ages[0] <= age <= ages[-1]:
            return paths
        rates, lives = rates[age - ages[0] :], lives[age - ages[0] :]
        if measure.startswith("log_"):
            return _with_poisson_deaths(paths, lives[0], rng)
        return np.asarray(paths + _expectancy_error(rates, lives) * rng.standard_normal(paths.shape))

    @cached_property
    def _cells(self) -> tuple[Ints, Floats, Floats]:
        """Ages, and ages x steps of roughly expected rates and of exposures: zero where they are unknown."""
        ages = (0, max(_LAST_AGE, self.experience.ages[0]))
        last = int(self.origin + self.steps[-1]) if self.experience.has_counts else self.origin
        data = with_counts(self.experience.alone().select(years=(self.origin - 20, last), ages=ages))
        lives = np.nan_to_num(np.zeros_like(data.rates) if data.exposures is None else data.exposures)
        recent = np.ma.masked_invalid(data.rates[:, data.years <= self.origin][:, -3:]).mean(axis=1).filled(0)
        expected = np.outer(recent, np.exp(-_USUAL_IMPROVEMENT * (self.steps + 1)))
        return data.ages, expected, lives.take(self.origin + self.steps - data.years[0], axis=1, mode="clip")


def _with_poisson_deaths(log_rates: Floats, lives: Floats, rng: np.random.Generator) -> Floats:
    """Log rates from Poisson deaths, given at least one: a rate of zero has no logarithm and is not scored."""
    expected = np.maximum(np.exp(log_rates) * lives, 1e-12)
    # The time of the first death, given that there is one, and then the deaths in the rest of the year.
    first = -np.log1p(rng.random(expected.shape) * np.expm1(-expected))
    deaths = 1 + rng.poisson(np.maximum(expected - first, 0))
    return np.where(lives > 0, np.log(deaths / np.where(lives > 0, lives, 1)), log_rates)


def _expectancy_error(rates: Floats, lives: Floats) -> Floats:
    """The standard error of an observed life expectancy, by the delta method."""
    alive = stationary_survivors(rates)
    left = np.cumsum(alive[::-1], axis=0)[::-1] - alive / 2
    return np.asarray(
        np.sqrt((left**2 * np.divide(rates, lives, out=np.zeros_like(lives), where=lives > 0)).sum(axis=0))
    )
