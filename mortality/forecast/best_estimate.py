"""A model's table for a valuation system: its expected path, with no simulation, graduated with the other sexes'."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mortality.actuarial import graduation
from mortality.actuarial.closure import OPEN_AGE
from mortality.actuarial.life_table import LifeTable
from mortality.errors import MortalityError
from mortality.forecast.calibration import calibrated
from mortality.forecast.simulation import CalibratedModel
from mortality.support.arrays import Floats, Ints

YOUNGEST_ADULT = 18
_GRADUATED_YEARS = 130  # whatever the horizon, so that a short table is the start of a long one
_CLEAR_SEX_GAP = 0.1  # data in which men's rates are not this far above women's is not put in that order


@dataclass(frozen=True, eq=False)
class _Table:
    first_year: int
    ages: Ints
    log_rates: Floats


def whole_life_horizon(model: CalibratedModel) -> int:
    """The years that take everyone who is adult in the valuation year to the end of the table."""
    return OPEN_AGE + 1 - YOUNGEST_ADULT + max(model.valuation_year - model.first_projected_year, 0)


def best_estimate(model: CalibratedModel, horizon: int) -> pd.DataFrame:
    """The graduated table for `horizon` years, in the columns `year`, `age` and `q`."""
    own = _graduated(model, horizon)
    log_rates = graduation.rising(_in_order(model, own, horizon), own.ages)
    q = LifeTable(np.exp(log_rates), int(own.ages[0]), model.population.sex).q
    years = own.first_year + np.arange(horizon)
    return pd.DataFrame({"year": np.repeat(years, len(own.ages)), "age": np.tile(own.ages, horizon), "q": q.ravel()})


def as_exported(table: pd.DataFrame, end_at_one: bool = False) -> pd.DataFrame:
    """`best_estimate`'s rows in the columns of a table of quantiles."""
    q = table["q"].mask(end_at_one & (table["age"] == table["age"].max()), 1.0)
    improvement = 1 - q / q.groupby(table["age"]).shift()
    frame = pd.DataFrame({"quantile": 0.5, "year": table["year"], "age": table["age"], "q": q})
    return frame.assign(improvement=improvement).astype({"year": np.int64, "age": np.int64}).reset_index(drop=True)


def _graduated(model: CalibratedModel, horizon: int) -> _Table:
    ages, steps = np.array(model.ages), np.arange(1, max(horizon, _GRADUATED_YEARS) + 1)
    log_rates = np.log(model.central_surface(len(steps)).period_rates(ages, steps)[0])
    if model.assumptions.improvement_years is None:  # a stop that was asked for stays sharp
        log_rates = graduation.across_years(log_rates)
    return _Table(model.first_projected_year, ages, graduation.across_ages(log_rates, ages)[:horizon])


def _in_order(model: CalibratedModel, own: _Table, horizon: int) -> Floats:
    """The table's log rates, moved so that female rates lie below male ones and the total's between them.

    A sex that is absent, or covers other years or ages, leaves the table as it is.
    """
    sex, tables = model.population.sex, []
    for each in ("female", "male"):
        table = own if each == sex else _of_sex(model, each, horizon)
        if table is None or table.first_year != own.first_year or not np.array_equal(table.ages, own.ages):
            return own.log_rates
        tables.append(table.log_rates)
    adults = own.ages <= max(85, own.ages[0])
    if np.mean((tables[1] - tables[0])[0, adults]) < _CLEAR_SEX_GAP:
        return own.log_rates
    female, male = graduation.uncrossed(*tables)
    return {"female": female, "male": male}.get(sex, graduation.between(own.log_rates, female, male))


def _of_sex(model: CalibratedModel, sex: str, horizon: int) -> _Table | None:
    if (other := model.population.of_sex(sex)) is None:
        return None
    try:
        return _graduated(calibrated(model.name, other, model.assumptions), horizon)
    except MortalityError:
        return None
