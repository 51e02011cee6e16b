"""How far a model's figure is from that of a basis, and how much of that is today's level or future improvement."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from mortality.actuarial.basis import Grid, SexBasis
from mortality.actuarial.closure import OPEN_AGE
from mortality.actuarial.life_table import LifeTable, table_of_q
from mortality.errors import NotApplicable
from mortality.forecast.basis.own_table import OwnTable
from mortality.forecast.measures import HEADLINE_AGE
from mortality.support.arrays import Floats


def at_our_level(theirs: Grid, ours: Grid, year: int) -> Grid:
    """Our rates of that year, carried on by the improvements of the other table."""
    ages, years = np.arange(max(theirs.first_age, ours.first_age), OPEN_AGE + 1)[:, None], theirs.years
    today = theirs.at(ages, year)
    remaining = np.divide(theirs.at(ages, years), today, out=np.ones((len(ages), len(years))), where=today > 0)
    return Grid(first_age=ages[0, 0], first_year=years[0], values=np.minimum(ours.at(ages, year) * remaining, 1))


def gap_figures(ours: float, paths: Floats, steps: tuple[float, float, float]) -> dict[str, float]:
    """The figures of a row of `basis_gap`. `steps` are the values on the basis, at our level and on our table."""
    on_basis, at_level, on_table = steps
    return {
        "basis": on_basis,
        "recommended": ours,
        "share_below": float(np.mean(paths < on_basis)),
        "level": at_level - on_basis,
        "improvement": on_table - at_level,
        "simulation": ours - on_table,
    }


def headline_gaps(own: OwnTable, basis: SexBasis, paths: Callable[[str], Floats]) -> pd.DataFrame:
    """The rows of `basis_gap` for the life expectancy and the annuity at 65. `paths` gives a measure's values."""
    model, rows = own.model, []
    year, interest = model.valuation_year, model.assumptions.interest
    if model.ages[-1] < OPEN_AGE:
        raise NotApplicable(f"The table of {model.name} ends at {model.ages[-1]}, so it gives no figure to compare.")
    theirs, ours = basis.rates(year), own.rates
    tables = [
        table_of_q(grid.cohort(HEADLINE_AGE, year), HEADLINE_AGE, model.population.sex)
        for grid in (theirs, at_our_level(theirs, ours, year), ours)
    ]
    measures: dict[tuple[str, str], Callable[[LifeTable], Floats]] = {
        ("e65", "life_expectancy"): LifeTable.life_expectancy,
        ("annuity65", "annuity"): lambda table: table.annuity_due(interest),
    }
    for (name, measure), value in measures.items():
        first, second, third = (float(value(table)) for table in tables)
        figures = gap_figures(float(np.median(values := paths(measure))), values, (first, second, third))
        rows.append({"model": model.name, "measure": name} | figures)
    return pd.DataFrame(rows)
