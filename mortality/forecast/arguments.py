"""Checks the populations, the model and the settings that `project` and `value` are given."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from mortality.catalogue import RECOMMENDED, find_model, find_models, recommended_among
from mortality.data.dataset import Dataset
from mortality.data.experience import Experience
from mortality.errors import InputError
from mortality.forecast.reference import check_funds
from mortality.settings.assumptions import Assumptions
from mortality.settings.fields import validate


def any_sex_of(data: Experience | Dataset, role: str) -> Experience:
    """One sex of the single population in `data`, whose companions are the other sexes. `role` names it in errors."""
    if isinstance(data, Dataset) and len(data.countries) == 1:
        return data.populations[0]
    if not isinstance(data, Experience):
        raise InputError(f"{role} takes one population, with any of its sexes. {how_to_choose(data)}")
    return data


def how_to_choose(given: object) -> str:
    """Advice for a caller who gave something other than one population."""
    if isinstance(given, Dataset) and given.populations:
        first = given.populations[0]
        return f'Choose it from the dataset, like data.get("{first.country}", "{first.sex}").'
    return f'It was given a {type(given).__name__}: pass something like mortality.read("hmd").get("CAN", "male").'


def with_settings(
    experience: Experience,
    reference: Experience | Dataset | None,
    group: Iterable[Experience],
    settings: dict[str, Any],
) -> tuple[Experience, Assumptions]:
    """The experience with these companions, and the checked assumptions, which name them."""
    references, peers = [] if reference is None else [any_sex_of(reference, "reference")], list(group)
    if not all(isinstance(each, Experience) for each in peers):
        raise InputError(
            'group takes populations, not names: group=[data.get("CAN", "male"), data.get("USA", "male")].'
        )
    given = {role: _with_their_sexes(each) for role, each in (("reference", references), ("group", peers)) if each}
    names = {"reference": references[0].country if references else None, "group": [each.country for each in peers]}
    assumptions = validate(Assumptions, settings | names)
    if assumptions.funds and not (references and references[0].country == experience.country):
        check_funds([experience.country], assumptions)
    return replace(experience, companions=replace(experience.companions, **given)), assumptions


def chosen_model(model: str | None, assumptions: Assumptions) -> str:
    """The model that is named, or else the one that a run with these `models` would quote."""
    if not isinstance(model, str | None):
        raise InputError('model is one name, like "lc-rwd". A larger population goes by keyword: reference=national.')
    names = [each.name for each in find_models(assumptions.models)]
    if model is None and len(names) > 1 and RECOMMENDED not in names:
        raise InputError(f"models names {', '.join(names)}, and this takes one at a time: give model={names[0]!r}.")
    return find_model(model if model is not None else recommended_among(names)).name


def _with_their_sexes(populations: list[Experience]) -> tuple[Experience, ...]:
    series = (*(each for one in populations for each in one.companions.sexes), *populations)
    return tuple(each.alone() for _, each in sorted({(each.country, each.sex): each for each in series}.items()))
