"""Kingdom (2008): a moving age pattern for England and Wales males. The paper uses ONS data and log q."""

from functools import partial

from mortality.actuarial.closure import OPEN_AGE
from mortality.data.experience import Experience
from mortality.papers.reproduce.paper import Figures, Paper, Table, papers_model
from mortality.papers.studies import age_pattern
from mortality.structures.lee_carter import fit_lee_carter

_LAST_YEAR, _VALUED_IN = 2003, 2007
_B_AGES = (30, 60, 75)
_B = {1841: (0.0158, 0.0053, 0.0029), 1920: (0.0132, 0.0057, 0.0044), 1970: (-0.0004, 0.0139, 0.0109)}
_E65 = {2004: 18.7, 2005: 18.8, 2006: 19.0, 2007: 19.2, 2008: 19.4}
_BY_AGE = {65: 2.0, 70: 1.7, 75: 1.9, 80: 2.1, 85: 2.8, 90: 2.5, 95: 2.0}
_BY_COHORT = {1920: 1.8, 1935: 2.51, 1950: 1.85}
_STRESS = {True: "with parameter uncertainty", False: "without parameter uncertainty"}
_STANDARD = f"e65 in {_VALUED_IN}, fixed pattern"
_OWN_CHOICES = "The paper does not say how it extrapolates a and b; see docs/methods.md."


def _b_figures(first_year: int, values: tuple[float, ...]) -> Figures:
    return {f"b at {age}, from {first_year}": value for age, value in zip(_B_AGES, values, strict=True)}


def _b_by_age(data: Experience) -> Figures:
    return _b_figures(int(data.years[0]), tuple(fit_lee_carter(data, "svd").b[list(_B_AGES)]))


def _expectancies(data: Experience) -> Figures:
    model = papers_model("lc-time-varying", data)
    moving, fixed = (each.central_surface(OPEN_AGE) for each in (model, age_pattern.fixed_pattern(model)))
    figures = {f"e65 in {year}": moving.cohort(65, year - _LAST_YEAR).life_expectancy()[0] for year in _E65}
    return figures | {_STANDARD: fixed.cohort(65, _VALUED_IN - _LAST_YEAR).life_expectancy()[0]}


def _improvement_figures(by_age: dict[int, float], by_cohort: dict[int, float]) -> Figures:
    groups = {f"% at {first}-{first + 4}": value for first, value in by_age.items()}
    return groups | {f"% over life, born {born}": value for born, value in by_cohort.items()}


def _improvements(data: Experience) -> Figures:
    surface = papers_model("lc-time-varying", data).central_surface(OPEN_AGE)
    yearly = age_pattern.along_cohort(surface, 65, _VALUED_IN - _LAST_YEAR)
    return _improvement_figures(
        {first: yearly[first - 65 : first - 60].mean() for first in _BY_AGE},
        {born: age_pattern.along_cohort(surface, _LAST_YEAR + 1 - born).mean() for born in _BY_COHORT},
    )


def _stressed_expectancies(data: Experience) -> Figures:
    model = papers_model("lc-time-varying", data, paths=5000)
    return {
        name: age_pattern.expectancy_at_65(model, _VALUED_IN - _LAST_YEAR, drift_error=drift_error).var995
        for drift_error, name in _STRESS.items()
    }


_table = partial(Table, country="GBRTENW", sex="male")
_projected = partial(_table, years=(1950, _LAST_YEAR), note=_OWN_CHOICES)

PAPER = Paper(
    "Kingdom (2008). Longevity: mortality improvement.",
    (
        *(
            _table("Table 1: b by period", years=(first, _LAST_YEAR), published=_b_figures(first, b), compute=_b_by_age)
            for first, b in _B.items()
        ),
        _projected(
            "Table 2: cohort life expectancy",
            published={f"e65 in {year}": value for year, value in _E65.items()} | {_STANDARD: 18.3},
            compute=_expectancies,
        ),
        _projected(
            "Table 3 and text: annual improvement",
            published=_improvement_figures(_BY_AGE, _BY_COHORT),
            compute=_improvements,
        ),
        _projected(
            f"Text: 1-in-200 e65 in {_VALUED_IN}",
            published={_STRESS[True]: 22.1, _STRESS[False]: 21.6},
            compute=_stressed_expectancies,
        ),
    ),
)
