"""The papers' own comparisons, computed for each population whose run has the model they belong to."""

from collections.abc import Callable
from dataclasses import dataclass

from mortality.forecast.simulation import CalibratedModel
from mortality.papers.studies import age_pattern, break_effects, li_chan
from mortality.papers.studies.rows import Row


@dataclass(frozen=True)
class Study:
    """One comparison, computed from the catalogue's `model`. `at` names the axis that its rows run along."""

    title: str
    at: str
    model: str
    compute: Callable[[CalibratedModel], list[Row]]


STUDIES = {
    "break-reductions": Study(
        "Annual fall in death rates (%), before and after the break", "age", "lc-broken-trend", break_effects.reductions
    ),
    "break-outlook": Study(
        "The next 100 years, with and without the break", "year", "lc-broken-trend", break_effects.outlook
    ),
    "break-values": Study(
        "Values with and without the break", "years of improvement", "lc-tested", break_effects.values
    ),
    "first-year": Study(
        "How the verdict and slope move with the first year", "first year", "lc-broken-trend", break_effects.first_years
    ),
    "analytic-intervals": Study("Semi-analytic 95% intervals", "year", "lc-outlier", li_chan.intervals),
    "highest-age": Study("The highest age attained", "year of birth", "lc-outlier-recurring", li_chan.highest_ages),
    "highest-age-chances": Study(
        "Probability of each highest age", "age", "lc-outlier-recurring", li_chan.highest_age_probabilities
    ),
    "moving-b": Study("b over time", "last year of the window", "lc-time-varying", age_pattern.moving_b),
    "improvement-by-age": Study(
        "Annual improvement (%) by age group", "first of five ages", "lc-time-varying", age_pattern.by_age
    ),
    "improvement-by-cohort": Study(
        "Annual improvement (%) over a cohort's remaining life",
        "year of birth",
        "lc-time-varying",
        age_pattern.by_cohort,
    ),
    "one-in-200": Study("The 1-in-200 life expectancy", "age", "lc-time-varying", age_pattern.stress),
}
