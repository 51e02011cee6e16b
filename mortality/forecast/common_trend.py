"""Fits a group's common trend once, for all the populations that share it."""

from collections.abc import Iterable
from contextlib import suppress

from mortality.catalogue import find_models
from mortality.data.experience import Experience
from mortality.errors import MortalityError
from mortality.forecast.reference import fitter_for
from mortality.settings.assumptions import Assumptions
from mortality.structures.base import SharedFits
from mortality.structures.li_lee import LI_LEE, fit_common_trend


def fit_common_trends(populations: Iterable[Experience], assumptions: Assumptions) -> SharedFits:
    """Each distinct fit of --group that these populations need: one a sex, if their years and ages agree.

    Hand the result to each population's `Fitter`. One that gets none, or a stale one, makes the same fit itself.
    """
    shared: SharedFits = {}
    linked = [each for model in find_models(assumptions.models) for each in model.members if each.structure is LI_LEE]
    for population in populations:
        for component in linked if population.companions.group else []:
            with suppress(MortalityError):  # the population's own fit meets it again, and reports it
                fit_common_trend(fitter_for(population, assumptions).data_for(component), shared)
    return shared
