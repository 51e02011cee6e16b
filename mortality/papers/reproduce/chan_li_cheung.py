"""Chan, Li and Cheung (2008): a random walk against a broken trend. Both sexes, ages 0-99, 1950-2002."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from mortality.data.experience import Experience
from mortality.diagnostics.unit_roots import zivot_andrews
from mortality.papers.reproduce.paper import Figures, Paper, Table
from mortality.papers.studies.break_effects import REDUCTION_AGES
from mortality.processes.linear import RANDOM_WALK, IndexModel, Trend
from mortality.structures.lee_carter import LeeCarterFit, fit_lee_carter

_YEARS = (1950, 2002)
_BORN = 2007
_BEFORE, _AFTER, _WALK = "before the break", "after the break", "random walk"

_VARIANCE = {"CAN": 0.9687, "GBRTENW": 0.9439, "USA": 0.9705}
_STATISTIC = {"CAN": -4.447, "GBRTENW": -7.008, "USA": -5.341}
_BREAK_YEAR = {"CAN": 1975, "GBRTENW": 1974, "USA": 1974}
_REDUCTIONS = {
    "CAN": {
        _BEFORE: (1.31, 1.19, 1.14, 0.99, 0.76, 0.40),
        _AFTER: (1.97, 1.78, 1.71, 1.49, 1.15, 0.61),
        _WALK: (1.79, 1.62, 1.55, 1.35, 1.04, 0.55),
    },
    "GBRTENW": {
        _BEFORE: (0.98, 0.97, 0.89, 0.80, 0.74, 0.44),
        _AFTER: (1.86, 1.85, 1.70, 1.53, 1.41, 0.84),
        _WALK: (1.46, 1.45, 1.33, 1.20, 1.10, 0.66),
    },
    "USA": {
        _BEFORE: (0.79, 0.84, 0.75, 0.72, 0.74, 0.61),
        _AFTER: (1.22, 1.30, 1.15, 1.10, 1.13, 0.94),
        _WALK: (1.22, 1.30, 1.15, 1.10, 1.13, 0.94),
    },
}
_SURVIVAL = {"CAN": (0.1664, 0.1872), "GBRTENW": (0.1373, 0.1960), "USA": (0.2402, 0.2423)}


def _variance_explained(data: Experience) -> Figures:
    return {"variance explained": fit_lee_carter(data, "svd").variance_explained or np.nan}


def _test_figures(statistic: float, rejects: bool, year: int | None) -> Figures:
    return {"statistic": statistic, "rejects a random walk (1 = yes)": rejects, "break year": year or np.nan}


def _unit_root_test(data: Experience) -> Figures:
    result = zivot_andrews(fit_lee_carter(data, "svd").indexes["k"], verdict="published")
    return _test_figures(result.statistic, result.reject, result.break_year)


def _slopes(fit: LeeCarterFit, break_year: int) -> dict[str, float]:
    """Estimate the index's slope before and after the break, and its drift as a random walk."""
    years = fit.experience.years
    broken = IndexModel.choose(fit.k, Trend(years, False, break_year, level_breaks=True), RANDOM_WALK).estimates
    return {
        _BEFORE: broken["slope"] + broken["extra slope before the break"],
        _AFTER: broken["slope"],
        _WALK: IndexModel.choose(fit.k, Trend(years, True), RANDOM_WALK).estimates["slope"],
    }


def _by_age(reductions: Mapping[str, tuple[float, ...]]) -> Figures:
    return {
        f"% at {age}, {basis}": value
        for basis, values in reductions.items()
        for age, value in zip(REDUCTION_AGES, values, strict=True)
    }


def _reductions(break_year: int, data: Experience) -> Figures:
    """Compute the annual percentage fall in death rates by age under each slope."""
    fit = fit_lee_carter(data, "svd")
    b = fit.b[list(REDUCTION_AGES)]
    return _by_age({basis: tuple(-100 * np.expm1(b * slope)) for basis, slope in _slopes(fit, break_year).items()})


def _survival_figures(walk: float, broken: float) -> Figures:
    return {"s(100), random walk": walk, "s(100), broken trend": broken}


def _survival(break_year: int, data: Experience) -> Figures:
    """Compute the probability of surviving to 100 by equation 14, with the rate and b of each age."""
    fit = fit_lee_carter(data, "svd")
    slopes, ahead = _slopes(fit, break_year), _BORN - data.years[-1] + data.ages
    hazards = [data.rates[:, -1] @ np.exp(fit.b * slopes[basis] * ahead) for basis in (_WALK, _AFTER)]
    return _survival_figures(*np.exp(-np.array(hazards)))


def _tables(country: str) -> list[Table]:
    year, table = _BREAK_YEAR[country], partial(Table, country=country, sex="total", years=_YEARS)
    at_printed_year = "At the paper's break year."
    return [
        table("Table 1: fit", published={"variance explained": _VARIANCE[country]}, compute=_variance_explained),
        table(
            "Table 2: Zivot-Andrews",
            published=_test_figures(_STATISTIC[country], True, year),
            compute=_unit_root_test,
            note="The published 5% value is -5.08, which the paper's own statistic for Canada does not reach.",
        ),
        table(
            "Tables 3 and 4: annual fall in death rates",
            published=_by_age(_REDUCTIONS[country]),
            compute=partial(_reductions, year),
            note=at_printed_year,
        ),
        table(
            f"Table 5: survival to 100, born {_BORN}",
            published=_survival_figures(*_SURVIVAL[country]),
            compute=partial(_survival, year),
            note=at_printed_year,
        ),
    ]


PAPER = Paper(
    "Chan, Li and Cheung (2008). Testing deterministic versus stochastic trends in the Lee-Carter mortality "
    "indexes and its implications for projecting mortality improvements at advanced ages.",
    tuple(table for country in _VARIANCE for table in _tables(country)),
)
