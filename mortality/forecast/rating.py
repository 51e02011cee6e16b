"""Set a fund's member cells against its reference, and rate them. No model is needed, so all share the ratings."""

from contextlib import suppress

import numpy as np
import pandas as pd

from mortality.actuarial.ratings import Ratings, rate
from mortality.actuarial.relation import FADED_AT
from mortality.data.experience import Experience
from mortality.errors import InputError
from mortality.forecast.fitting import select_data
from mortality.forecast.reference import fitted_population, fund_data
from mortality.models import LONG
from mortality.settings.assumptions import Assumptions


def ratings_of(population: Experience, assumptions: Assumptions) -> Ratings | None:
    """The ratings of a population that comes from member records, fitted to both its sexes together."""
    if population.members is None:
        return None
    sexes = [population] if population.sex == "total" else filter(None, map(population.of_sex, ("female", "male")))
    parts = []
    for each in sexes:
        with suppress(InputError):  # A sex without data in the chosen years, or in the reference, is refused elsewhere.
            if each.members and each.members.classes == population.members.classes:
                parts.append(with_expected(each, _reference_rates(each, assumptions), assumptions))
    if not parts or not (cells := pd.concat(parts, ignore_index=True))["deaths"].any():
        return None
    return rate(cells, population.members.classes)


def with_expected(population: Experience, rates: pd.DataFrame, assumptions: Assumptions) -> pd.DataFrame:
    """The member cells that the settings keep, with their `sex`, and the `rate` and `expected` deaths of these rates.

    `rates` are ages x years.
    """
    assert population.members is not None
    data, cells = fund_data(population, assumptions), population.members.cells
    cells = cells[cells["year"].isin(data.observed_years) & cells["age"].isin(data.ages[data.ages < FADED_AT])]
    grid = rates.reindex(index=data.ages, columns=data.years).to_numpy()
    own = grid[cells["age"] - data.ages[0], cells["year"] - data.years[0]]
    return cells.assign(sex=population.sex, rate=own, expected=own * cells["exposure"]).query("rate > 0")


def _reference_rates(population: Experience, assumptions: Assumptions) -> pd.DataFrame:
    """The observed rates of the reference, or of the population itself if it has none.

    Later years have the rates of its last. Their level cancels, since members are only compared with each other.
    """
    data = select_data(fitted_population(population, assumptions).alone(), assumptions, LONG)
    rates = pd.DataFrame(data.rates, data.ages, data.years)[data.observed_years]
    return rates.reindex(columns=np.union1d(data.observed_years, population.years), method="ffill")
