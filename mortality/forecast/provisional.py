"""How a fit treats provisional years, of which only each age group's deaths are known."""

from dataclasses import replace

import numpy as np

from mortality.data.experience import Experience
from mortality.data.weekly import group_totals, spread_over_ages
from mortality.ensemble.formulas import Constants
from mortality.support.arrays import Floats


def weighted_by_accuracy(data: Experience) -> Experience:
    """Scale down a provisional year's counts by the share of its variance about the trend that is its own error."""
    if not data.provisional_errors or data.deaths is None or data.exposures is None:
        return data
    errors = np.array([data.provisional_errors.get(year, 0.0) for year in data.years.tolist()])
    weights = 1 / (1 + (errors / Constants.year_noise) ** 2)
    return replace(data, deaths=data.deaths * weights, exposures=data.exposures * weights)


def respread(data: Experience, fitted: Experience, fitted_rates: Floats) -> Experience:
    """Share each group's provisional deaths among its ages as a fit does, so that they say nothing about single ages.

    That is a step of the EM algorithm (Dempster, Laird and Rubin 1977) for grouped deaths. `fitted` is the fit's data.
    """
    assert data.deaths is not None
    assert data.exposures is not None
    deaths, rates, rows = data.deaths.copy(), data.rates.copy(), fitted.ages - data.ages[0]
    for year in fitted.provisional_years.tolist():
        column = year - data.years[0]
        exposures, own = data.exposures[rows, column], fitted_rates[:, year - fitted.years[0]]
        shared = spread_over_ages(group_totals(deaths[rows, column], fitted.ages), exposures * own, fitted.ages)
        is_known = np.isfinite(rates[rows, column])
        deaths[rows[is_known], column] = shared[is_known]
        rates[rows[is_known], column] = shared[is_known] / exposures[is_known]
    return replace(data, deaths=deaths, rates=rates)
