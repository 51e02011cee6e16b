"""Li and Chan (2007): outliers in Canada's index, 1921-2000. Its US series from 1900 is not in HMD."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from mortality.actuarial.observed import observed_life_expectancy
from mortality.data.experience import Experience
from mortality.diagnostics.outliers import OutlierAnalysis, find_outliers
from mortality.errors import NotApplicable
from mortality.forecast.analytic_intervals import analytic_intervals
from mortality.forecast.highest_age import FIRST_AGE, highest_age
from mortality.forecast.simulation import CalibratedModel
from mortality.papers.reproduce import li_chan_figures as printed
from mortality.papers.reproduce.paper import Figures, Paper, Table, papers_model
from mortality.structures.lee_carter import fit_lee_carter

_THRESHOLD = 2.5
_FIRST_YEAR, _TEST_ORIGIN, _LAST_YEAR, _FORECAST_YEAR = 1921, 1990, 2000, 2025
_OLD_AGES = (FIRST_AGE, 99)
_CURTATE = (
    "Complete life expectancy. The paper's actual values lie about half a year below HMD's, as curtate ones would."
)


def _unadjusted_and_adjusted(*names: str) -> list[str]:
    return [f"{name}, {basis}" for basis in ("unadjusted", "adjusted") for name in names]


_FORECASTS = ["actual", *_unadjusted_and_adjusted("central", "lower", "upper")]
_LIMITS = _unadjusted_and_adjusted("lower", "upper")
_HIGHEST = _unadjusted_and_adjusted("mode", "99th percentile")


def _flat(label: str, columns: Sequence[str], rows: Mapping[Any, Sequence[float]]) -> Figures:
    """Flatten a published table to figures named "row: column", where `label` formats each row's key."""
    return {
        f"{label.format(key)}: {column}": value
        for key, values in rows.items()
        for column, value in zip(columns, values, strict=True)
    }


_parameter_figures = partial(_flat, "age {}", ("a", "b"))
_outlier_figures = partial(_flat, "{0[0]} {0[1]}", ("size", "t"))
_forecast_figures = partial(_flat, "{}", _FORECASTS)
_limit_figures = partial(_flat, "age {}", _LIMITS)
_highest_figures = partial(_flat, "born {}", _HIGHEST)


def _models(data: Experience, last_year: int, adjusted: str = "lc-outlier") -> list[CalibratedModel]:
    """Calibrate the unadjusted and the outlier-adjusted model on the data up to `last_year`."""
    fitted = data.select(years=(_FIRST_YEAR, last_year))
    return [papers_model(name, fitted, outlier_threshold=_THRESHOLD) for name in ("lc-rwd", adjusted)]


def _parameters(data: Experience) -> Figures:
    fit = fit_lee_carter(data, "svd")
    return _parameter_figures({age: (fit.a[age], fit.b[age]) for age in printed.TABLE_1})


def _outlier_analysis(data: Experience) -> OutlierAnalysis:
    return find_outliers(fit_lee_carter(data, "svd").indexes["k"], threshold=_THRESHOLD)


def _outliers(data: Experience) -> Figures:
    return _outlier_figures({(each.year, each.type): (each.size, each.t) for each in _outlier_analysis(data).outliers})


def _diagnostics(data: Experience) -> Figures:
    return {name.replace("_", " "): value for name, value in _outlier_analysis(data).diagnostics().items()}


def _limits(model: CalibratedModel, year: int, age: int, measure: str) -> list[float]:
    """Return a measure's central forecast, and its lower and upper analytic limits."""
    table = analytic_intervals(model, year - model.first_projected_year + 1, age)
    return [float(table[limit][measure]) for limit in ("central", "lo", "hi")]


def _within_sample(age: int, data: Experience) -> Figures:
    """Compare the actual life expectancy in 1991-2000 with both models' forecasts from 1990."""
    models, years = _models(data, _TEST_ORIGIN), np.arange(_TEST_ORIGIN + 1, _LAST_YEAR + 1)
    actual = observed_life_expectancy(data, age, years, models[0].assumptions)
    return _forecast_figures(
        {
            year: [observed, *(limit for model in models for limit in _limits(model, year, age, "life_expectancy"))]
            for year, observed in zip(years.tolist(), actual, strict=True)
        }
    )


def _rate_limits(data: Experience) -> Figures:
    models = _models(data, _LAST_YEAR)
    return _limit_figures(
        {
            age: [limit for model in models for limit in _limits(model, _FORECAST_YEAR, age, "rate")[1:]]
            for age in printed.TABLE_5
        }
    )


def _highest_ages(data: Experience) -> Figures:
    if data.exposures is None:
        raise NotApplicable("The data has rates alone, so the sizes of the cohorts are unknown.")
    rows: dict[int, list[float]] = {born: [] for born in printed.TABLE_7[data.sex]}
    for model in _models(data, _LAST_YEAR, "lc-outlier-recurring"):
        blocks = list(model.blocks())
        for born, row in rows.items():
            highest = highest_age(model, blocks, born, data.exposures[0, born + FIRST_AGE - _FIRST_YEAR])[0]
            row += [highest.mode, highest.percentile() or np.nan]
    return _highest_figures(rows)


_table = partial(Table, country="CAN", sex="total", years=(_FIRST_YEAR, _LAST_YEAR))

PAPER = Paper(
    "Li and Chan (2007). The Lee-Carter model for forecasting mortality, revisited.",
    (
        _table("Table 1: a and b", published=_parameter_figures(printed.TABLE_1), compute=_parameters),
        _table("Table 2: outliers", published=_outlier_figures(printed.TABLE_2), compute=_outliers),
        _table("Table 3: fit before and after adjustment", published=printed.TABLE_3, compute=_diagnostics),
        _table(
            f"Table 4: e0 forecast from {_TEST_ORIGIN}",
            published=_forecast_figures(printed.TABLE_4),
            compute=partial(_within_sample, 0),
            note=_CURTATE,
        ),
        _table(
            f"Table 5: 95% limits of death rates in {_FORECAST_YEAR}",
            published=_limit_figures(printed.TABLE_5),
            compute=_rate_limits,
        ),
        *(
            _table(
                f"Table 6: e85 forecast from {_TEST_ORIGIN}",
                sex=sex,
                ages=_OLD_AGES,
                published=_forecast_figures(rows),
                compute=partial(_within_sample, 85),
                note=_CURTATE,
            )
            for sex, rows in printed.TABLE_6.items()
        ),
        *(
            _table(
                "Table 7: highest attained age",
                sex=sex,
                years=(_FIRST_YEAR, max(cohorts) + FIRST_AGE),
                ages=_OLD_AGES,
                published=_highest_figures(cohorts),
                compute=_highest_ages,
                note="The standard schedule is Canada's own of 1991-2000, not Himes, Preston and Condran's.",
            )
            for sex, cohorts in printed.TABLE_7.items()
        ),
    ),
)
