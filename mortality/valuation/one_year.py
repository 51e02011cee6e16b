"""The one-year view (Richards, Currie and Ritchie 2014): simulate next year's deaths, recalibrate, and revalue."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from mortality.actuarial.closure import OPEN_AGE
from mortality.actuarial.life_table import LifeTable
from mortality.actuarial.surface import LOWEST_OPEN_RATE
from mortality.errors import MortalityError
from mortality.forecast.calibration import calibrated
from mortality.forecast.simulation import CalibratedModel
from mortality.support.arrays import Floats, Ints, random_stream
from mortality.valuation.book import Book
from mortality.valuation.next_year import NextYears, assumptions_a_year_on, populations_a_year_on
from mortality.valuation.pairing import SPOUSES, PairedBlock, Pairing
from mortality.valuation.payments import payments_of


def values_a_year_on(book: Book, pairing: Pairing, number: int) -> Floats:
    """Today's value of the book after recalibrating to each of a block of simulated next years: 2 x paths.

    The second row adds the idiosyncratic risk of that year's deaths. A path is NaN if the model cannot be refitted.
    """
    both = Pairing(_with_both_sexes(pairing.models), pairing.age).with_paths(book.terms.recalibrations)
    models, block, rng = both.models, both.block(number), random_stream(book.assumptions.seed, "next year", number)
    years = {sex: NextYears.simulate(model, block, rng) for sex, model in models.items()}
    revised = {sex: _RevisedRates.of(models[sex], block, book.youngest(sex)) for sex in book.populations}
    assumptions = {sex: assumptions_a_year_on(models[sex]) for sex in revised}
    is_lost = np.zeros(len(block), dtype=bool)
    for path in range(len(block)):
        populations = populations_a_year_on(years, path)
        try:
            for sex, own in revised.items():
                own.revise(path, calibrated(models[sex].name, populations[sex], assumptions[sex]))
        except MortalityError:
            is_lost[path] = True
    values = np.zeros((2, len(block)))
    for cohort in book.cohorts:
        payments = payments_of(book, cohort, lambda sex, age: revised[sex].q(age))
        values += payments.by_year().sum(axis=1)
        values[1] += payments.first_year_deviation(rng)
    return np.where(is_lost, np.nan, values)


def _with_both_sexes(models: Mapping[str, CalibratedModel]) -> dict[str, CalibratedModel]:
    """Adds the other sex if the book has none of it. A model may draw on that sex, which then needs a next year."""
    both, first = dict(models), next(iter(models.values()))
    if (other := first.fitted.of_sex(SPOUSES[first.fitted.sex])) and other.sex not in both:
        with suppress(MortalityError):
            both[other.sex] = calibrated(first.name, other, first.assumptions)
    return dict(sorted(both.items()))


@dataclass(frozen=True, eq=False)
class _RevisedRates:
    """One sex's rates: paths x years from the valuation year x ages from `youngest`.

    Up to the simulated year they are as they happened. `revise` fills in the later ones.
    """

    sex: str
    youngest: int
    steps: Ints
    rates: Floats

    @classmethod
    def of(cls, model: CalibratedModel, block: PairedBlock, youngest: int) -> "_RevisedRates":
        sex, ages = model.population.sex, np.arange(youngest, OPEN_AGE + 1)
        steps = model.valuation.step + np.arange(len(ages))
        rates = np.ones((len(block), len(steps), len(ages)))
        if len(past := steps[steps < 1]):
            ratios = model.relation.gap()(ages[None, :], past[:, None]) if model.relation else 1.0
            rates[:, : len(past)] = model.valuation.observed[: len(past), youngest:] * ratios
        rates[:, steps == 1] = block.sample(sex, lambda surface: surface.period_rates(ages, np.array([1])))
        return cls(sex, youngest, steps, rates)

    def revise(self, path: int, model: CalibratedModel) -> None:
        """Fills in this path's later years with the best estimate of the `model` recalibrated on it."""
        ages, ahead = np.arange(self.youngest, OPEN_AGE + 1), self.steps[self.steps > 1] - 1
        if len(ahead):
            self.rates[path, self.steps > 1] = model.central_surface(int(ahead[-1])).period_rates(ages, ahead)[0]

    def q(self, age: int) -> Floats:
        rates = np.diagonal(self.rates, age - self.youngest, 1, 2).copy()
        rates[:, -1] = np.maximum(rates[:, -1], LOWEST_OPEN_RATE)
        return LifeTable(rates, age, self.sex).q
