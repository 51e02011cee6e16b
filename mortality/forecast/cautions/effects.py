"""How far other starting rates, or another view of a recent shock, would move an annuity or a book."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from mortality.actuarial.life_table import LifeTable
from mortality.actuarial.surface import Surface
from mortality.forecast.measures import HEADLINE_AGE
from mortality.forecast.reference import ReferenceFitter, fitter_for
from mortality.forecast.simulation import CalibratedModel
from mortality.support.arrays import Floats

# For a model and an age in the valuation year, that cohort's table.
CohortTables = Callable[[CalibratedModel, int], LifeTable]


@dataclass(frozen=True)
class Liability:
    """An annuity or a book to measure effects on. `name` is for messages, and `youngest` is the first age it needs."""

    name: str
    youngest: int
    present_value: Callable[[CohortTables], float]

    def if_shocks_fade_by(self, fade: float) -> float:
        """The relative change if what is left of every shock went at once (0), or stayed for good (1)."""
        return self.present_value(_best_estimates(fade)) / self.present_value(_best_estimates()) - 1

    def if_scaled(self, model: CalibratedModel, factors: Floats) -> float:
        """The relative change if that model's death rates were multiplied by `factors`, which run over ages from 0."""
        tables = _best_estimates()
        if model.relation:  # A fund's later deaths have fixed a part of its rates, whatever its reference starts from.
            later = model.relation.later_years - model.relation.fund.years[0]
            factors = factors ** (1 - model.relation.influence[-1, later].sum())

        def scaled(each: CalibratedModel, age: int) -> LifeTable:
            table = tables(each, age)
            return replace(table, rates=table.rates * factors[age:]) if each is model else table

        return self.present_value(scaled) / self.present_value(tables) - 1


def annuity_at(model: CalibratedModel, age: int = HEADLINE_AGE) -> Liability:
    """A life annuity at that age, or at the model's first age if that is later."""
    age = max(age, model.ages[0])

    def present_value(tables: CohortTables) -> float:
        return float(np.squeeze(tables(model, age).annuity_due(model.assumptions.interest)))

    return Liability(f"the annuity value at {age}", age, present_value)


def _best_estimates(fade: float | None = None) -> CohortTables:
    """Best-estimate cohort tables, in which `fade`, if given, replaces each shock's own."""

    @cache
    def surface(model: CalibratedModel) -> Surface:
        if fade is not None:
            model = model.with_shocks(lambda shocks: tuple(replace(each, fade=fade) for each in shocks))
            model = related_again(model)
        return replace(model.central_surface(model.steps), valuation=model.valuation)

    return cache(lambda model, age: surface(model).cohort(age))


def related_again(model: CalibratedModel) -> CalibratedModel:
    """A fund's later years are set against the projection of its reference, so they follow any change in that."""
    if not (model.relation and model.relation.years_ahead):
        return model
    fitter, plain = fitter_for(model.population, model.assumptions), replace(model, relation=None)
    assert isinstance(fitter, ReferenceFitter)
    return replace(model, relation=fitter.relation(plain.ages, plain.central_surface, None))
