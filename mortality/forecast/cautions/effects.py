"""How far other starting rates, or another view of a recent shock, would move an annuity or a book."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from mortality.actuarial.life_table import LifeTable
from mortality.actuarial.surface import Surface
from mortality.forecast.measures import HEADLINE_AGE
from mortality.forecast.simulation import CalibratedModel, central_surface
from mortality.support.arrays import Floats

# For a model and an age in the valuation year, that cohort's table.
CohortTables = Callable[[CalibratedModel, int], LifeTable]


@dataclass(frozen=True)
class Liability:
    """What effects are measured on. `name` completes a sentence, and `youngest` is the first age that it rests on."""

    name: str
    youngest: int
    present_value: Callable[[CohortTables], float]

    def if_shocks_fade_by(self, fade: float) -> float:
        """The relative change if what is left of every shock went at once (0), or stayed for good (1)."""
        return self.present_value(_best_estimates(fade)) / self.present_value(_best_estimates()) - 1

    def if_scaled(self, model: CalibratedModel, factors: Floats) -> float:
        """The relative change if that model's death rates were multiplied by `factors`, which run over ages from 0."""
        tables = _best_estimates()

        def scaled(each: CalibratedModel, age: int) -> LifeTable:
            table = tables(each, age)
            return replace(table, rates=table.rates * factors[age:]) if each is model else table

        return self.present_value(scaled) / self.present_value(tables) - 1


def annuity_at(model: CalibratedModel, age: int = HEADLINE_AGE) -> Liability:
    """At that age, or at the model's first if that is later."""
    age = max(age, model.ages[0])

    def present_value(tables: CohortTables) -> float:
        return float(np.squeeze(tables(model, age).annuity_due(model.assumptions.interest)))

    return Liability(f"the annuity value at {age}", age, present_value)


def _best_estimates(fade: float | None = None) -> CohortTables:
    @cache
    def surface(model: CalibratedModel) -> Surface:
        member = model.members[0]
        if fade is not None:
            shocks = tuple(replace(each, fade=fade) for each in member.basis.shocks)
            member = replace(member, basis=replace(member.basis, shocks=shocks))
        central = central_surface(member, model.steps, model.assumptions.improvement_years)
        return replace(central, valuation=model.valuation)

    return cache(lambda model, age: surface(model).cohort(age))
