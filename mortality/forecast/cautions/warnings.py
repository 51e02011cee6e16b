"""What a reader must know before relying on a model's figures: a warning where they should act, else a remark."""

from dataclasses import dataclass

import numpy as np

from mortality.actuarial.closure import OPEN_AGE
from mortality.diagnostics.outliers import LATE_YEARS
from mortality.errors import NotApplicable
from mortality.forecast.cautions.data_warnings import data_warnings
from mortality.forecast.cautions.effects import Liability, annuity_at
from mortality.forecast.cautions.fund_warnings import fund_warnings
from mortality.forecast.cautions.oldest_ages import fast_oldest_ages
from mortality.forecast.cautions.shock_settings import shock_setting_warnings
from mortality.forecast.cautions.start import NOTICEABLE_MISFIT, start_misfit, start_over_observed
from mortality.forecast.measures import HEADLINE_AGE
from mortality.forecast.simulation import CalibratedModel
from mortality.support.arrays import Floats
from mortality.support.spans import format_spans

_PLAUSIBLE_E65, _PLAUSIBLE_LIMITS = (10, 30), (7, 38)
_MATERIAL = 0.02  # of the liability
_ASSUMPTIONS = {None: "halves each year", "AO": "is gone next year", "TC": "fades", "LS": "stays for good"}


@dataclass(frozen=True)
class Caution:
    """A message, and the share by which the liability could be off. The `effect` decides if it is a warning."""

    message: str
    effect: float = np.inf


def model_warnings(model: CalibratedModel, book: Liability | None = None) -> list[str]:
    return warnings_and_remarks(model, book)[0]


def warnings_and_remarks(model: CalibratedModel, book: Liability | None = None) -> tuple[list[str], list[str]]:
    """The model's cautions, split by whether they could move the `book`, or else an annuity, by 2%."""
    headline = book or annuity_at(model)
    valued = [book] if book else [headline, *(annuity_at(model, age) for age in model.assumptions.valuation_ages)]
    faults = [*model.process.warnings, *_contrary_ages(model), *shock_setting_warnings(model), *fast_oldest_ages(model)]
    left_in = _shock_left_in(model, headline)
    cautions = _recent_shock(model, headline) + left_in + _late_outliers(model)
    cautions += map(Caution, [*faults, *data_warnings(model), *fund_warnings(model)])
    cautions += _misfit(model, valued, is_shocked=bool(left_in))
    is_material = {each.message: abs(each.effect) >= _MATERIAL for each in cautions}
    return [text for text in is_material if is_material[text]], [text for text in is_material if not is_material[text]]


def _recent_shock(model: CalibratedModel, liability: Liability) -> list[Caution]:
    if not (shocks := model.shocks):
        return []
    years, assumed = format_spans(shocks[-1].episode), _ASSUMPTIONS[model.assumptions.final_outlier]
    try:
        gone, staying = map(liability.if_shocks_fade_by, (0.0, 1.0))
    except NotApplicable:
        gone = staying = 0.0
    if abs(gone - staying) < 0.001:
        return [Caution(f"The excess of {years} over the trend before it was taken out.", 0.0)]
    message = (
        f"The unusual mortality of {years} is too recent to classify. The projection assumes that what remains of it "
        f"{assumed} (--final-outlier). Gone at once, it moves {liability.name} by {gone:+z.1%}; staying for good, by "
        f"{staying:+z.1%}."
    )
    return [Caution(message, max(abs(gone), abs(staying)))]


