"""Calibrates a model to a population: its fit, its process, its closure, and a fund's relation to its reference."""

from dataclasses import replace

from mortality.actuarial.closure import Closure, Kannisto, Unclosed, choose_closure
from mortality.catalogue import CATALOGUE
from mortality.data.experience import Experience
from mortality.errors import InputError, NotApplicable
from mortality.forecast.cautions.runaway import checked_for_runaway
from mortality.forecast.fitting import Fitter
from mortality.forecast.mixture import Mixture
from mortality.forecast.observed_start import through_observed_ages
from mortality.forecast.reference import ReferenceFitter, fitter_for, population_of
from mortality.forecast.simulation import CalibratedModel
from mortality.models import Component, Model
from mortality.settings.assumptions import Assumptions
from mortality.structures.base import Fit

_CLOSURE_YEARS = 3


def calibrated(model: str, experience: Experience, assumptions: Assumptions) -> CalibratedModel:
    """The catalogue's model of that name, for an experience that has the companions that the assumptions name."""
    return calibrate(CATALOGUE[model], fitter_for(experience, assumptions))


def calibrate(model: Model, fitter: Fitter) -> CalibratedModel:
    """The model on the fitter's population. A mixture needs only one component that can be fitted."""
    components, errors = [], []
    for component in model.members:
        try:
            components.append(_calibrate_component(model, component, fitter))
        except (NotApplicable, InputError) as error:
            errors.append(error)
    if not components:
        raise errors[0]
    whole = Mixture.of(components) if len(components) > 1 else components[0]
    if errors:
        left_out = (f"A component of the mixture is left out. {error}" for error in errors)
        whole = replace(whole, process=replace(whole.process, warnings=(*left_out, *whole.process.warnings)))
    if isinstance(fitter, ReferenceFitter):
        return replace(whole, relation=fitter.relation(whole.ages, whole.central_surface, whole.sample_surface))
    return whole


def _calibrate_component(model: Model, component: Component, fitter: Fitter) -> CalibratedModel:
    window_fit, assumptions = fitter.fit_of(component), fitter.assumptions
    result = CalibratedModel(
        name=model.name,
        assumptions=assumptions,
        settings_used=model.settings_used(assumptions, fitter.experience.has_counts),
        population=population_of(fitter),
        fitted=fitter.experience,
        window_fit=window_fit,
        process=component.process(window_fit.history),
        jump_off=assumptions.jump_off or component.jump_off,
        closure=_closure(component, window_fit.fit, assumptions),
    )
    if isinstance(result.closure, Kannisto) and not assumptions.ages:  # a user's --ages may leave out doubtful ones
        years = result.fit.experience.observed_years[-1 if result.jump_off == "observed" else -_CLOSURE_YEARS :]
        closure = through_observed_ages(result.closure, result.past_surface(years), years, fitter.experience)
        result = replace(result, closure=closure)
    return checked_for_runaway(result)


def _closure(component: Component, fit: Fit, assumptions: Assumptions) -> Closure:
    try:
        closure = choose_closure(fit.experience.ages, fit.experience, assumptions)
        return component.adapt_closure(closure, fit, assumptions) if component.adapt_closure else closure
    except NotApplicable as reason:
        return Unclosed.above(fit.experience.ages[-1], str(reason))
