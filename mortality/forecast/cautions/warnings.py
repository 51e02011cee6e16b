"""What a reader must know before relying on a model's figures: a warning where they should act, else a remark."""

from dataclasses import dataclass

import numpy as np

from mortality.diagnostics.outliers import LATE_YEARS, RECENT_YEARS
from mortality.errors import NotApplicable
from mortality.forecast.cautions.data_warnings import data_warnings
from mortality.forecast.cautions.worth import annuity_if_gone_or_staying, annuity_if_scaled
from mortality.forecast.measures import HEADLINE_AGE
from mortality.forecast.simulation import CalibratedMember, CalibratedModel
from mortality.support.spans import format_spans

_PLAUSIBLE_E65, _PLAUSIBLE_LIMITS = (10, 30), (7, 38)
_PLAUSIBLE_LEVELS = (0.4, 2.5)
_NOTICEABLE_MISFIT = 0.05
_MATERIAL = 0.02  # of the annuity value
_ASSUMPTIONS = {None: "halves each year", "AO": "is gone next year", "TC": "fades", "LS": "stays for good"}


@dataclass(frozen=True)
class Doubt:
    """`effect` is how far the annuity value could be off, as a share of it."""

    message: str
    effect: float = np.inf


def model_warnings(model: CalibratedModel) -> list[str]:
    return warnings_and_remarks(model)[0]


def warnings_and_remarks(model: CalibratedModel) -> tuple[list[str], list[str]]:
    faults = [f"A member of the mixture is left out. {reason}" for reason in model.left_out]
    doubts = _shock_in_doubt(model) + _shock_left_in(model)
    for member in model.members:
        faults += [*member.process.warnings, *_contrary_ages(member)]
        doubts += _late_outliers(member) + _misfit(model, member)
    doubts += map(Doubt, [*faults, *data_warnings(model), *_doubtful_relation(model)])
    is_material = {each.message: abs(each.effect) >= _MATERIAL for each in doubts}
    return [text for text in is_material if is_material[text]], [text for text in is_material if not is_material[text]]


def _shock_in_doubt(model: CalibratedModel) -> list[Doubt]:
    if not (shocks := model.members[0].basis.shocks):
        return []
    years, assumed = format_spans(shocks[-1].years[:RECENT_YEARS]), _ASSUMPTIONS[model.assumptions.final_outlier]
    try:
        gone, staying = annuity_if_gone_or_staying(model)
    except NotApplicable:
        gone = staying = 0.0
    if abs(gone - staying) < 0.001:
        return [Doubt(f"The excess of {years} over the trend before it was taken out.", 0.0)]
    message = (
        f"The unusual mortality of {years} is too recent to classify. The projection assumes that what remains of it "
        f"{assumed} (--final-outlier). Gone at once, it moves the annuity value by {gone:+z.1%}; staying for good, by "
        f"{staying:+z.1%}."
    )
    return [Doubt(message, max(abs(gone), abs(staying)))]


def _shock_left_in(model: CalibratedModel) -> list[Doubt]:
    """An unadjusted model takes a recent shock for part of the trend."""
    basis = model.members[0].basis
    if basis.shocks or not (shocks := basis.shocks_left_in):
        return []
    pensioners = shocks[-1].ages >= min(HEADLINE_AGE, shocks[-1].ages[-1])
    excess = float(sum(each.passing[pensioners][:25].mean() for each in shocks))
    if abs(excess) < _NOTICEABLE_MISFIT / 2:
        return []
    effect, words = _worth(model, np.exp(excess))
    message = (
        f"An outlier in {format_spans(shocks[-1].years[:RECENT_YEARS])} distorts this model's drift or starting "
        f"level: the last year is still {abs(np.expm1(excess)):.0%} {'above' if excess > 0 else 'below'} what is "
        f"expected to last.{words} Prefer an outlier-adjusted model, or use --exclude-years."
    )
    return [Doubt(message, effect)]


def _late_outliers(member: CalibratedMember) -> list[Doubt]:
    """Those of an index that were too small, or too unlike a pandemic, to be measured as a shock."""
    last = member.basis.whole_history.years[-1]
    found = [each for analysis in member.process.outliers for each in analysis.outliers]
    assumed = {each.year for each in found if each.assumed}
    lasting = {each.year for each in found if each.type == "LS" and each.year > last - LATE_YEARS} - assumed
    outcome = _ASSUMPTIONS[member.basis.history.assumptions.final_outlier or "AO"]
    messages = [f"An outlier in {format_spans(assumed)} is assumed to be one that {outcome}."] * bool(assumed)
    messages += [f"The recent level shift in {format_spans(lasting)} is projected to stay for good."] * bool(lasting)
    return [Doubt(message, 0.0) for message in messages]


def _misfit(model: CalibratedModel, member: CalibratedMember) -> list[Doubt]:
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
    if abs(fitted - observed) <= max(_NOTICEABLE_MISFIT * observed, chance):
        return []
    effect, words = _worth(model, float(fitted / observed))
    message = (
        f"The projection starts from rates at ages 65-89 that are {abs(fitted / observed - 1):.0%} "
        f"{'above' if fitted > observed else 'below'} those observed in {data.years[column]}"
        f"{', less the shock' if member.basis.shocks else ''}.{words} See --jump-off."
    )
    return [Doubt(message, effect)]


def _worth(model: CalibratedModel, factor: float) -> tuple[float, str]:
    """Of rates that are `factor` times what they should be: the share of the annuity value, and a sentence."""
    try:
        effect = annuity_if_scaled(model, 1 / factor)
    except NotApplicable:
        return (factor - 1) / 4, ""
    return effect, f" That alone puts the annuity value about {abs(effect):.1%} too {'low' if effect > 0 else 'high'}."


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
