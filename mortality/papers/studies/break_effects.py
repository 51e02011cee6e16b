"""The effect of a trend break: the comparisons of Chan, Li and Cheung (2008) and Wiratama, Kim and Ko (2019).

All are best-estimate paths, not simulations.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from mortality.actuarial.closure import OPEN_AGE
from mortality.diagnostics.unit_roots import zivot_andrews
from mortality.errors import InputError, NotApplicable
from mortality.forecast.simulation import CalibratedModel
from mortality.papers.studies.rows import Row, rows
from mortality.processes.fixed_trends import arima_since_break, random_walk
from mortality.processes.linear import RANDOM_WALK, IndexModel, Trend
from mortality.structures.lee_carter import fit_as_assumed

REDUCTION_AGES = (45, 55, 65, 75, 85, 95)
IMPROVEMENT_YEARS = (20, 30, 40, 50)
_OUTLOOK = np.array([1, *range(10, 101, 10)])
_LATER_STARTS = (0, 5, 10, 20)


def reductions(model: CalibratedModel) -> list[Row]:
    """The annual fall (%) in death rates at a few ages: before the break, after it, and under a random walk."""
    fit, broken = model.fit, model.process.parameters["k"]
    slopes = {
        "before the break": broken["slope"] + broken.get("extra slope before the break", 0.0),
        "after the break": broken["slope"],
        "random walk": random_walk(model.history).parameters["k"]["slope"],
    }
    chosen = np.isin(fit.experience.ages, REDUCTION_AGES)
    ages, b = fit.experience.ages[chosen], fit.age_parameters()["b"][chosen]
    return [
        row for basis, slope in slopes.items() for row in rows(basis, "reduction", ages, -100 * np.expm1(b * slope))
    ]


def outlook(model: CalibratedModel) -> list[Row]:
    """Period life expectancy and annuity values over the next 100 years, with and without the break."""
    years, result = model.first_projected_year - 1 + _OUTLOOK, []
    variants = {"broken trend": model, "random walk": replace(model, process=random_walk(model.history))}
    for basis, variant in variants.items():
        surface = variant.central_surface(OPEN_AGE + 1)
        result += rows(basis, "e85", years, surface.period(85, _OUTLOOK).life_expectancy()[0])
        result += rows(
            basis, "annuity at 65", years, surface.period(65, _OUTLOOK).annuity_due(model.assumptions.interest)[0]
        )
        if surface.ages[0] == 0:
            result += rows(basis, "s(100) of the newborn", years[:1], surface.cohort(0).survival_to(100))
    return result


def values(model: CalibratedModel) -> list[Row]:
    """Values under ARIMA with and without a change of drift at the HLT year, whether or not that test rejects."""
    history, interest, result = model.history, model.assumptions.interest, []
    year = history.decision("k", adjusted=model.assumptions.test_adjusted).break_test.break_year
    for basis, break_year in ((f"with a break after {year}", year), ("without a break", None)):
        rival = replace(model, process=arima_since_break(history, break_year))
        for years in IMPROVEMENT_YEARS:
            surface = rival.assuming(improvement_years=years).central_surface(OPEN_AGE + 1)
            tables = {age: surface.cohort(age) for age in (0, 40, 65) if age >= surface.ages[0]}
            figures = {f"e{age}": table.life_expectancy() for age, table in tables.items()}
            if 40 in tables:
                figures |= {
                    "insurance at 40": tables[40].insurance(interest),
                    "premium at 40": tables[40].net_premium(interest),
                }
            if 65 in tables:
                figures["annuity at 65"] = tables[65].annuity_due(interest)
            result += [Row(basis, quantity, years, float(value[0])) for quantity, value in figures.items()]
    return result


def first_years(model: CalibratedModel) -> list[Row]:
    """Refits from later years. Slopes are given as the annual fall (%) at 65, since each fit has its own scale.

    The origin correction takes the last year's rates as a, and estimates b and k around them.
    """
    data, chosen, result = model.fit.experience.alone(), model.assumptions, []
    for first in data.years[0] + np.array(_LATER_STARTS):
        with suppress(NotApplicable, InputError):
            fit = fit_as_assumed(data.select(years=(first, data.years[-1])), chosen)
            for basis, (b, k) in {
                "fitted": (fit.b, fit.indexes["k"]),
                "origin corrected": fit.around_last_year(),
            }.items():
                k = k.loc[: k.last_valid_index()]
                test = zivot_andrews(
                    k, kind=chosen.za_break, lags=chosen.za_lags, level=chosen.significance, verdict=chosen.verdict
                )
                years, b65 = k.index.to_numpy(), b[fit.experience.ages == 65]
                trends = {
                    "drift": Trend(years, True),
                    "slope after the break": Trend(years, False, test.break_year, True),
                }
                figures = {"Zivot-Andrews": test.statistic, "p-value": test.p_value, "break year": test.break_year}
                for name, trend in trends.items():
                    slope = IndexModel.choose(k.to_numpy(), trend, RANDOM_WALK).estimates["slope"]
                    figures |= {f"{name}, % at 65": -100 * np.expm1(each * slope) for each in b65}
                result += [
                    Row(basis, quantity, first, float(value))
                    for quantity, value in figures.items()
                    if value is not None
                ]
    return result
