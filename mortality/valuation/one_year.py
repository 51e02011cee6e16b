"""The one-year view (Richards, Currie and Ritchie 2014): simulate next year's deaths, recalibrate, and revalue."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np

from mortality.errors import MortalityError
from mortality.forecast.calibration import calibrated
from mortality.forecast.simulation import CalibratedModel
from mortality.support.arrays import Floats, random_stream
from mortality.valuation.book_model import BookModel
from mortality.valuation.next_year import NextYears, assumptions_a_year_on, populations_a_year_on
from mortality.valuation.pairing import SPOUSES, PairedBlock, Pairing
from mortality.valuation.rate_grid import RateGrid


def values_a_year_on(model: BookModel, number: int) -> Floats:
    """Today's value of the book after recalibrating to each of a block of simulated next years: 2 x paths.

    The second row adds the idiosyncratic risk of that year's deaths. A path is NaN if the model cannot be refitted.
    """
    book, both = model.book, Pairing(_with_both_sexes(model.models), model.pairing.age)
    both, rng = both.with_paths(book.terms.recalibrations), random_stream(book.assumptions.seed, "next year", number)
    models, block = both.models, both.block(number)
    years = {sex: NextYears.simulate(each, block, rng) for sex, each in models.items()}
    grids = {sex: _up_to_next_year(model, sex, block) for sex in model.models}
    assumptions = {sex: assumptions_a_year_on(models[sex]) for sex in grids}
    is_lost = np.zeros(len(block), dtype=bool)
    for path in range(len(block)):
        populations = populations_a_year_on(years, path)
        try:
            for sex, grid in grids.items():
                _revise(grid, path, calibrated(models[sex].name, populations[sex], assumptions[sex]))
        except MortalityError:
            is_lost[path] = True
    survival = book.payments.lives.on(lambda sex, age: grids[sex].q(age, book.elapsed))
    return np.where(is_lost, np.nan, book.drawn.first_year_values(survival, rng))


def _with_both_sexes(models: Mapping[str, CalibratedModel]) -> dict[str, CalibratedModel]:
    """Adds the other sex if the book has none of it. A model may draw on that sex, which then needs a next year."""
    both, first = dict(models), next(iter(models.values()))
    if (other := first.fitted.of_sex(SPOUSES[first.fitted.sex])) and other.sex not in both:
        with suppress(MortalityError):
            both[other.sex] = calibrated(first.name, other, first.assumptions)
    return dict(sorted(both.items()))


def _up_to_next_year(model: BookModel, sex: str, block: PairedBlock) -> RateGrid:
    """One sex's rates as they happened on each path up to the simulated year. `_revise` replaces the later ones."""
    grid = RateGrid.best_estimate(model.models[sex], model.book.youngest(sex), model.younger.get(sex))
    ratios = grid.gap(grid.ages[None, :], grid.steps[:, None]) if grid.gap else 1.0
    rates = np.repeat(grid.rates * ratios, len(block), axis=0)
    rates[:, grid.steps == 1] = block.sample(sex, lambda surface: surface.period_rates(grid.ages, np.array([1])))
    return replace(grid, rates=rates, gap=None)


def _revise(grid: RateGrid, path: int, model: CalibratedModel) -> None:
    """Fills in this path's later years with the best estimate of the `model` recalibrated on it."""
    if len(ahead := grid.steps[grid.steps > 1] - 1):
        grid.rates[path, grid.steps > 1] = model.central_surface(int(ahead[-1])).period_rates(grid.ages, ahead)[0]