def _shock_left_in(model: CalibratedModel, liability: Liability) -> list[Caution]:
    """Cautions a model that is not shock-adjusted, since it takes a recent shock for part of the trend."""
    if model.shocks or not (shocks := model.window_fit.shocks_left_in):
        return []
    pensioners = shocks[-1].ages >= min(HEADLINE_AGE, shocks[-1].ages[-1])
    excess = float(sum(each.transient[pensioners][:25].mean() for each in shocks))
    if abs(excess) < NOTICEABLE_MISFIT / 2:
        return []
    # A fitted start may carry only a part of that excess.
    carried = excess + start_over_observed(model, shocks[-1].ages[pensioners][:25])
    effect, words = _effect(model, liability, np.full(OPEN_AGE + 1, np.exp(-carried)))
    is_chosen = model.assumptions.shock_years is not None and "shock_years" in model.settings_used
    years = format_spans(shocks[-1].episode)
    message = (
        f"An outlier in {years} distorts this model's drift or starting level: the last year is still "
        f"{_above_or_below(excess)} what is expected to last, and the model starts {_above_or_below(carried)} "
        f"it.{words} {'Correct --shock-years' if is_chosen else 'Prefer an outlier-adjusted model'}, or put {years} "
        "in --exclude-years."
    )
    # What the start does not carry still bends the drift, so the whole excess decides whether this is a warning.
    whole = _effect(model, liability, np.full(OPEN_AGE + 1, np.exp(-excess)))[0]
    return [Caution(message, max(abs(effect), abs(whole)))]


def _above_or_below(log_ratio: float) -> str:
    return f"{abs(np.expm1(log_ratio)):.0%} {'above' if log_ratio > 0 else 'below'}"


def _late_outliers(model: CalibratedModel) -> list[Caution]:
    """Remarks on an index's recent outliers that were too small, or too unlike a pandemic, to count as shocks."""
    last = model.window_fit.whole_history.years[-1]
    found = [each for analysis in model.process.outliers for each in analysis.outliers]
    assumed = {each.year for each in found if each.assumed}
    permanent = {each.year for each in found if each.type == "LS" and each.year > last - LATE_YEARS} - assumed
    outcome = _ASSUMPTIONS[model.assumptions.final_outlier or "AO"]
    messages = [f"An outlier in {format_spans(assumed)} is assumed to be one that {outcome}."] * bool(assumed)
    messages += [f"The recent level shift in {format_spans(permanent)} is projected to stay for good."] * bool(
        permanent
    )
    return [Caution(message, 0.0) for message in messages]


def _misfit(model: CalibratedModel, valued: list[Liability], is_shocked: bool) -> list[Caution]:
    """A caution if the starting rates miss the observed ones, with the effect on the liability that moves most.

    If that year `is_shocked`, its rates are no standard to value on, and the effect is not stated.
    """
    misfit, cautions = start_misfit(model), []
    advice = "See --jump-off." if model.jump_off == "fitted" else "See --ages and --closure."
    if len(misfit.ages) and misfit.ages[-1] > model.fitted_ages[-1] and model.jump_off == "fitted":
        advice = "See --ages, --closure and --jump-off."
    for liability in valued:
        if missed := misfit.in_words(liability.youngest):
            effect, words = _effect(model, liability, misfit.corrections)
            words = " That year had a shock." if is_shocked else words
            message = f"The projection starts from rates {missed} those observed in {misfit.year}.{words} {advice}"
            cautions.append(Caution(message, effect))
    return sorted(cautions, key=lambda caution: abs(caution.effect))[-1:]


def _effect(model: CalibratedModel, liability: Liability, corrections: Floats) -> tuple[float, str]:
    """The relative change in the liability if the rates were multiplied by `corrections`, and a sentence saying so."""
    try:
        effect = liability.if_scaled(model, corrections)
    except NotApplicable:
        return float(np.abs(corrections[HEADLINE_AGE:] - 1).max()) / 4, ""
    words = f" That alone puts {liability.name} about {abs(effect):.1%} too {'low' if effect > 0 else 'high'}."
    return effect, words if round(effect, 3) else f" That hardly moves {liability.name}."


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


def _contrary_ages(model: CalibratedModel) -> list[str]:
    fit = model.fit
    b, ages = fit.age_parameters().get("b"), fit.experience.ages
    pensioners = (ages >= 65) & (ages < 90)
    if b is None or not pensioners.any() or np.mean(b[pensioners] < 0) < 0.25:
        return []
    return [
        "Many pensioner ages move against the index (b is negative), so one index describes this population "
        "poorly and the interval is too narrow. Try a later start with --years, or --ages 50-99."
    ]
