"""What a reader must know before relying on a model's figures."""

import numpy as np

from mortality.diagnostics.outliers import LATE_YEARS, Outlier
from mortality.errors import NotApplicable
from mortality.forecast.measures import HEADLINE_AGE
from mortality.forecast.simulation import CalibratedMember, CalibratedModel
from mortality.processes.history import History
from mortality.support.phrases import counted
from mortality.support.spans import format_spans

_PLAUSIBLE_E65, _PLAUSIBLE_LIMITS = (10, 30), (7, 38)
_PLAUSIBLE_LEVELS = (0.4, 2.5)
_SOUND_LAST_AGE = 89
_LARGEST_MISFIT = 0.05
_FEWEST_YEARLY_DEATHS = 400  # chance then moves a year by 5%, over twice the real swings of a country
_ASSUMPTIONS = {"AO": "is gone next year", "TC": "fades", "LS": "stays for good"}


def model_warnings(model: CalibratedModel) -> list[str]:
    warnings = [f"A member of the mixture is left out. {reason}" for reason in model.left_out]
    assumed, lasting, distorting = set(), set(), set()
    for member in model.members:
        history = member.basis.whole_history
        # A trend window that ends early never sees the last years, so it cannot adjust them.
        if member.process.outliers and member.basis.history.years[-1] == history.years[-1]:
            adjusted = [each for analysis in member.process.outliers for each in analysis.outliers]
            assumed |= {each.year for each in adjusted if each.assumed}
            lasting |= {
                each.year for each in adjusted if each.type == "LS" and each.year > history.years[-1] - LATE_YEARS
            }
        elif not member.basis.shocks and member.basis.fit.charted_indexes:
            distorting |= _distorting_years(member)
        warnings += [*member.process.warnings, *_misfit(member), *_contrary_ages(member), *_early_closure(member)]
        assumed |= {each.onset for each in member.basis.shocks if each.passing[-30:].mean() > 0.1}
    warnings += _few_deaths(model) + _doubtful_relation(model)
    if distorting:
        warnings.append(
            f"An outlier in {format_spans(distorting)} distorts this model's drift or starting level. "
            "Prefer an outlier-adjusted model, or use --exclude-years."
        )
    if assumed:
        warnings.append(
            f"The unusual mortality of {format_spans(assumed)} is too recent to classify. The projection assumes "
            f"that what remains of it {_ASSUMPTIONS[model.assumptions.final_outlier or 'AO']} (--final-outlier)."
        )
    if lasting - assumed:
        warnings.append(f"The recent level shift in {format_spans(lasting - assumed)} is projected to stay for good.")
    return list(dict.fromkeys(warnings))


def plausibility_warnings(e65: float, lower_limit: float, upper_limit: float) -> list[str]:
    low, high = _PLAUSIBLE_E65
    if e65 < low or e65 > high:
        return [
            f"A life expectancy at 65 of {e65:.1f} is outside the plausible {low} to {high} years: do not rely on it."
        ]
    lowest, highest = _PLAUSIBLE_LIMITS
    if lower_limit < lowest or upper_limit > highest:
        limit = upper_limit if upper_limit > highest else lower_limit
        return [f"The interval reaches a life expectancy at 65 of {limit:.0f}, so its tail is no basis for capital."]
    return []


def _outliers(history: History) -> list[Outlier]:
    try:
        return [outlier for name in history.names for outlier in history.outliers(name).outliers]
    except NotApplicable:
        return []


def _distorting_years(member: CalibratedMember) -> set[int]:
    """A random walk's drift rests on its first and last year, and it starts from the last."""
    whole, first = member.basis.whole_history, member.first_trend_year
    years = {outlier.year for outlier in _outliers(whole)}
    return {year for year in years if year > whole.years[-1] - LATE_YEARS or year == first}


def _misfit(member: CalibratedMember) -> list[str]:
    """Starting from fitted rates that miss the pensioners' observed ones misstates every annuity."""
    fit = member.basis.fit
    data, column = fit.experience, member.last_observed
    rows = (data.ages >= 65) & (data.ages < 90) & np.isfinite(data.rates[:, column])
    if member.jump_off != "fitted" or not rows.any():
        return []
    weights = (
        np.exp(-np.cumsum(fit.fitted_rates[rows, column])) if data.exposures is None else data.exposures[rows, column]
    )
    fitted, observed = weights @ fit.fitted_rates[rows, column], weights @ data.rates[rows, column]
    chance = 0.0 if data.exposures is None else 3 * np.sqrt(fitted)
    if abs(fitted - observed) <= max(_LARGEST_MISFIT * observed, chance):
        return []
    return [
        f"The projection starts from rates at ages 65-89 that are {abs(fitted / observed - 1):.0%} "
        f"{'above' if fitted > observed else 'below'} those observed in {data.years[column]}. See --jump-off."
    ]


def _contrary_ages(member: CalibratedMember) -> list[str]:
    fit = member.basis.fit
    b, ages = fit.age_parameters().get("b"), fit.experience.ages
    pensioners = (ages >= 65) & (ages < 90)
    if b is None or not pensioners.any() or np.mean(b[pensioners] < 0) < 0.25:
        return []
    return [
        "Many pensioner ages move against the index (b is negative), so one index describes this population "
        "poorly and the interval is too narrow. Try a later start with --years, or --ages 50-99."
    ]


def _early_closure(member: CalibratedMember) -> list[str]:
    last_age = member.basis.fit.experience.ages[-1]
    if last_age >= _SOUND_LAST_AGE or isinstance(member.closure, str):
        return []
    return [
        f"The fitted ages end at {last_age}, so much of a pensioner's life is extrapolated. That tends to overstate "
        "life expectancy, by a year or more in long-lived populations."
    ]


def _few_deaths(model: CalibratedModel) -> list[str]:
    """Every process takes the index as known, and so carries its sampling noise forward as if it were real."""
    fewest, year = min(map(_thinnest_year, model.members))
    if fewest >= _FEWEST_YEARLY_DEATHS:
        return []
    return [
        f"The fitted ages have only {counted(round(fewest), 'death')} in {year}, so chance alone moves such a year's "
        f"mortality by about {max(fewest, 1) ** -0.5:.0%}. The trend, breaks and outliers may be noise. Leave thin "
        "years out with --years, or take the trend from a larger population with --reference."
    ]


def _doubtful_relation(model: CalibratedModel) -> list[str]:
    if (relation := model.relation) is None:
        return []
    level, warnings = relation.level[0], []
    if not _PLAUSIBLE_LEVELS[0] <= level <= _PLAUSIBLE_LEVELS[1]:
        warnings.append(
            f"The fund's mortality is {level:.0%} of its reference's, which few funds' is. Check that its deaths are "
            "complete, and that deaths and exposures are both lives or both amounts."
        )
    if relation.central_age < HEADLINE_AGE:
        warnings.append(
            f"The fund's deaths centre on age {relation.central_age:.0f}, and those at work are often healthier than "
            "they will be as pensioners. The ratio at older ages is extrapolated: add pensioners' experience."
        )
    return warnings


def _thinnest_year(member: CalibratedMember) -> tuple[float, int]:
    """The deaths and the year, among those that the trend rests on. Rates alone say nothing of chance."""
    data = member.basis.fit.experience
    if data.deaths is None:
        return np.inf, 0
    years = np.intersect1d(data.observed_years, member.basis.history.years)
    years = years[years >= member.first_trend_year]
    deaths = np.nansum(data.deaths[:, years - data.years[0]], axis=0)
    return float(deaths.min()), int(years[deaths.argmin()])
