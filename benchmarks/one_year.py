"""The ensemble's one-year value at risk for a life of 70, beside what real revaluations a year apart did.

Usage: python -m benchmarks.one_year HMD_FOLDER [SEX]
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import ndtri
from threadpoolctl import threadpool_limits

import mortality
from mortality.forecast.calibration import calibrated
from mortality.settings.assumptions import Assumptions

_AGE, _INTEREST = 70, 0.025
_FIRST_LAST_YEAR = 2015
_REVALUED = range(1985, 2019)
_FEWEST_YEARS = 10


def value_at_risk(population: mortality.Experience, last_year: int) -> float:
    book = pd.DataFrame({"age": [_AGE], "sex": [population.sex], "amount": [1.0]})
    valuation = mortality.value(book, population.alone(), years=f"-{last_year}")
    return valuation.one_year_var / valuation.best_estimate


def revaluation(population: mortality.Experience, last_year: int) -> float:
    """The relative change in the annuity once the next year is known: that year as it was, and then the new basis."""
    today, later = (
        calibrated("ensemble", population, Assumptions(years=f"-{year}")).central_surface(121)
        for year in (last_year, last_year + 1)
    )
    lived = population.rates[_AGE - population.ages[0], last_year + 1 - population.years[0]]
    revised = 1 + np.exp(-lived) / (1 + _INTEREST) * later.cohort(_AGE + 1).annuity_due(_INTEREST)
    return float((revised / today.cohort(_AGE).annuity_due(_INTEREST)).item() - 1)


def _of_population(population: mortality.Experience) -> tuple[dict[int, float], list[float]]:
    first, last = int(population.years[0]) + _FEWEST_YEARS, int(population.years[-1])
    with threadpool_limits(1):
        risks = {year: value_at_risk(population, year) for year in range(max(_FIRST_LAST_YEAR, first), last + 1)}
        return risks, [revaluation(population, year) for year in _REVALUED if first <= year < last]


def main(folder: Path, sex: str) -> None:
    populations = [each for each in mortality.read(folder) if each.sex == sex]
    with ProcessPoolExecutor() as pool:
        risks, changes = zip(*pool.map(_of_population, populations), strict=True)
    table = pd.DataFrame(risks, index=[each.country for each in populations]).sort_index(axis=1)
    table["real"] = [ndtri(0.995) * np.std(each, ddof=1) for each in changes]
    print((100 * pd.concat([table, table.agg(["min", "median", "max"])])).round(2).to_string())
    pooled = np.concatenate(changes)
    quantile, normal = np.quantile(pooled, 0.995) - pooled.mean(), ndtri(0.995) * pooled.std()
    print(f"{len(pooled)} real revaluations: 99.5% quantile less the mean {quantile:.2%}; if normal, {normal:.2%}")


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2] if len(sys.argv) > 2 else "male")
