"""The measures of a projection, on a basis."""

import numpy as np
import pandas as pd

from mortality.actuarial.basis import SexBasis
from mortality.actuarial.closure import OPEN_AGE
from mortality.actuarial.life_table import LifeTable, table_of_q
from mortality.errors import NotApplicable
from mortality.forecast.measures import COHORT_MEASURES, HEADLINE_AGE, cohort_measures
from mortality.settings.assumptions import Assumptions
from mortality.support.arrays import Ints


def period_tables(basis: SexBasis, sex: str, age: int, years: Ints) -> LifeTable:
    """The period life tables from this age, in these ascending years."""
    rates = basis.rates(first := int(years[0]), int(years[-1]) - first + 1)
    rates.cohort(age, first)  # This refuses an age or a year that the table lacks.
    return table_of_q(rates.at(np.arange(age, OPEN_AGE + 1), years[:, None]), age, sex)


def reduction_on(basis: SexBasis, age: int, year: int, horizon: int) -> float:
    """The mean annual fall in the death rate at this age, over the horizon from that year."""
    years = year + np.array([0, max(horizon, 2) - 1])
    first, last = period_tables(basis, "total", age, years).rates[:, 0]
    return float(1 - (last / first) ** (1 / (years[1] - years[0])))


def measures_on(basis: SexBasis, sex: str, year: int, assumptions: Assumptions) -> pd.DataFrame:
    """The rows of a `measures` table, in which the median and the mean are the one figure."""
    rates, rows = basis.rates(year), list[dict[str, object]]()
    for age in sorted({HEADLINE_AGE, *assumptions.valuation_ages}):
        names = (*COHORT_MEASURES, "reduction")
        try:
            table = table_of_q(rates.cohort(age, year)[None], age, sex)
            values = [
                *cohort_measures(table, assumptions.interest)[0],
                reduction_on(basis, age, year, assumptions.horizon),
            ]
            rows += [
                {"measure": name, "age": age, "median": each, "mean": each}
                for name, each in zip(names, values, strict=True)
            ]
        except NotApplicable as reason:
            rows += [{"measure": name, "age": age, "reason": str(reason)} for name in names]
    return pd.DataFrame(rows, columns=["measure", "age", "median", "mean", "lo", "hi", "var995", "cte995", "reason"])
