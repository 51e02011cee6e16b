"""What a move in the starting level, or another view of a recent shock, is worth in the headline annuity."""

from dataclasses import replace

import numpy as np

from mortality.actuarial.life_table import LifeTable
from mortality.forecast.measures import HEADLINE_AGE
from mortality.forecast.shocks import Shock
from mortality.forecast.simulation import CalibratedModel, central_surface


def annuity_if_gone_or_staying(model: CalibratedModel) -> tuple[float, float]:
    """The relative change if what is left of the shocks went at once, and if it stayed for good."""
    shocks = model.members[0].basis.shocks
    tables = [_cohort(model, tuple(replace(each, fade=fade) for each in shocks)) for fade in (0.0, 1.0)]
    as_assumed = _annuity(model, _cohort(model, shocks))
    return _annuity(model, tables[0]) / as_assumed - 1, _annuity(model, tables[1]) / as_assumed - 1


def annuity_if_scaled(model: CalibratedModel, factor: float) -> float:
    """The relative change if every death rate were multiplied by `factor`."""
    table = _cohort(model, model.members[0].basis.shocks)
    return _annuity(model, replace(table, rates=table.rates * factor)) / _annuity(model, table) - 1


def _cohort(model: CalibratedModel, shocks: tuple[Shock, ...]) -> LifeTable:
    member = replace(model.members[0], basis=replace(model.members[0].basis, shocks=shocks))
    age = max(HEADLINE_AGE, model.ages[0])
    return central_surface(member, model.steps, model.assumptions.improvement_years).cohort(age)


def _annuity(model: CalibratedModel, table: LifeTable) -> float:
    return float(np.squeeze(table.annuity_due(model.assumptions.interest)))
